"""Rules that stand in for a card or a tree when it is valued, one for each fold.

The deployed card has seen every outcome, so valuing it on the log would flatter it. A stand-in
ranks units by a card that was fitted anew to one fold's rule. Its cut-offs are not tuned, but set
so that in each band and each priced group it gives each action the share

    the fold's rule's + (the deployed card's - the deployed rule's).

That carries over what rounding, tuning and the limits changed, and not how far the fold's own
outcomes moved the deployed rule. Units whose total is at a cut-off are drawn, to hit that share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from sactfw.constants.cards import STAND_IN_SOFTNESS
from sactfw.core.arrays import Bools, Floats
from sactfw.core.conditions import AllOf, Condition
from sactfw.core.model import Model
from sactfw.core.models.simple import Branch, Points
from sactfw.core.rule import Rule
from sactfw.explain.cases import Cases
from sactfw.explain.tree import leaves_of

RIDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Drawn(Model):
    """Probabilities that follow a rule's totals, and split the units that are near a tie."""

    rule: Rule

    def predict(self, x: Floats, s: Floats) -> Floats:
        totals = np.where(self.rule.allowed(x, s), self.rule.model.predict(x, s), -np.inf)
        return softmax(totals / STAND_IN_SOFTNESS, axis=1)


def stand_in(
    ranking: Points, cells: Sequence[Condition], cases: Cases, wanted: Floats, like: Rule
) -> Rule:
    """Follows `ranking`, and within each of the `cells` gives the `wanted` shares.

    `wanted` is cases by actions, and only its sums count. The space and restrictions are `like`'s.
    """
    cells = (AllOf(()), *cells)
    inside = np.array([cell.holds(cases.features) for cell in cells]).T
    totals = ranking.predict(cases.x, cases.s)
    offsets = _offsets(totals, inside, cases.allowed, wanted)
    points = Points((*ranking.conditions, *cells), np.vstack([ranking.points, offsets]))
    drawn = Drawn(Rule(points, like.space, restrictions=like.restrictions))
    return Rule(drawn, like.space, randomized=True, restrictions=like.restrictions)


def ranked_leaves(tree: Branch, cases: Cases) -> Points:
    """A tree as a ranking: a leaf's points for an action are the rank of its mean net effect."""
    cases = cases.with_a_choice()
    losses, paths = cases.losses, list(_paths(tree))
    gains = np.array([
        (losses[rows, :1] - losses[rows]).sum(axis=0) / max(rows.sum(), 1)
        for _, rows in leaves_of(tree, cases.features)
    ])  # fmt: skip
    distinct, rank = np.unique(gains, return_inverse=True)
    return Points(tuple(paths), rank.reshape(gains.shape) - float(distinct.searchsorted(0)))


def _paths(tree: Branch, path: tuple[Condition, ...] = ()) -> list[Condition]:
    if tree.condition is None:
        return [AllOf(path)]
    yes, no = tree.branches
    return _paths(yes, (*path, tree.condition)) + _paths(no, (*path, _Fails(tree.condition)))


@dataclass(frozen=True)
class _Fails(Condition):
    """A tree's no, which unlike `Not` includes missing values."""

    condition: Condition

    def truth(self, features: Floats) -> Floats:
        return 1.0 - self.condition.holds(features)


def _offsets(totals: Floats, inside: Bools, allowed: Bools, wanted: Floats) -> Floats:
    """Cells by actions. They maximise the likelihood of `wanted`, which matches its sums."""
    kinds, kind = np.unique(np.hstack([inside, allowed]), axis=0, return_inverse=True)
    shares = np.zeros((len(kinds), wanted.shape[1]))
    np.add.at(shares, kind.ravel(), wanted)
    shares = shares.clip(0) / shares.clip(0).sum(axis=1, keepdims=True)
    # Cases that are alike in kind and totals are taken together.
    rows, count = np.unique(np.c_[kind.ravel(), totals], axis=0, return_counts=True)
    kind, weight = rows[:, 0].astype(int), count[:, None] / count.sum()
    cell, is_open = np.split(kinds[kind], [inside.shape[1]], axis=1)
    totals, shares = np.where(is_open, rows[:, 1:], -1e9), shares[kind] * is_open

    def misfit(offsets: Floats, softness: float) -> tuple[float, Floats]:
        logs = log_softmax((totals + cell @ offsets.reshape(cell.shape[1], -1)) / softness, axis=1)
        slope = cell.T @ (weight * (np.exp(logs) - shares))
        value = -softness * float((weight * shares * logs).sum())
        return value + RIDGE * offsets @ offsets / 2, slope.ravel() + RIDGE * offsets

    offsets = np.zeros(cell.shape[1] * totals.shape[1])
    # From far away the sharp problem is nearly flat.
    for softness in (1.0, STAND_IN_SOFTNESS):
        limits = {"gtol": 2e-4, "ftol": 1e-12}
        offsets = minimize(misfit, offsets, (softness,), "L-BFGS-B", True, options=limits).x
    return offsets.reshape(cell.shape[1], -1)
