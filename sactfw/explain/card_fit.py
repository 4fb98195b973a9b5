"""The card with whole points that loses least net effect against a rule.

`card_lines` gives lines with unrounded points. These are rounded at several scales, each with its
best bands and cut-offs. The best of those is then changed a step at a time while that pays.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain

import numpy as np

from sactfw.constants.cards import FALL_PRICE, LINE_PRICE, MOST_POINTS, POINT_PRICE
from sactfw.core.arrays import Floats, Ints
from sactfw.core.conditions import Condition
from sactfw.explain.bands import States
from sactfw.explain.card import Card, is_small, tidy
from sactfw.explain.card_lines import choose_lines
from sactfw.explain.cases import Cases
from sactfw.explain.moves import CardMove, Limits, band_moves, line_moves, point_moves
from sactfw.explain.questions import CUTS_WITH_TAILS, Feature, comparison_in

MOST_SWEEPS = 6
SCALES = (MOST_POINTS, MOST_POINTS - 1, 7, 5, 3, 2, 1)


class CardFit:
    def __init__(
        self, cases: Cases, columns: Sequence[Feature], states: States, groups: Sequence[Condition]
    ) -> None:
        """`columns` are covariates, and `groups` those that a line should be able to ask for."""
        self.cases = cases = cases.with_a_choice()
        self.columns, self.states = columns, states
        self._state = states.space.locate(cases.s)
        self._holds = cache(lambda line: line.holds(cases.features).astype(float))
        losses = cases.losses
        # As shares of what the best single action loses.
        self._losses = np.where(cases.allowed, losses, 0) / (
            losses.sum(axis=0).min() or losses.sum() or 1
        )
        self._barred = np.where(cases.allowed, 0, -np.inf)
        asked = (column.questions(cases.features, losses, CUTS_WITH_TAILS) for column in columns)
        edges = (column.telling(group, cases.features) for group in groups for column in columns)
        self._questions = list(dict.fromkeys(chain(*edges, *asked)))

    @property
    def limits(self) -> Limits:
        """Where lines and bands can be cut."""
        limits: dict[int, list[float]] = {}
        for compared in filter(None, map(comparison_in, self._questions)):
            limits.setdefault(compared.feature, []).append(compared.value)
        return limits | self.states.limits

    def best(self) -> Card:
        card = min(self._rounded(), key=self._merit)
        for _ in range(MOST_SWEEPS):
            before, card = card, self._improved(card)
            if card is before:
                break
        return self._levelled(card)

    def _rounded(self) -> Iterator[Card]:
        features, n_actions = self.cases.features, self.cases.net.shape[1]
        answers = np.array([q.holds(features) for q in self._questions], dtype=bool)
        found = choose_lines(
            self.cases, answers.reshape(-1, len(features)).T, self.states.space.levels.tolist()
        )
        yield self._banded((), np.zeros((0, n_actions)), found.cut_offs.round())
        lines = tuple(self._questions[k] for k in found.chosen)
        largest = np.abs(tidy(lines, found.points, self.columns)[0].points).max(initial=0)
        for scale in np.divide(SCALES, largest) if largest else ():
            points = (found.points * scale).round()
            # Missing values can take a line of their own, and rounded steps can add up to more.
            while not is_small(tidy(lines, points, self.columns)[0]):
                sizes = np.abs(points).sum(axis=1)
                weakest = np.where(sizes > 0, sizes, np.inf).argmin()
                points[weakest] -= np.sign(points[weakest])
            yield self._banded(lines, points, (found.cut_offs * scale).round())

    def _improved(self, card: Card) -> Card:
        merit, limits = self._merit(card), self.limits
        dropped = [partial(_without, line) for line in range(len(card.lines))]
        moves: list[CardMove] = [*point_moves(card), *line_moves(card, limits, 1), *dropped]
        for move in [*moves, *band_moves(card, limits), self._banded_again]:
            other = self._with_best_cut_offs(move(card))
            if self._loss(other) < merit and (better := self._merit(other)) < merit - 1e-9:
                card, merit = other, better
        return card

    def _levelled(self, card: Card) -> Card:
        """Without those falls of a cut-off that save little."""
        for _ in range(card.cut_offs.size):
            options = []
            for action, *pair in self.states.falls(card.bands, card.cut_offs):
                for value in card.cut_offs[pair, action]:
                    cut_offs = card.cut_offs.copy()
                    cut_offs[pair, action] = value
                    options.append(replace(card, cut_offs=cut_offs))
            best = min(options, key=self._loss, default=None)
            if best is None or self._loss(best) > self._loss(card) + FALL_PRICE:
                break
            card = best
        return card

    def _merit(self, card: Card) -> float:
        tidied = tidy(card.lines, card.points, self.columns)[0]
        if not is_small(tidied):
            return np.inf
        size = LINE_PRICE * (len(tidied.points) + len(card.cut_offs))
        return self._loss(card) + size + POINT_PRICE * np.abs(tidied.points).max(initial=0)

    def _loss(self, card: Card) -> float:
        spare = self._totals(card.lines, card.points) - card.cut_offs[self._band(card)]
        return float(self._losses[np.arange(len(spare)), spare.argmax(axis=1)].sum())

    def _totals(self, lines: Sequence[Condition], points: Floats) -> Floats:
        held = np.array([self._holds(line) for line in lines]).reshape(-1, len(self._state))
        return held.T @ points + self._barred

    def _band(self, card: Card) -> Ints:
        return self.states.band_of(card.bands)[self._state]

    def _banded_again(self, card: Card) -> Card:
        return self._banded(card.lines, card.points, card.cut_offs[self._band(card)])

    def _banded(self, lines: tuple[Condition, ...], points: Floats, cut_offs: Floats) -> Card:
        """The best bands, each action's gains being taken at the others' `cut_offs` by case."""
        totals, count = self._totals(lines, points), len(self.states.space)
        tables = [
            self._gains(totals, cut_offs, a, self._state, count) for a in range(1, points.shape[1])
        ]
        width = max(gains.shape[1] for gains, _ in tables)
        padded = [np.pad(gains, ((0, 0), (0, width - gains.shape[1]))) for gains, _ in tables]
        bands = self.states.grown(np.stack(padded, axis=1), LINE_PRICE)
        band = self.states.band_of(bands)
        inside = np.eye(band.max() + 1)[band].T
        best = [lowest + _best_of(inside @ gains) for gains, lowest in tables]
        card = Card(lines, points, bands, np.pad(np.transpose(best), ((0, 0), (1, 0))))
        return self._with_best_cut_offs(card)

    def _with_best_cut_offs(self, card: Card) -> Card:
        totals, band = self._totals(card.lines, card.points), self._band(card)
        cut_offs = card.cut_offs.copy()
        for action in range(1, totals.shape[1]):
            gains, lowest = self._gains(totals, cut_offs[band], action, band, len(cut_offs))
            cut_offs[:, action] = lowest + _best_of(gains)
        return replace(card, cut_offs=cut_offs)

    def _gains(
        self, totals: Floats, cut_offs: Floats, action: int, cell: Ints, count: int
    ) -> tuple[Floats, float]:
        """Cells by cut-offs: what giving the action earns. Also the first of those cut-offs."""
        spare = totals - cut_offs
        spare[:, action] = -np.inf
        rows = np.flatnonzero(self.cases.allowed[:, action] & self.cases.has_choice)
        rival = spare.argmax(axis=1)[rows]
        # A tie goes to the earlier action.
        lead = totals[rows, action] - spare[rows, rival] + (action < rival)
        lowest = lead.min(initial=0) - 1
        width = int(lead.max(initial=0) - lowest) + 1
        earned = self._losses[rows, rival] - self._losses[rows, action]
        place = cell[rows] * width + (lead - lowest).astype(int)
        by_lead = np.bincount(place, earned, count * width).reshape(count, width)
        below = by_lead.cumsum(axis=1)
        return below[:, -1:] - below, float(lowest)


def _best_of(gains: Floats) -> Ints:
    """Each row's best cut-off. Where none earns anything, that is the highest."""
    return np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), gains.shape[1] - 1)


def _without(line: int, card: Card) -> Card:
    return replace(card, points=card.points * (np.arange(len(card.lines)) != line)[:, None])
