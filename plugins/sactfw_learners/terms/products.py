"""Products of two or three covariates that leave no trace in fewer of them."""

from itertools import combinations, product
from math import comb, log

import numpy as np

from sactfw.plugin import Floats
from sactfw_learners.constants import HIDDEN_PRODUCT_MARGIN
from sactfw_learners.terms.pieces import Piece, Shape, Table, Term, times

MOST_COLUMNS = 24
MOST_FOUND = 3


def hidden_products(table: Table, residual: Floats, weight: Floats) -> list[Term]:
    """Proposes products of two or three covariates that go with the residuals.

    Each one found comes with lines and with signs as its factors, under each action.
    """
    factors = [factor for j in range(table.n_covariates) if (factor := _factors(table, j))]
    factors = factors[:MOST_COLUMNS]
    if len(factors) < 2:
        return []
    # Halfway between a line and a sign, so that one screen sees both.
    values = np.tanh(table.design([factor[:1] for factor in factors], np.float32))
    values -= values.mean(axis=1, keepdims=True)
    values /= values.std(axis=1, keepdims=True) + 1e-4
    pull = (weight * residual).astype(np.float32)
    taken = [table.piece(action) for action in table.action_pieces[1:]]
    pulls = np.array([pull, *(pull * (had - had.mean()) for had in taken)])
    pulls /= np.linalg.norm(pulls, axis=1, keepdims=True) + 1e-30
    roots: list[Term] = [(), *((action,) for action in table.action_pieces)]
    return [
        times(root, *pieces)
        for columns in _clearest(values, pulls)
        for pieces in product(*(factors[j] for j in columns))
        for root in roots
    ]


def _factors(table: Table, column: int) -> tuple[Piece, ...]:
    if table.levels[column]:
        return (Piece(column, Shape.SIGN, 0.5),) if table.levels[column] == 2 else ()
    ranges = table.ranges
    low, middle, high = ranges.low[column], ranges.fill[column], ranges.high[column]
    if low == high:
        return ()
    if middle in (low, high):
        return (Piece(column, Shape.SIGN, float(low + high) / 2),)
    return table.line(column), table.line(column, Shape.SIGN)


def _clearest(values: Floats, pulls: Floats) -> list[tuple[int, ...]]:
    """Finds the pairs and triples of columns whose product goes with a pull beyond chance.

    `values` have unit variance, and `pulls` unit length.
    """
    count = len(values)
    gains = np.zeros((count + 1,) * 3)
    values = np.vstack([values, np.ones(values.shape[1], np.float32)])
    for first, pull in product(range(count - 1), pulls):
        later = slice(first + 1, None)
        sums = (values[later] * (values[first] * pull)) @ values[later].T
        gains[first, later, later] = np.maximum(gains[first, later, later], sums**2)
    clear = []
    for size in (2, 3):
        bar = 2 * log(max(comb(count, size), 1) * len(pulls)) + HIDDEN_PRODUCT_MARGIN
        gain = gains[:, :, count] if size == 2 else gains
        clear += [(gain[js] - bar, js) for js in combinations(range(count), size) if gain[js] > bar]
    return [columns for _, columns in sorted(clear, reverse=True)[:MOST_FOUND]]
