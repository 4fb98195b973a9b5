"""The fitted sum of terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.plugin import Floats, Ints, Model
from sactfw_learners.terms.pieces import Ranges, Shape, Term, shaped, softened

ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Terms(Model):
    """Each term is f(x) b(s) h(action), so a grid of states is one matrix product."""

    kind = "terms"
    ranges: Ranges
    pieces: Floats
    """Column, shape and knot of each piece, in the order of their shapes."""
    factors: Ints
    """For each product, its pieces' positions, padded with -1."""
    coefficients: Floats
    """Products by actions."""
    logistic: tuple[float, float] | None = None
    """For a yes/no reward, its two values. The sum is then the log-odds of the higher."""

    @staticmethod
    def of(terms: Sequence[Term], weights: Floats, ranges: Ranges, n_actions: int) -> "Terms":
        action = len(ranges.fill) - 1
        products: dict[Term, Floats] = {}
        for term, weight in zip(terms, weights, strict=True):
            applies = np.ones(n_actions)
            if term and term[-1].column == action:
                term, applies = term[:-1], np.eye(n_actions)[int(term[-1].knot)]
            products[term] = products.get(term, np.zeros(n_actions)) + weight * applies
        pieces = sorted({p for term in products for p in term}, key=lambda p: (p.shape, p.width, p))
        position = {piece: i for i, piece in enumerate(pieces)}
        factors = np.full((len(products), max(1, *map(len, products))), -1)
        for row, term in zip(factors, products, strict=True):
            row[: len(term)] = [position[piece] for piece in term]
        table = np.array(pieces, dtype=float).reshape(-1, 4)
        coefficients = np.array(list(products.values()))
        if any(piece.width or piece.shape == Shape.SIGN for piece in pieces):
            return SoftTerms(ranges, table, factors, coefficients)
        return Terms(ranges, table[:, :3], factors, coefficients)

    def predict(self, x: Floats, s: Floats) -> Floats:
        columns = np.concatenate([x, s], axis=1).T
        parts = [
            self._products(self._pieces(columns[:, i : i + ROWS_AT_ONCE])).T @ self.coefficients
            for i in range(0, max(len(x), 1), ROWS_AT_ONCE)
        ]
        return self._response(np.concatenate(parts))

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        of_state = np.append(self.pieces[:, 0] >= x.shape[1], False)[:, None]
        units = self._pieces(np.hstack([x, np.zeros((len(x), s.shape[1]))]).T)
        states = self._pieces(np.hstack([np.zeros((len(s), x.shape[1])), s]).T)
        f = self._products(np.where(of_state, 1.0, units))
        b = self._products(np.where(of_state, states, 1.0))
        return self._response(np.stack([(b.T * h) @ f for h in self.coefficients.T], axis=2))

    def _pieces(self, columns: Floats) -> Floats:
        """Pieces by rows, and a last row of ones for the padding."""
        column, knot = self._columns, self.pieces[:, 2:3]
        raw = columns[column]
        distance = self.ranges.distance(column[:, None], knot, raw)
        values = np.ones((len(self.pieces) + 1, columns.shape[1]))
        for shape, soft, rows in self._shapes:
            if soft:
                values[rows] = softened(shape, distance[rows], self.pieces[rows, 3:])
            else:
                values[rows] = shaped(shape, distance[rows], knot[rows], raw[rows])
        return values

    def _products(self, pieces: Floats) -> Floats:
        products = pieces[self.factors[:, 0]]
        for factor in self.factors.T[1:]:
            products *= pieces[factor]
        return products

    def _response(self, linear: Floats) -> Floats:
        if self.logistic is None:
            return linear
        low, high = self.logistic
        return low + (high - low) / (1 + np.exp(-np.maximum(linear, -700)))

    @cached_property
    def _columns(self) -> Ints:
        return self.pieces[:, 0].astype(int)

    @cached_property
    def _shapes(self) -> list[tuple[int, bool, slice]]:
        """The runs of pieces that share a shape, and are all soft or all sharp."""
        runs = 2 * self.pieces[:, 1].astype(int) + self.pieces[:, 3:].any(axis=1)
        spans = zip(*np.unique(runs, return_index=True, return_counts=True), strict=True)
        return [(int(run // 2), bool(run % 2), slice(i, i + count)) for run, i, count in spans]


@dataclass(frozen=True, eq=False)
class SoftTerms(Terms):
    """With signs among the pieces, or widths as their fourth column, which format 1 lacks."""

    kind, since_format = "terms.soft", 2
