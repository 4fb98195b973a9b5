"""Which covariates drive a rule: how many decisions change when one is swapped between units."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.explaining import DRIVER_DIRECTION_SHARE, FEWEST_CHANGES_FOR_A_DIRECTION
from sactfw.core.arrays import Floats, Ints
from sactfw.core.rule import Rule
from sactfw.explain.cases import Cases, decide
from sactfw.explain.named import features_named

MOST_DRIVERS = 8
MEASURED_CASES = 800
SCREENED_CELLS = 4000
FEWEST_SCREENED_CASES = 16


@dataclass(frozen=True)
class Driver:
    covariate: int
    changed: float
    """The share of decisions that change."""
    higher_favours: int | None
    """The action that higher values lead to, if there is a clear one."""
    through_work: bool = False
    """Whether it moves the unit's threshold more than its effect."""


def find_drivers(rule: Rule, cases: Cases, levels: Ints, seed: int) -> list[Driver]:
    """The covariates that change any decision, strongest first."""
    covariates: Ints = np.arange(len(levels))
    if not len(covariates):
        return []
    donors = cases.x[np.random.default_rng(seed).permutation(len(cases.x))]
    if len(covariates) > MOST_DRIVERS:
        # A few cases cannot show a condition that holds for few units.
        named = covariates[np.isin(covariates, list(features_named(rule)))]
        covariates = np.union1d(_screened(rule, cases, donors), named)
    measured, drivers = cases.take(slice(MEASURED_CASES)), []
    chosen = measured.action
    for j, swapped in zip(covariates, _swapped(rule, measured, donors, covariates), strict=True):
        rise = np.nan_to_num(np.sign(swapped.x[:, j] - measured.x[:, j]))
        favoured = None if levels[j] else _favoured(chosen, swapped.action, rise)
        changed = float(np.mean(chosen != swapped.action))
        drivers.append(Driver(int(j), changed, favoured, _through_work(rule, measured, swapped)))
    return sorted((d for d in drivers if d.changed), key=lambda driver: -driver.changed)


def free_drivers(rule: Rule, cases: Cases, levels: Ints, seed: int) -> list[Driver]:
    """Those of the choices that the restrictions leave, which alone need a line or a question."""
    cases, free = cases.with_a_choice(), replace(rule, restrictions=())
    allowed = rule.space.feasible_at(cases.s)
    return find_drivers(free, replace(cases, allowed=allowed), levels, seed)


def changed_by_state(rule: Rule, cases: Cases) -> float:
    """The share of decisions that change when the unit meets another case's state."""
    chosen, s = cases.action[:MEASURED_CASES], cases.s[-MEASURED_CASES:]
    return float(np.mean(decide(rule, cases.x[:MEASURED_CASES], s).action != chosen))


def changed_by_station(rule: Rule, cases: Cases, stations: Ints) -> dict[int, float]:
    """As `changed_by_state`, for each of these state columns alone."""
    measured, changed = cases.take(slice(MEASURED_CASES)), {}
    for station in stations.tolist():
        s = measured.s.copy()
        s[:, station] = cases.s[-MEASURED_CASES:, station]
        changed[station] = float(np.mean(decide(rule, measured.x, s).action != measured.action))
    return changed


def _screened(rule: Rule, cases: Cases, donors: Floats) -> Ints:
    """Picks the covariates whose swap moves the net effects most.

    Effects move with every swap, unlike decisions, so a few cases are enough to rank them.
    """
    width = cases.x.shape[1]
    count = max(SCREENED_CELLS // width, FEWEST_SCREENED_CASES)
    few = cases.take(slice(count))
    moved = [
        np.abs(swapped.effects - swapped.costs - few.effects + few.costs)[few.allowed].mean()
        for swapped in _swapped(rule, few, donors, np.arange(width))
    ]
    return np.argsort(np.negative(moved), kind="stable")[:MOST_DRIVERS]


def _swapped(rule: Rule, cases: Cases, donors: Floats, covariates: Ints) -> list[Cases]:
    """For each of the covariates, the cases with the donors' values of it."""
    count = len(cases.x)
    x = np.tile(cases.x, (len(covariates), 1, 1))
    for turn, j in enumerate(covariates):
        x[turn, :, j] = donors[:count, j]
    s = np.tile(cases.s, (len(covariates), 1))
    swapped = decide(rule, x.reshape(len(s), -1), s)
    return [swapped.take(slice(start, start + count)) for start in range(0, len(s), count)]


def _through_work(rule: Rule, cases: Cases, swapped: Cases) -> bool:
    """Whether a swap acts more by the charge for work than by effects, limits or hard rules."""
    by_rules = (cases.allowed != swapped.allowed).any(axis=1)
    priced = rule.work_cost or rule.path_cost
    if priced is None or 2 * by_rules.sum() > np.sum(cases.action != swapped.action):
        return False
    of_limits = np.zeros(cases.costs.shape)
    for term in rule.costs:
        of_limits += term.predict(swapped.x, swapped.s) - term.predict(cases.x, cases.s)
    of_limits = of_limits - of_limits[:, :1]
    changes = swapped.costs - cases.costs - of_limits, swapped.effects - cases.effects, of_limits
    of_work, *others = (np.abs(change[cases.allowed]).sum() for change in changes)
    return bool(of_work > max(others))


def _favoured(chosen: Ints, other: Ints, rise: Floats) -> int | None:
    changed = (chosen != other) & (rise != 0)
    if changed.sum() < FEWEST_CHANGES_FOR_A_DIRECTION:
        return None
    wins = np.bincount(np.where(rise > 0, other, chosen)[changed])
    return int(wins.argmax()) if wins.max() >= DRIVER_DIRECTION_SHARE * changed.sum() else None
