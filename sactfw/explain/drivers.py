"""Which covariates drive a rule: how many decisions change when one is swapped between units."""

from dataclasses import dataclass

import numpy as np

from sactfw.constants.explaining import DRIVER_DIRECTION_SHARE, FEWEST_CHANGES_FOR_A_DIRECTION
from sactfw.core.arrays import Floats, Ints
from sactfw.core.rule import Rule
from sactfw.explain.cases import Cases, decide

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
        covariates = _screened(rule, cases, donors)
    chosen = cases.action[:MEASURED_CASES]
    nets, effects = _swapped(rule, cases, donors, covariates, len(chosen))
    drivers, feasible = [], np.isfinite(cases.net[: len(chosen)])
    for j, net, effect in zip(covariates, nets, effects, strict=True):
        other, of_effect = net.argmax(axis=1), (effect - cases.effects[: len(chosen)])[feasible]
        of_work = net[feasible] - cases.net[: len(chosen)][feasible] - of_effect
        through_work = bool(np.abs(of_work).sum() > np.abs(of_effect).sum())
        rise = np.nan_to_num(np.sign(donors[: len(chosen), j] - cases.x[: len(chosen), j]))
        favoured = None if levels[j] else _favoured(chosen, other, rise)
        drivers.append(Driver(int(j), float(np.mean(chosen != other)), favoured, through_work))
    return sorted((d for d in drivers if d.changed), key=lambda driver: -driver.changed)


def changed_by_state(rule: Rule, cases: Cases) -> float:
    """The share of decisions that change when the unit meets another case's state."""
    chosen, s = cases.action[:MEASURED_CASES], cases.s[-MEASURED_CASES:]
    return float(np.mean(decide(rule, cases.x[:MEASURED_CASES], s).action != chosen))


def _screened(rule: Rule, cases: Cases, donors: Floats) -> Ints:
    """Picks the covariates whose swap moves the net effects most.

    Effects move with every swap, unlike decisions, so a few cases are enough to rank them.
    """
    width = cases.x.shape[1]
    count = max(SCREENED_CELLS // width, FEWEST_SCREENED_CASES)
    swapped = _swapped(rule, cases, donors, np.arange(width), count)[0]
    feasible = np.isfinite(cases.net[:count])
    moved = np.abs(swapped[:, feasible] - cases.net[:count][feasible]).mean(axis=1)
    return np.argsort(-moved, kind="stable")[:MOST_DRIVERS]


def _swapped(
    rule: Rule, cases: Cases, donors: Floats, covariates: Ints, count: int
) -> tuple[Floats, Floats]:
    """Covariates by the first `count` cases by actions: `net` and `effects` with donors' values."""
    x = np.tile(cases.x[:count], (len(covariates), 1, 1))
    for turn, j in enumerate(covariates):
        x[turn, :, j] = donors[:count, j]
    s = np.tile(cases.s[:count], (len(covariates), 1))
    swapped, shape = decide(rule, x.reshape(len(s), -1), s), (len(covariates), count, -1)
    return swapped.net.reshape(shape), swapped.effects.reshape(shape)


def _favoured(chosen: Ints, other: Ints, rise: Floats) -> int | None:
    changed = (chosen != other) & (rise != 0)
    if changed.sum() < FEWEST_CHANGES_FOR_A_DIRECTION:
        return None
    wins = np.bincount(np.where(rise > 0, other, chosen)[changed])
    return int(wins.argmax()) if wins.max() >= DRIVER_DIRECTION_SHARE * changed.sum() else None
