"""A card's bands of states: how they are found, and how they are written."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from sactfw.constants.cards import MOST_BANDS, MOST_BANDS_OF_SEVERAL_COLUMNS
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.conditions import AllOf, Among, Compare, Condition
from sactfw.core.models.simple import Branch, CutOffs
from sactfw.core.state_space import StateSpace
from sactfw.explain.questions import at_most, spans_of
from sactfw.explain.tree import asked_for

Box = tuple[frozenset[float], ...]
"""For each state column, the values that are inside."""


class States:
    """The states as features, after `first` covariates that no band reads."""

    def __init__(self, space: StateSpace, first: int, unread: Collection[int] = ()) -> None:
        self.space, self.first, self.unread = space, first, unread
        self.distinct = [np.unique(column) for column in space.values.T]
        self.features = features = self._placed(space.values)
        self.band_of = lru_cache(8)(lambda bands: asked_for(bands, features))
        varied = sum(len(values) > 1 for values in self.distinct)
        self.most_bands = MOST_BANDS_OF_SEVERAL_COLUMNS if varied > 1 else MOST_BANDS

    @property
    def limits(self) -> dict[int, list[float]]:
        """By feature, where a number can be cut."""
        return {
            self.first + j: values[:-1].tolist()
            for j, values in enumerate(self.distinct)
            if not self._is_label(j)
        }

    def grown(self, gains: Floats, price: float) -> Branch:
        """Splits the states where that pays most, again and again.

        `gains` is states by actions by cut-offs: what each cut-off would earn there.
        """
        seen = np.flatnonzero(gains.any(axis=(1, 2)))
        gains, features = gains[seen], self.features[seen]
        questions = self._questions(features, gains)
        answers = np.array([q.holds(features) for q in questions]).reshape(
            len(questions), len(seen)
        )

        def best_split(inside: Bools) -> tuple[float, int]:
            whole = gains[inside].sum(axis=0)
            yes = np.tensordot(answers[:, inside].astype(float), gains[inside], 1)
            earned = (yes.max(axis=2) + (whole - yes).max(axis=2) - whole.max(axis=1)).sum(axis=1)
            return float(earned.max()), int(earned.argmax())

        tree, leaves = Branch(0, 0), [np.ones(len(seen), dtype=bool)]
        splits = [best_split(leaves[0])] if questions else [(0.0, 0)]
        while len(leaves) < self.most_bands and max(splits)[0] > price:
            band = splits.index(max(splits))
            inside, best = leaves[band], splits[band][1]
            tree = _split(tree, band, questions[best], len(leaves))
            leaves[band] = inside & answers[best]
            leaves.append(inside & ~answers[best])
            splits[band] = best_split(leaves[band])
            splits.append(best_split(leaves[-1]))
        return tree

    def falls(self, bands: Branch, cut_offs: Floats) -> list[tuple[int, int, int]]:
        """Where a cut-off falls as its action's queue grows: the action, and the two bands."""
        space, band = self.space, self.band_of(bands)
        found = set()
        for action in np.flatnonzero(space.joins[1:] >= 0) + 1:
            longer = space.values + space.steps[action]
            after = asked_for(bands, self._placed(longer))
            fell = cut_offs[after, action] < cut_offs[band, action]
            fell &= longer[:, space.joins[action]] < space.capacity[space.joins[action]]
            found |= {(int(action), *pair) for pair in zip(band[fell], after[fell], strict=True)}
        return sorted(found)

    def table(self, bands: Branch, cut_offs: Floats) -> CutOffs:
        """Each band with a condition of its own, joined to a neighbour if that changes nothing.

        A state in none, as with a label that the log lacked, gets the highest cut-offs.
        """
        whole = tuple(frozenset(values.tolist()) for values in self.distinct)
        boxes = {box: cut_offs[band] for box, band in self._boxes(bands, whole) if all(box)}
        while pair := next((p for p in combinations(boxes, 2) if self._joinable(*p, boxes)), None):
            idle, used = sorted(pair, key=self._has_choice)
            del boxes[idle]
            boxes[tuple(a | b for a, b in zip(*pair, strict=True))] = boxes.pop(used)
        strictest = np.max(list(boxes.values()), axis=0)
        labels_first = sorted(range(len(whole)), key=lambda j: not self._is_label(j))
        order = sorted(boxes, key=lambda box: [min(box[j]) for j in labels_first])
        order = order if len(order) > 1 else []
        conditions = tuple(self._condition(box, labels_first) for box in order)
        return CutOffs(conditions, np.array([*(boxes[box] for box in order), strictest]))

    def _placed(self, values: Floats) -> Floats:
        features = np.zeros((len(values), self.first + values.shape[1]), order="F")
        features[:, self.first :] = values
        return features

    def _is_label(self, j: int) -> bool:
        return bool(self.space.levels[j]) or j == self.space.wraps

    def _questions(self, features: Floats, gains: Floats) -> list[Condition]:
        questions: list[Condition] = []
        for j, distinct in enumerate(self.distinct):
            if j in self.unread:
                continue
            at = self.first + j
            values, which = np.unique(features[:, at], return_inverse=True)
            if j == self.space.wraps:
                questions += [Among(at, span) for span in spans_of(distinct)]
            elif self.space.levels[j]:
                by_level = np.zeros((len(values), *gains.shape[1:]))
                np.add.at(by_level, which, gains)
                for best in by_level.argmax(axis=2).T:
                    ranked = values[np.argsort(best, kind="stable")].tolist()
                    questions += [Among(at, tuple(ranked[:k])) for k in range(1, len(ranked))]
            else:
                questions += [at_most(at, value) for value in values[:-1].tolist()]
        return questions

    def _boxes(self, tree: Branch, box: Box) -> list[tuple[Box, int]]:
        if not isinstance(tree.condition, Compare | Among):
            return [(box, tree.action)]
        j = tree.condition.feature - self.first
        values = np.array(list(box[j]))
        said = tree.condition.holds(self._placed(np.repeat(values[:, None], len(box), axis=1)))
        return [
            leaf
            for branch, side in zip(tree.branches, (said, ~said), strict=True)
            for leaf in self._boxes(
                branch, (*box[:j], frozenset(values[side].tolist()), *box[j + 1 :])
            )
        ]

    def _joinable(self, one: Box, other: Box, cut_offs: dict[Box, Floats]) -> bool:
        differ = [j for j in range(len(one)) if one[j] != other[j]]
        if len(differ) != 1:
            return False
        if (cut_offs[one] != cut_offs[other]).any() and all(map(self._has_choice, (one, other))):
            return False
        places = self._places(differ[0], one[differ[0]] | other[differ[0]])
        return self._is_label(differ[0]) or bool((np.diff(places) == 1).all())

    def _has_choice(self, box: Box) -> bool:
        free = self.space.values[~self.space.forced]
        inside = [np.isin(column, list(values)) for column, values in zip(free.T, box, strict=True)]
        return bool(np.all(inside, axis=0).any())

    def _places(self, j: int, values: frozenset[float]) -> Ints:
        return self.distinct[j].searchsorted(sorted(values))

    def _condition(self, box: Box, order: Sequence[int]) -> Condition:
        """One part for each column that the box does not span."""
        parts: list[Condition] = []
        for j in order:
            at, distinct, places = (
                self.first + j,
                self.distinct[j].tolist(),
                self._places(j, box[j]),
            )
            if len(places) == len(distinct):
                continue
            if self._is_label(j):
                parts.append(Among(at, tuple(sorted(box[j]))))
                continue
            ends = [Compare(at, ">=", distinct[places[0]])] if places[0] else []
            if places[-1] + 1 < len(distinct):
                ends.append(Compare(at, "<", distinct[places[-1] + 1]))
            parts.append(AllOf(tuple(ends)) if ends[1:] else ends[0])
        return AllOf(tuple(parts)) if parts[1:] else parts[0]


def _split(tree: Branch, band: int, question: Condition, new: int) -> Branch:
    if tree.branches:
        return replace(tree, branches=tuple(_split(b, band, question, new) for b in tree.branches))
    return Branch(band, 0, question, (tree, Branch(new, 0))) if tree.action == band else tree
