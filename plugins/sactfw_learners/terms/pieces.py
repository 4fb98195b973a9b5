"""Pieces, and their values on a table of columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import numpy as np

from sactfw.plugin import Floats, Ints, Sample, Saved


class Shape(IntEnum):
    """The numbers are part of saved policies."""

    LINE = 0
    SQUARE = 1
    ABOVE = 2
    BELOW = 3
    RISE = 4
    FALL = 5
    VEE = 6
    LEVEL = 7
    MISSING = 8
    SIGN = 9


STEPS = (Shape.ABOVE, Shape.BELOW)
HINGES = (Shape.RISE, Shape.FALL, Shape.VEE)
_OF_DISTANCE: dict[int, Callable[[Floats], np.ndarray]] = {
    Shape.LINE: lambda u: u,
    Shape.SQUARE: np.square,
    Shape.ABOVE: lambda u: u > 0,
    Shape.BELOW: lambda u: u <= 0,
    Shape.RISE: lambda u: np.maximum(u, 0),
    Shape.FALL: lambda u: np.maximum(-u, 0),
    Shape.VEE: np.abs,
    Shape.SIGN: lambda u: 2.0 * (u > 0) - 1,
}
# What each shape with a knot is to the left and right of it: a level, or for a hinge a slope.
SIDES: dict[int, tuple[int, int]] = {
    Shape.ABOVE: (0, 1),
    Shape.BELOW: (1, 0),
    Shape.SIGN: (-1, 1),
    Shape.RISE: (0, 1),
    Shape.FALL: (-1, 0),
    Shape.VEE: (-1, 1),
}


def shaped(shape: int, distance: Floats, knot: float | Floats, raw: Floats) -> np.ndarray:
    if shape in _OF_DISTANCE:
        return _OF_DISTANCE[shape](distance)
    return raw == knot if shape == Shape.LEVEL else np.isnan(raw)


def softened(shape: int, distance: Floats, width: float | Floats) -> Floats:
    """The piece's mean when its knot has a logistic distribution of this width."""
    (left, right), z = SIDES[shape], distance / width
    if shape in HINGES:
        rise = np.maximum(distance, 0) + width * np.log1p(np.exp(-np.minimum(np.abs(z), 40)))
        return left * distance + (right - left) * rise
    return left + (right - left) * (1 + np.tanh(z / 2)) / 2


class Piece(NamedTuple):
    column: int
    shape: int
    knot: float = 0.0
    width: float = 0.0
    """How gradually it turns at the knot, on the column's scale."""


Term = tuple[Piece, ...]


def times(term: Term, *pieces: Piece) -> Term:
    return tuple(sorted((*term, *pieces)))


@dataclass(frozen=True, eq=False)
class Ranges(Saved):
    """For each column: what stands in for a missing value, its limits and its scale."""

    kind = "terms.ranges"
    fill: Floats
    low: Floats
    high: Floats
    scale: Floats

    def evaluate(
        self, shape: int, column: int | np.ndarray, knot: float | Floats, raw: Floats
    ) -> np.ndarray:
        """Pieces of one shape on the raw values of their columns. The arguments broadcast."""
        return shaped(shape, self.distance(column, knot, raw), knot, raw)

    def distance(self, column: int | np.ndarray, knot: float | Floats, raw: Floats) -> Floats:
        return (self.tidy(column, raw) - knot) / self.scale[column]

    def tidy(self, column: int | np.ndarray, raw: Floats) -> Floats:
        values = np.where(np.isnan(raw), self.fill[column], raw)
        return np.minimum(np.maximum(values, self.low[column]), self.high[column])


def columns_of(sample: Sample) -> Floats:
    """Columns by rows: covariates, state columns and the action."""
    return np.ascontiguousarray(np.vstack([sample.x.T, sample.s.T, sample.action]))


def ranges_of(sample: Sample) -> Ranges:
    """Measures each column's middle, limits and scale.

    Covariates are cut short of their extremes; states reach as far as any policy may go.
    """
    limits = []
    for values in sample.x.T:
        known = np.sort(values[~np.isnan(values)])
        known = known if len(known) else np.zeros(1)
        # np.quantile's linear interpolation, by hand since that is faster on a sorted column.
        places = np.array([0.002, 0.5, 0.998]) * (len(known) - 1)
        low, middle, high = np.interp(places, np.arange(len(known)), known)
        limits.append((middle, low, high, np.clip(known, low, high).std() or 1.0))
    for values, possible in zip(sample.s.T, sample.space.values.T, strict=True):
        limits.append((np.median(values), possible.min(), possible.max(), values.std() or 1.0))
    return Ranges(*np.array([*limits, (0, 0, sample.n_actions, 1)], dtype=float).T)


class Table:
    """A sample's columns, which remembers the pieces evaluated on them."""

    def __init__(self, sample: Sample, ranges: Ranges) -> None:
        self.raw = columns_of(sample)
        self.ranges = ranges
        self.levels = np.append(sample.feature_levels, sample.n_actions)
        self.n_covariates = sample.x.shape[1]
        self.action = len(self.raw) - 1
        self.rows = len(sample)
        self.fitted: dict[int, float] = {}
        """For a column that was itself fitted to the rewards, the degrees of freedom it took."""
        self._known: dict[Piece, Floats] = {}
        self._tidied: dict[int, Floats] = {}
        self._ordered: dict[int, tuple[Floats, Ints]] = {}

    @property
    def action_pieces(self) -> list[Piece]:
        return [Piece(self.action, Shape.LEVEL, a) for a in range(self.levels[-1])]

    def line(self, column: int, shape: int = Shape.LINE) -> Piece:
        """Makes the piece that is the column's line, square or sign.

        Centred for a covariate. A count keeps its zero, where many effects of it vanish.
        """
        origin = self.ranges.fill if column < self.n_covariates else self.ranges.low
        return Piece(column, shape, float(origin[column]))

    def numeric(self, columns: range) -> list[int]:
        varies = self.ranges.high > self.ranges.low
        return [j for j in columns if not self.levels[j] and varies[j]]

    def piece(self, piece: Piece) -> Floats:
        if piece not in self._known:
            column, shape, knot, width = piece
            distance = (self._tidy(column) - knot) / self.ranges.scale[column]
            if width:
                values = softened(shape, distance, width)
            else:
                values = shaped(shape, distance, knot, self.raw[column])
            self._known[piece] = values.astype(np.float32)
        return self._known[piece]

    def ordered(self, column: int) -> tuple[Floats, Ints]:
        """The column as pieces see it, sorted, and the rows in that order."""
        if column not in self._ordered:
            values = self._tidy(column)
            order = np.argsort(values)
            self._ordered[column] = values[order], order
        return self._ordered[column]

    def design(self, terms: Sequence[Term], dtype: type = np.float64) -> Floats:
        """Terms by rows."""
        design: Floats = np.empty((len(terms), self.rows), dtype=dtype)
        for values, term in zip(design, terms, strict=True):
            values[:] = reduce(np.multiply, map(self.piece, term)) if term else 1
        return design

    def _tidy(self, column: int) -> Floats:
        if column not in self._tidied:
            self._tidied[column] = self.ranges.tidy(column, self.raw[column])
        return self._tidied[column]
