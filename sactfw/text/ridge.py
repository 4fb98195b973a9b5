"""Ridge regressions on many features, for several folds and penalties at once.

With X the centred features and W the weights, each solves (X'WX + λ) β = X'Wy. A few Lanczos steps
from X'Wy span a space that holds β, nearly, for every λ, so the penalty costs nothing to choose.
The features are only ever multiplied, and so may be sparse.
"""

from typing import Any

import numpy as np

from sactfw.constants.text import LANCZOS_STEPS, RIDGE_PENALTIES, RIDGE_POWERS
from sactfw.core.arrays import Floats, Ints


class Ridges:
    def __init__(self, features: Any, fold: Ints) -> None:
        self.features, self.training = features, fold[:, None] != np.arange(fold.max() + 1)
        self.held_out = [np.flatnonzero(~rows) for rows in self.training.T]
        self.parts = [features[rows] for rows in self.held_out]
        self.centre, self.spread = _moments(features)

    def fit(self, target: Floats, weight: Floats) -> Floats:
        """Features by folds, each without that fold, at the penalty of least held-out loss.

        `weight` has the mean 1, and `target` the weighted mean 0.
        """
        paths = _paths(self.features, target, weight[:, None] * self.training, self.spread)
        loss, dtype = np.zeros(paths[0][1].shape[1]), self.features.dtype
        for (basis, path), rows, part in zip(paths, self.held_out, self.parts, strict=True):
            along = part @ basis.T.astype(dtype) - basis @ self.centre
            loss += weight[rows] @ (target[rows, None] - along @ path) ** 2
        return np.column_stack([path[:, loss.argmin()] @ basis for basis, path in paths]).astype(
            dtype
        )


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
