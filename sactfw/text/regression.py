"""Regressions on a text's features, held out by fold: a blend of a ridge and a few keywords."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sactfw.core.arrays import Floats, Ints
from sactfw.core.text import presence
from sactfw.core.threads import in_parallel
from sactfw.text.keywords import keyword_paths
from sactfw.text.ridge import Ridges


@dataclass(frozen=True, eq=False)
class Regression:
    weights: Floats
    """Of the features."""
    keywords: Floats
    """Of their presence. These two are to deploy."""
    held_out: Floats
    """Each row's prediction by the fit that never saw it, with mean zero."""


def regressions(features: Any, targets: Floats, weights: Floats, fold: Ints) -> list[Regression]:
    """One for each column of `targets` and `weights`. Dense features have no keywords."""
    ridges, rows = Ridges(features, fold), np.arange(len(fold))
    has = None if isinstance(features, np.ndarray) else presence(features).tocsc()

    def fit(column: int) -> Regression:
        weight = weights[:, column] / weights[:, column].mean()
        target = targets[:, column] - np.average(targets[:, column], weights=weight)
        dense = ridges.fit(target, weight)
        by_fold, sparse = _centred(features @ dense), np.zeros(dense.shape)
        if has is not None:
            words, paths = keyword_paths(has, target, weight, fold)
            columns, root = has[:, words].tocsr(), np.sqrt(weight)[:, None]
            tried = [_centred(columns @ path) for path in paths.transpose(2, 1, 0)]
            pairs = (np.column_stack([by_fold[rows, fold], one[rows, fold]]) for one in tried)
            blends = [nnls(root * pair, root[:, 0] * target) for pair in pairs]
            best = min(range(len(blends)), key=lambda at: blends[at][1])
            if (shares := blends[best][0])[1] > 0:
                dense, sparse[words] = shares[0] * dense, shares[1] * paths[:, :, best].T
                by_fold = shares[0] * by_fold + shares[1] * tried[best]
        # The folds' mean varies less than each, so it is scaled to vary as they do.
        scale = np.sqrt(by_fold.var(axis=0).mean() / (by_fold.mean(axis=1).var() or 1.0))
        dense, sparse = (scale * each.mean(axis=1) for each in (dense, sparse))
        return Regression(dense, sparse, by_fold[rows, fold])

    return in_parallel(fit, range(targets.shape[1]))


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=0, dtype=float)
