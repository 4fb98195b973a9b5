"""Forward selection among the words that a text has or lacks, for several folds at once.

A ridge regression spreads its weight over thousands of words, and so misses most of what a few
keywords say. It would also count a keyword for less in a longer text.
"""

from typing import Any

import numpy as np

from sactfw.constants.text import KEYWORD_ERRORS, MOST_KEYWORDS
from sactfw.core.arrays import Floats, Ints


def keyword_paths(has: Any, target: Floats, weight: Floats, fold: Ints) -> tuple[Ints, Floats]:
    """The words that any fold tried, and their weights: folds by those by `KEYWORD_ERRORS`.

    `has` is rows by words, as a sparse array by columns. No fold's weights depend on its own rows.
    """
    count = fold.max() + 1
    weights = weight[:, None] * (fold[:, None] != np.arange(count))
    totals = np.maximum(weights.sum(axis=0), 1e-300)
    centred = target[:, None] - target @ weights / totals
    sums = has.T @ np.hstack([weights, weights * centred]).astype(has.dtype)
    mass, pulls = np.split(sums.astype(float), 2, axis=1)
    squares, rows = (weights * centred**2).sum(axis=0), np.count_nonzero(weights, axis=0)
    spreads = mass * (1 - mass / totals)
    errors = pulls**2 / np.where(spreads > 1e-4 * mass, spreads, np.inf) * rows / (squares + 1e-300)
    best = np.argsort(-errors, axis=0, kind="stable")[:MOST_KEYWORDS].T
    tried = [own[errors[own, k] > min(KEYWORD_ERRORS) ** 2] for k, own in enumerate(best)]
    words = np.unique(np.concatenate(tried))
    columns = has[:, words].tocsr().astype(float)
    parts = ((columns[fold == k], weight[fold == k, None]) for k in range(count))
    grams = [(part.T @ part.multiply(own).tocsr()).toarray() for part, own in parts]
    paths = np.zeros((count, len(words), len(KEYWORD_ERRORS)))
    for k, own in enumerate(tried):
        at = words.searchsorted(own)
        gram = sum(each[np.ix_(at, at)] for j, each in enumerate(grams) if j != k)
        gram = gram - np.outer(mass[own, k], mass[own, k]) / totals[k]
        paths[k, at] = _forward(gram, pulls[own, k], squares[k], rows[k])
    return words, paths


def _forward(gram: Floats, pulls: Floats, squares: float, rows: int) -> Floats:
    """Words by bars: the least-squares weights of those that enter before one fails the bar."""
    path, left, rest = np.zeros((len(pulls), len(KEYWORD_ERRORS))), gram.copy(), pulls.copy()
    chosen: list[int] = []
    for place, bar in enumerate(KEYWORD_ERRORS):
        while len(chosen) < len(pulls):
            is_new = left.diagonal() > 1e-2 * gram.diagonal()
            gains = rest**2 / np.where(is_new, left.diagonal(), np.inf)
            if not gains[best := int(gains.argmax())] > bar**2 * max(squares, 0) / rows:
                break
            along, squares = left[best] / left[best, best], squares - gains[best]
            left, rest = left - np.outer(along, left[best]), rest - along * rest[best]
            chosen.append(best)
        path[chosen, place] = np.linalg.solve(gram[np.ix_(chosen, chosen)], pulls[chosen])
    return path
