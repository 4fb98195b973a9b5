"""A rule in a few clauses: who gets each action when it is quiet, and when it is busy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sactfw.constants.explaining import MOST_TREE_COVARIATES
from sactfw.constants.outline import (
    CLAUSE_PRICE,
    LEADING_STATION_RATIO,
    MOST_CLAUSES_AN_ACTION,
    OUTLINE_DEPTHS,
    QUIET_SHARE,
)
from sactfw.core.arrays import Floats
from sactfw.core.conditions import AllOf, AnyOf, Condition, Missing, Not, features_of
from sactfw.core.models.simple import Branch
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace
from sactfw.explain.cases import Cases, draw_cases
from sactfw.explain.drivers import Driver
from sactfw.explain.questions import comparison_in
from sactfw.explain.tree import agreement, askable, asked_for, fit_tree


@dataclass(frozen=True)
class Band:
    """The arrivals with a choice who find a load from `low` to `high`."""

    low: float
    high: float
    clauses: dict[int, list[AllOf]]
    """By action but control: the kinds of unit that get it. An empty clause is everyone."""
    share_treated: float
    """By the rule itself."""
    agreement: float


@dataclass(frozen=True)
class Outline:
    load: tuple[int, ...]
    """The state columns whose sum is the load. Under a quota none, and it is the threshold."""
    bands: list[Band]
    """The low loads and the high ones, or a single band if the load does not vary."""
    treated_between: float | None
    """The share treated at the loads between the bands, if there are any."""


def outline(
    rule: Rule,
    sample: Sample,
    shares: Floats,
    drivers: Sequence[Driver],
    seed: int,
    station: int | None = None,
) -> Outline:
    """With a `station`, its length alone is the load."""
    cases = draw_cases(rule, sample, shares, seed).with_a_choice()
    summed = _load(sample.space) if station is None else [station]
    load = cases.s[:, summed].sum(axis=1)
    columns = askable(sample, [driver.covariate for driver in drivers[:MOST_TREE_COVARIATES]])
    if sample.space.quota >= 0:  # The count says nothing without the time. The threshold has both.
        summed, load = [], rule.prices_at(cases.s)[:, 1]
        columns = [each for each in columns if each.position < cases.x.shape[1]]
    if len(summed) == 1:
        columns = [each for each in columns if each.position != cases.x.shape[1] + summed[0]]
    bands, between = [], np.ones(len(load), dtype=bool)
    for low, high in _ends(load):
        inside = (low <= load) & (load <= high)
        own, between = cases.take(inside), between & ~inside
        tree = _shortened([fit_tree(own, columns, depth) for depth in OUTLINE_DEPTHS], own)
        clauses = _clauses(tree, own.features)
        bands.append(Band(low, high, clauses, float(np.mean(own.action > 0)), agreement(tree, own)))
    treated = float(np.mean(cases.action[between] > 0)) if between.any() else None
    return Outline(tuple(summed), bands, treated)


def leading_station(changed: Mapping[int, float]) -> int | None:
    """The one whose length moves far more decisions than any other's, if there is one."""
    ranked = sorted(changed, key=changed.__getitem__, reverse=True)
    leads = len(ranked) > 1 and changed[ranked[0]] > LEADING_STATION_RATIO * changed[ranked[1]]
    return ranked[0] if leads else None


def _load(space: StateSpace) -> list[int]:
    """The queues or, where none is known, the numeric state column with the most values."""
    if len(space.queues):
        return space.queues.tolist()
    numbers = [j for j, levels in enumerate(space.levels) if not levels and j != space.phase]
    return sorted(numbers, key=lambda j: -len(np.unique(space.values[:, j])))[:1]


def _ends(load: Floats) -> list[tuple[float, float]]:
    distinct = np.unique(load)
    if len(distinct) == 1:
        return [(-np.inf, np.inf)]
    quiet, busy = np.quantile(load, [QUIET_SHARE, 1 - QUIET_SHARE], method="lower")
    quiet = min(quiet, distinct[-2])
    return [(-np.inf, float(quiet)), (float(max(busy, distinct[distinct > quiet][0])), np.inf)]


def _shortened(trees: Sequence[Branch], cases: Cases) -> Branch:
    """Of the trees' prunings that fit a sentence, the one that agrees best with the rule."""

    def worth(pruned: Branch) -> float:
        actions = [action for action, _ in _paths(pruned, cases.features)]
        if np.bincount(actions, minlength=2)[1:].max() > MOST_CLAUSES_AN_ACTION:
            return -np.inf
        return agreement(pruned, cases) - CLAUSE_PRICE * len(actions)

    return max((pruned for tree in trees for pruned in _prunings(tree)), key=worth)


def _prunings(tree: Branch) -> Iterator[Branch]:
    yield Branch(tree.action, tree.n_actions)
    for branches in product(*map(_prunings, tree.branches)) if tree.branches else ():
        yield replace(tree, branches=branches)


def _paths(tree: Branch, features: Floats) -> Iterator[tuple[int, tuple[Condition, ...]]]:
    """Each leaf's action, with the conditions that lead to it."""
    if tree.condition is None:
        yield tree.action, ()
        return
    sides = tree.condition, _otherwise(tree.condition, features)
    for side, branch in zip(sides, tree.branches, strict=True):
        yield from ((action, (side, *rest)) for action, rest in _paths(branch, features))


def _otherwise(question: Condition, features: Floats) -> Condition:
    """Where the answer is no, which includes where a missing value leaves it unknown."""
    opposite = Not(comparison_in(question) or question)
    if (question.holds(features) | opposite.holds(features)).all():
        return opposite
    return AnyOf((opposite, Missing(min(features_of(question)))))


def _clauses(tree: Branch, features: Floats) -> dict[int, list[AllOf]]:
    """The tree's paths, without the conditions and paths that change the action of no case."""
    asked, clauses = asked_for(tree, features), dict[int, list[AllOf]]()
    for action, path in _paths(tree, features):
        for condition in path:
            shorter = tuple(each for each in path if each is not condition)
            if (asked[AllOf(shorter).holds(features)] == action).all():
                path = shorter
        if action:
            clauses.setdefault(action, []).append(AllOf(path))
    return {action: _needed(clauses[action], features) for action in sorted(clauses)}


def _needed(clauses: list[AllOf], features: Floats) -> list[AllOf]:
    for clause in sorted(clauses, key=lambda each: -len(each.conditions)):
        others = [each for each in clauses if each is not clause]
        if others and AnyOf(tuple(others)).holds(features)[clause.holds(features)].all():
            clauses = others
    return clauses
