"""Ridge regressions on many features, for several targets, folds and penalties at once.

With X the centred features and W the weights, each solves (X'WX + λ) β = X'Wy. A few Lanczos steps
from X'Wy span a space that holds β, nearly, for every λ, so the penalty costs nothing to choose.
The features are only ever multiplied, and so may be sparse.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sactfw.constants.text import LANCZOS_STEPS, RIDGE_PENALTIES, RIDGE_POWERS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.threads import in_parallel


@dataclass(frozen=True, eq=False)
class Ridge:
    coefficients: Floats
    """Features by folds: each was fitted without that fold."""
    predictions: Floats
    """Rows by folds, each with mean zero."""
    held_out: Floats
    """Each row's prediction by the fit that never saw it."""


def cross_fit_ridges(features: Any, targets: Floats, weights: Floats, fold: Ints) -> list[Ridge]:
    """One for each column of `targets` and `weights`, with the penalty of least held-out loss."""
    count, rows = fold.max() + 1, np.arange(len(fold))
    training = fold[:, None] != np.arange(count)
    by_fold = [np.flatnonzero(fold == k) for k in range(count)]
    parts = [features[own] for own in by_fold]
    centre, spread = _moments(features)

    def fit(column: int) -> Ridge:
        target, weight = targets[:, column], weights[:, column] / weights[:, column].mean()
        paths = _paths(features, target, weight[:, None] * training, spread)
        centred, loss = target - np.average(target, weights=weight), 0.0
        for (basis, path), own, part in zip(paths, by_fold, parts, strict=True):
            along = part @ basis.T.astype(features.dtype) - basis @ centre
            loss += weight[own] @ (centred[own, None] - along @ path) ** 2
        best = np.column_stack([path[:, np.argmin(loss)] @ basis for basis, path in paths])
        best = best.astype(features.dtype)
        predictions = np.asarray(features @ best - centre @ best, dtype=float)
        return Ridge(best, predictions, predictions[rows, fold])

    return in_parallel(fit, range(targets.shape[1]))


def _moments(features: Any) -> tuple[Floats, float]:
    """The mean row, and the mean squared distance from it."""
    centre = np.asarray(features.sum(axis=0, dtype=float)).ravel() / features.shape[0]
    values = features if isinstance(features, np.ndarray) else features.data
    squares = np.einsum("i,i->", values.ravel(), values.ravel(), dtype=float)
    return centre, max(squares / features.shape[0] - centre @ centre, 1e-30)


def _paths(
    features: Any, target: Floats, weights: Floats, spread: float
) -> list[tuple[Floats, Floats]]:
    """For each fold's `weights`: a basis by features, and β in that basis for each penalty."""
    weights = weights.astype(features.dtype)
    totals = np.maximum(weights.sum(axis=0, dtype=float), 1e-30)

    def pulled_back(values: Floats) -> Floats:
        """X'W of rows by folds, as folds by features. Centring the values centres X too."""
        centred = values - (weights * values).sum(axis=0, dtype=float) / totals
        return np.asarray(features.T @ (weights * centred).astype(features.dtype), dtype=float).T

    vector = pulled_back(target[:, None] / (np.abs(target).max() or 1.0))
    size = np.linalg.norm(vector, axis=1)
    basis = np.zeros((len(size), LANCZOS_STEPS, vector.shape[1]))
    projected = np.zeros((len(size), LANCZOS_STEPS, LANCZOS_STEPS))
    length, floor = size, np.zeros(len(size))
    for step in range(LANCZOS_STEPS):
        # With fewer features than steps the space is soon whole, and what is left is rounding.
        basis[:, step] = vector / np.where(length > floor, length, np.inf)[:, None]
        vector = pulled_back(features @ basis[:, step].T.astype(features.dtype))
        floor, known = 1e-4 * np.linalg.norm(vector, axis=1), basis[:, : step + 1]
        for _ in range(2):
            along = known @ vector[:, :, None]
            vector = vector - (along.swapaxes(1, 2) @ known)[:, 0]
            projected[:, : step + 1, step] += along[:, :, 0]
        length = np.linalg.norm(vector, axis=1)
    values, axes = np.linalg.eigh(projected, UPLO="U")
    values, penalty = values.clip(1e-30)[:, :, None], spread * np.array(RIDGE_PENALTIES)
    penalties = np.concatenate([penalty * (penalty / values) ** p for p in RIDGE_POWERS], axis=2)
    shrunk = axes[:, 0, :, None] / (values + penalties)
    scale = size[:, None, None] * (np.abs(target).max() or 1.0)
    return list(zip(basis, axes @ shrunk * scale, strict=True))
