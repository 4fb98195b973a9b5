"""Score cards and trees, which decide by conditions alone, so that a database can do the same."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.conditions import AllOf, AnyOf, Compare, Condition
from sactfw.core.constraints import NEVER, NO_EVIDENCE, HardRule
from sactfw.core.models.simple import Branch, CutOffs, Points
from sactfw.core.rule import Rule

_EVERYWHERE, _NOWHERE = AllOf(()), AnyOf(())


def is_simple(rule: Rule) -> bool:
    if type(rule) is not Rule or rule.randomized or rule.prices is not None:
        return False
    is_card = type(rule.model) is Points and all(type(term) is CutOffs for term in rule.costs)
    return is_card or (type(rule.model) is Branch and not rule.costs)


def by_conditions(rule: Rule, covariates: int) -> Rule:
    """The rule with its barred states as hard rules that have no text.

    It is the same in every known state. In others it needs no search for the nearest.
    """
    space = rule.space
    if space.barred is None:
        return rule

    def bars(source: str, barred: Bools) -> list[HardRule]:
        return [
            HardRule(source, action, space.n_actions, _around(space.values, states, covariates), "")
            for action, states in enumerate(barred.T)
            if states.any()
        ]

    # As in `Rule.allowed`, walls come after any restrictions, and give way to them.
    walls = space.walls & bool(rule.restrictions)
    in_order = (*bars(NEVER, space.barred & ~walls), *rule.restrictions, *bars(NO_EVIDENCE, walls))
    return replace(rule, space=replace(space, barred=None), restrictions=in_order)


def _around(states: Floats, marked: Bools, feature: int) -> Condition:
    """Holds where the nearest state is marked, taking the columns one after another."""
    if marked.all() or not marked.any():
        return _EVERYWHERE if marked.all() else _NOWHERE
    values = np.unique(states[:, 0]).tolist()
    slices = (states[:, 0] == value for value in values)
    within = [_around(states[rows, 1:], marked[rows], feature + 1) for rows in slices]
    spans = []
    for inner, run in groupby(range(len(values)), within.__getitem__):
        places = list(run)
        first, after = places[0], places[-1] + 1
        parts: list[Condition] = [Compare(feature, ">=", _cut(values, first))] if first else []
        parts += [Compare(feature, "<", _cut(values, after))] if after < len(values) else []
        parts += [] if inner == _EVERYWHERE else [inner]
        if inner != _NOWHERE:
            spans.append(parts[0] if len(parts) == 1 else AllOf(tuple(parts)))
    return spans[0] if len(spans) == 1 else AnyOf(tuple(spans))


def _cut(values: list[float], above: int) -> float:
    low, high = values[above - 1 : above + 1]
    middle = (low + high) / 2
    return float(math.ceil(middle)) if low.is_integer() and high.is_integer() else middle
