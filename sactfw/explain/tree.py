"""A shallow tree that follows a rule where it matters.

A case that gets the wrong action costs the difference in net effects. To first order that is the
long-run value lost, so the tree minimises it, and not the count of mistakes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.explaining import LEAF_PRICE, SIMPLE_TREE_DEPTH, SMALLEST_LEAF_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.model import Model
from sactfw.core.sample import Sample
from sactfw.explain.cases import Cases
from sactfw.explain.questions import FINE_CUTS, Feature, Question, round_cuts


@dataclass(frozen=True)
class Tree(Model):
    """A leaf, or a question with a branch for yes and one for no.

    In a `Rule`, a unit whose action is infeasible gets the first feasible one.
    """

    action: int
    """The best single action for the cases that come this far."""
    n_actions: int
    share: float = 1.0
    question: Question | None = None
    branches: tuple["Tree", ...] = ()

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.eye(self.n_actions)[self.actions(np.hstack([x, s]))]

    def actions(self, features: Floats) -> Ints:
        if self.question is None:
            return np.full(len(features), self.action)
        yes, no = (branch.actions(features) for branch in self.branches)
        return np.where(self.question.answers(features), yes, no)


def askable(sample: Sample, covariates: Sequence[int]) -> list[Feature]:
    """The features that the tree may ask about: the state columns and these covariates."""
    state = range(len(sample.levels), len(sample.feature_levels))
    return [Feature.of(sample, position) for position in (*state, *covariates)]


def fit_tree(cases: Cases, columns: Sequence[Feature]) -> Tree:
    """Grows the shallow tree that loses least net effect against the rule on these cases."""
    features = np.hstack([cases.x, cases.s])
    given = np.take_along_axis(cases.net, _given(cases), axis=1)
    losses = cases.net.max(axis=1, keepdims=True) - given
    losses /= losses.max() or 1
    price = LEAF_PRICE * losses.sum(axis=0).min()
    fewest = SMALLEST_LEAF_SHARE * len(features)

    def grow(rows: Ints, depth: int) -> tuple[Tree, float]:
        totals = losses[rows].sum(axis=0)
        leaf, loss = Tree(int(totals.argmin()), len(totals)), float(totals.min())
        if depth == 0 or loss <= price:
            return leaf, loss
        here = np.asfortranarray(features[rows])
        questions = [q for column in columns for q in column.questions(here, losses[rows])]
        answers = np.array([q.answers(here) for q in questions]).reshape(-1, len(rows)).T
        best = _best_question(answers, losses[rows], fewest, look_ahead=depth > 1)
        if best is None:
            return leaf, loss
        said = answers[:, best]
        (yes, yes_loss), (no, no_loss) = grow(rows[said], depth - 1), grow(rows[~said], depth - 1)
        if yes_loss + no_loss + price >= loss:
            return leaf, loss
        node = replace(leaf, question=questions[best], branches=(yes, no))
        return node, yes_loss + no_loss + price

    everyone = np.arange(len(features))
    return _sharpened(grow(everyone, SIMPLE_TREE_DEPTH)[0], features, losses, everyone)


def agreement(tree: Tree, cases: Cases) -> float:
    """The share of cases that the tree decides as the rule does."""
    asked = tree.actions(np.hstack([cases.x, cases.s]))
    return float(np.mean(_given(cases)[np.arange(len(asked)), asked] == cases.action))


def _given(cases: Cases) -> Ints:
    """Cases by actions: the action that a unit gets when the tree asks for each."""
    feasible = np.isfinite(cases.net)
    return np.where(feasible, np.arange(feasible.shape[1]), feasible.argmax(axis=1, keepdims=True))


def _sharpened(tree: Tree, features: Floats, losses: Floats, rows: Ints) -> Tree:
    """The tree with its shares filled in, and its limits moved where a finer one clearly pays."""
    tree, question = replace(tree, share=len(rows) / len(features)), tree.question
    if question is None:
        return tree
    here = features[rows]
    if question.limit is not None:
        yes, no = (losses[rows, branch.actions(here)] for branch in tree.branches)
        limits = round_cuts(features[:, question.feature], FINE_CUTS)
        options = [question, *(replace(question, limit=limit) for limit in limits)]
        said = np.array([option.answers(here) for option in options])
        costs = said @ (yes - no)
        costs[said.all(axis=1) | ~said.any(axis=1)] = np.inf
        costs[0] -= LEAF_PRICE / 10 * losses.sum(axis=0).min()
        question = options[costs.argmin()]
    said = question.answers(here)
    sides = zip(tree.branches, (rows[said], rows[~said]), strict=True)
    branches = tuple(_sharpened(branch, features, losses, side) for branch, side in sides)
    return replace(tree, question=question, branches=branches)


def _best_question(answers: Bools, losses: Floats, fewest: float, look_ahead: bool) -> int | None:
    """Picks the question that leaves the least loss, or None if none splits off enough cases.

    Looking one question ahead finds columns that matter only together.
    """
    yeses = answers.sum(axis=0)
    usable = np.flatnonzero(np.minimum(yeses, len(answers) - yeses) >= fewest)
    if not len(usable):
        return None
    yes = answers[:, usable].astype(np.float32)
    # The first row counts cases, and the others add up each action's loss.
    weights = np.vstack([np.ones(len(losses)), losses.T]).astype(np.float32)
    on_yes = weights @ yes
    on_no = weights.sum(axis=1, keepdims=True) - on_yes
    loss = on_yes[1:].min(axis=0) + on_no[1:].min(axis=0)
    if look_ahead:
        both = np.array([(yes.T * weight) @ yes for weight in weights])
        ahead = _after_next(on_yes, both, fewest)
        ahead += _after_next(on_no, on_yes[:, None, :] - both, fewest)
        # Of two equal pairs of questions, the one that is better alone comes first.
        loss = ahead + 0.05 * loss
    return int(usable[loss.argmin()])


def _after_next(branch: Floats, then_yes: Floats, fewest: float) -> Floats:
    """For each first question, the least loss in one of its branches after a second."""
    then_no = branch[:, :, None] - then_yes
    loss = then_yes[1:].min(axis=0) + then_no[1:].min(axis=0)
    loss[np.minimum(then_yes[0], then_no[0]) < fewest] = np.inf
    return np.minimum(loss.min(axis=1), branch[1:].min(axis=0))
