"""Every piece that the search may try, scored against many parents at once from histograms."""

import math

import numpy as np
from scipy import sparse

from sactfw.plugin import Floats, Ints
from sactfw_learners.constants import FEWEST_ROWS_A_PIECE
from sactfw_learners.terms.pieces import HINGES, Piece, Shape, Table

BINS = 16
MOST_LEVELS = 24
# How many effectively different pieces a shape has in one column.
_VARIANTS: dict[int, int] = {Shape.LINE: 1, Shape.SQUARE: 2, Shape.MISSING: 1}
_KNOTTED_VARIANTS = 8


def novelty(piece: Piece, table: Table) -> float:
    """The gain, in noise variances, that chance alone gives the best piece of this kind."""
    if piece.column == table.action:
        return 0.0
    is_covariate = piece.column < table.n_covariates
    n_columns = table.n_covariates if is_covariate else table.action - table.n_covariates
    variants = _VARIANTS.get(piece.shape, _KNOTTED_VARIANTS)
    # A bend in the state must be clearer still, for policies lead to states that the log lacks.
    return 2 * math.log(n_columns * variants ** (1 if is_covariate else 2))


class Catalogue:
    def __init__(self, table: Table) -> None:
        self.by_column: list[list[Piece]] = []
        bins, blocks, total = [], [], 0
        for column in range(table.action):
            bin_of_row, centres, pieces, values = _binned(table, column)
            if pieces:
                bins.append(bin_of_row + total)
                total += len(centres)
                blocks.append(values)
                self.by_column.append(pieces)
        self.pieces = [piece for pieces in self.by_column for piece in pieces]
        if not self.pieces:
            return
        lines = [table.line(j) for j in table.numeric(range(table.action))]
        centred = table.design([(line,) for line in lines], np.float32)
        self.lines = lines, centred - centred.mean(axis=1, keepdims=True)
        self.starts = np.cumsum([0, *map(len, self.by_column)])
        self.novelty = np.array([novelty(piece, table) for piece in self.pieces])
        self._values = sparse.csr_array(sparse.block_diag(blocks))
        self._squares = self._values.power(2)
        members = np.column_stack(bins).ravel()
        self._members = sparse.csc_array(
            (np.ones(len(members), np.float32), members, np.arange(table.rows + 1) * len(bins)),
            shape=(total, table.rows),
        )

    def sums(self, weights: Floats) -> Floats:
        """Pieces by parents: each piece's sum under each row of `weights`."""
        return self._values @ (self._members @ weights.T)

    def spreads(self, weights: Floats) -> tuple[Floats, Floats]:
        """Pieces by parents: each piece's weighted mean, and its sum of squares around that."""
        histogram = (self._members @ weights.T).astype(float)
        total = np.maximum(weights.sum(axis=1, dtype=float), 1e-30)
        mean, squares = self._values @ histogram / total, self._squares @ histogram
        spread = squares - mean**2 * total
        return mean, np.where(spread > 1e-4 * squares, spread, np.inf)


def common_levels(table: Table, column: int, most: int) -> list[Piece]:
    raw = table.raw[column]
    counts = np.bincount(raw[~np.isnan(raw)].astype(int), minlength=1)
    order = np.argsort(-counts, kind="stable")[:most]
    return [Piece(column, Shape.LEVEL, float(i)) for i in order if counts[i] >= FEWEST_ROWS_A_PIECE]


def _binned(table: Table, column: int) -> tuple[Ints, Floats, list[Piece], Floats]:
    """Each row's bin, a value for each bin (the last is missing), the pieces, and their values."""
    raw, ranges = table.raw[column], table.ranges
    missing = np.isnan(raw)
    pieces: list[Piece] = []
    if table.levels[column]:
        pieces += common_levels(table, column, MOST_LEVELS)
        centres = np.array([*(piece.knot for piece in pieces), -1.0, np.nan])
        bin_of_level = np.full(table.levels[column] + 1, len(pieces))
        bin_of_level[centres[:-2].astype(int)] = np.arange(len(pieces))
        bins = bin_of_level[np.where(missing, -1, raw).astype(int)]
    else:
        values = np.clip(np.nan_to_num(raw), ranges.low[column], ranges.high[column])
        knots = _knots(values[~missing], 2 * BINS if column >= table.n_covariates else BINS)
        bins = (values > knots[:, None]).sum(axis=0, dtype=np.int8).astype(int)
        sizes = np.bincount(bins[~missing], minlength=len(knots) + 1)
        sums = np.bincount(bins[~missing], values[~missing], len(sizes))
        centres = np.append(sums / np.maximum(sizes, 1), np.nan)
        if len(knots):
            pieces.append(table.line(column))
        if len(knots) > 1:
            pieces.append(table.line(column, Shape.SQUARE))
            shapes = (Shape.ABOVE, *HINGES)
            pieces += [Piece(column, shape, knot) for shape in shapes for knot in knots.tolist()]
    if FEWEST_ROWS_A_PIECE <= missing.sum() < len(raw):
        pieces.append(Piece(column, Shape.MISSING))
    shapes_of, knots_of = np.array([p[1:3] for p in pieces]).reshape(-1, 2).T
    table_of = np.empty((len(pieces), len(centres)))
    for shape in np.unique(shapes_of):
        same = shapes_of == shape
        table_of[same] = ranges.evaluate(int(shape), column, knots_of[same, None], centres)
    return np.where(missing, len(centres) - 1, bins), centres, pieces, table_of


def _knots(values: Floats, bins: int) -> Floats:
    ordered = np.sort(values)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 0]
    if len(distinct) > bins:
        shares = np.concatenate([[0.025], np.arange(1, bins) / bins, [0.975]])
        # Rounded, so that a saved knot is no single row's value.
        digits = 3 - int(np.floor(np.log10(np.ptp(ordered))))
        distinct = np.unique(ordered[(shares * len(ordered)).astype(int)].round(digits))
    below = np.searchsorted(ordered, distinct, side="right")
    return distinct[(below >= FEWEST_ROWS_A_PIECE) & (len(values) - below >= FEWEST_ROWS_A_PIECE)]
