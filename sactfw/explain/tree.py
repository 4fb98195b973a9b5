"""A shallow tree that follows a rule where it matters.

A case that gets the wrong action costs the difference in net effects. To first order that is the
long-run value lost, so the tree minimises it, and not the count of mistakes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sactfw.constants.explaining import LEAF_PRICE, SIMPLE_TREE_DEPTH, SMALLEST_LEAF_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.models.simple import Branch
from sactfw.core.sample import Sample
from sactfw.explain.cases import Cases, given_for
from sactfw.explain.questions import FINE_CUTS, Feature, comparison_in, round_cuts, with_limit


def askable(sample: Sample, covariates: Sequence[int]) -> list[Feature]:
    """The features that the tree may ask about: the state columns and these covariates."""
    state = range(len(sample.levels), len(sample.feature_levels))
    return [Feature.of(sample, position) for position in (*state, *covariates)]


def fit_tree(
    cases: Cases,
    columns: Sequence[Feature],
    depth: int = SIMPLE_TREE_DEPTH,
    leaf_price: float = LEAF_PRICE,
) -> Branch:
    """Grows the shallow tree that loses least net effect against the rule on these cases."""
    cases = cases.with_a_choice()
    features, losses = cases.features, cases.losses
    losses /= losses.max() or 1
    price = leaf_price * losses.sum(axis=0).min()
    fewest = SMALLEST_LEAF_SHARE * len(features)

    def grow(rows: Ints, depth: int) -> tuple[Branch, float]:
        totals = losses[rows].sum(axis=0)
        leaf, loss = Branch(int(totals.argmin()), len(totals)), float(totals.min())
        if depth == 0 or loss <= price:
            return leaf, loss
        here = np.asfortranarray(features[rows])
        questions = [q for column in columns for q in column.questions(here, losses[rows])]
        answers = np.array([q.holds(here) for q in questions]).reshape(-1, len(rows)).T
        best = _best_question(answers, losses[rows], fewest, look_ahead=depth > 1)
        if best is None:
            return leaf, loss
        said = answers[:, best]
        (yes, yes_loss), (no, no_loss) = grow(rows[said], depth - 1), grow(rows[~said], depth - 1)
        if yes_loss + no_loss + price >= loss:
            return leaf, loss
        node = replace(leaf, condition=questions[best], branches=(yes, no))
        return node, yes_loss + no_loss + price

    everyone = np.arange(len(features))
    return _sharpened(grow(everyone, depth)[0], features, losses, everyone, price)


def leaves_of(tree: Branch, features: Floats) -> Iterator[tuple[Branch, Bools]]:
    """Each leaf with the rows that reach it. Those after a yes come first."""
    if tree.condition is None:
        yield tree, np.ones(len(features), dtype=bool)
        return
    said = tree.condition.holds(features)
    for branch, side in zip(tree.branches, (said, ~said), strict=True):
        yield from ((leaf, rows & side) for leaf, rows in leaves_of(branch, features))


def asked_for(tree: Branch, features: Floats) -> Ints:
    """The action of each row's leaf, whether or not it is allowed."""
    return np.asarray(sum(leaf.action * rows for leaf, rows in leaves_of(tree, features)))


def agreement(tree: Branch, cases: Cases) -> float:
    """The share of the cases with a choice that the tree decides as the rule does."""
    cases = cases.with_a_choice()
    asked = asked_for(tree, cases.features)
    return float(np.mean(given_for(cases.allowed)[np.arange(len(asked)), asked] == cases.action))


def leaf_shares(tree: Branch, cases: Cases) -> tuple[float, ...]:
    """The share of the cases with a choice that ends at each of `leaves_of`."""
    return tuple(float(rows.mean()) for _, rows in leaves_of(tree, cases.with_a_choice().features))


def pruned(tree: Branch, features: Floats) -> Branch:
    """Without the questions that all these rows answer alike, or that change no action."""
    if tree.condition is None:
        return tree
    said = tree.condition.holds(features)
    yes, no = map(pruned, tree.branches, (features[said], features[~said]))
    if said.all() or not (yes.branches or no.branches or yes.action != no.action):
        return yes
    return replace(tree, branches=(yes, no)) if said.any() else no


def _sharpened(tree: Branch, features: Floats, losses: Floats, rows: Ints, price: float) -> Branch:
    """The tree with its limits moved where a finer one clearly pays.

    A question that no longer saves half of a leaf's `price` then goes.
    """
    question = tree.condition
    if question is None:
        return tree
    here, options = features[rows], [question]
    yes, no = (losses[rows, asked_for(branch, here)] for branch in tree.branches)
    if compared := comparison_in(question):
        limits = round_cuts(features[:, compared.feature], FINE_CUTS)
        options += [with_limit(question, limit) for limit in limits]
    costs = np.array([option.holds(here) for option in options]) @ (yes - no) + no.sum()
    costs[0] -= price / 10
    if min(yes.sum(), no.sum()) < costs.min() + price / 2:
        return _sharpened(tree.branches[int(no.sum() < yes.sum())], features, losses, rows, price)
    question = options[costs.argmin()]
    said = question.holds(here)
    sides = zip(tree.branches, (rows[said], rows[~said]), strict=True)
    branches = tuple(_sharpened(branch, features, losses, side, price) for branch, side in sides)
    return replace(tree, condition=question, branches=branches)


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
