"""Rules that stand in for a card or a tree when it is valued, one for each fold.

The deployed card has seen every outcome, so valuing it on the log would flatter it. A stand-in
ranks units by a card that was fitted anew to one fold's rule. That card is not tuned. Two things
are carried over from the deployed one instead, as differences from the rule that it was made from,
so that they do not show how the fold's own outcomes moved that rule.

- In each band and each priced group, the stand-in gives each action the share that the fold's rule
  does, plus the deployed card's less the deployed rule's. Units at a cut-off are drawn to hit it.
- It loses the net effect that the fold's card does, plus what tuning added to the deployed card's
  loss. Drawing can lose more than that, and then some decisions follow the fold's rule itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from sactfw.constants.cards import STAND_IN_SOFTNESS
from sactfw.core.arrays import Bools, Floats
from sactfw.core.conditions import AllOf, Condition
from sactfw.core.model import Blend, Model
from sactfw.core.models.simple import Branch, Points
from sactfw.core.rule import Rule
from sactfw.explain.cases import Cases
from sactfw.explain.tree import leaves_of

RIDGE = 1e-7
# The fold's rule is put on a card's scale, on which a typical decision is this many points.
POINTS_AT_STAKE = 4


def stand_in(
    fold_rule: Rule,
    ranking: Points,
    cases: Cases,
    cells: Sequence[Condition],
    wanted: Floats,
    loss: float,
    unread: Mapping[int, float],
) -> Rule:
    """Follows `ranking`, gives the `wanted` shares within each of the `cells`, and loses `loss`.

    The `cases` are the fold's rule's. `wanted` is cases by actions, and only its sums count.
    Like the card, it is blind to the `unread` state columns, which it takes at the given values.
    """
    cells, space, restrictions = (AllOf(()), *cells), fold_rule.space, fold_rule.restrictions
    inside = np.array([cell.holds(cases.features) for cell in cells]).T

    def matched(model: Model, totals: Floats) -> tuple[Model, float]:
        offsets = _offsets(totals, inside, cases.allowed, wanted)
        drawn = _Drawn(Blend((model, Points(cells, offsets)), (1.0, 1.0)), fold_rule)
        return drawn, cases.lost_by(_drawn(totals + inside @ offsets, cases.allowed))

    model, lost = matched(ranking, ranking.predict(cases.x, cases.s))
    stakes = cases.losses.max(axis=1)
    if lost > loss and stakes.any():
        scale = POINTS_AT_STAKE / float(np.median(stakes[stakes > 0]))
        net = _Net(fold_rule, scale, unread)
        totals = net.predict(cases.x, cases.s) if unread else scale * (cases.effects - cases.costs)
        exact, least = matched(net, totals)
        if least < lost:
            share = min((lost - loss) / (lost - least), 1.0)
            model = Blend((model, exact), (1 - share, share))
    return Rule(model, space, randomized=True, restrictions=restrictions)


@dataclass(frozen=True, eq=False)
class _Drawn(Model):
    """Probabilities that follow the totals, and split the units that are near a tie."""

    totals: Model
    rule: Rule

    def predict(self, x: Floats, s: Floats) -> Floats:
        return _drawn(self.totals.predict(x, s), self.rule.allowed(x, s))


@dataclass(frozen=True, eq=False)
class _Net(Model):
    rule: Rule
    scale: float
    unread: Mapping[int, float]

    def predict(self, x: Floats, s: Floats) -> Floats:
        if self.unread:
            s = s.copy()
            s[:, list(self.unread)] = list(self.unread.values())
        costs = sum((term.predict(x, s) for term in self.rule.costs), self.rule.prices_at(s))
        return self.scale * (self.rule.model.predict(x, s) - costs)


def _drawn(totals: Floats, allowed: Bools) -> Floats:
    return softmax(np.where(allowed, totals, -np.inf) / STAND_IN_SOFTNESS, axis=1)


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
    rows, count = np.unique(np.c_[kind.ravel(), totals.round(1)], axis=0, return_counts=True)
    kind, weight = rows[:, 0].astype(int), count[:, None] / count.sum()
    cell, is_open = np.split(kinds[kind], [inside.shape[1]], axis=1)
    totals, shares = np.where(is_open, rows[:, 1:], -1e9), shares[kind] * is_open

    def misfit(offsets: Floats, softness: float) -> tuple[float, Floats]:
        logs = log_softmax((totals + cell @ offsets.reshape(cell.shape[1], -1)) / softness, axis=1)
        slope = cell.T @ (weight * (np.exp(logs) - shares))
        value = -softness * float((weight * shares * logs).sum())
        return value + RIDGE * float(offsets @ offsets) / 2, slope.ravel() + RIDGE * offsets

    offsets = np.zeros(cell.shape[1] * totals.shape[1])
    # From far away the sharp problem is nearly flat.
    for softness in (1.0, STAND_IN_SOFTNESS):
        limits = {"gtol": 2e-4, "ftol": 1e-12}
        offsets = minimize(misfit, offsets, (softness,), "L-BFGS-B", True, options=limits).x
    return offsets.reshape(cell.shape[1], -1)
