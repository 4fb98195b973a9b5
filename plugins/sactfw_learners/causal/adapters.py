"""Our boosted trees and propensities, in the form of scikit-learn models for EconML to call.

EconML hands its models nothing but a matrix, so what they need of each row rides along in it:
the features, whether the row's block is held out for early stopping, and its propensity.
"""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from sactfw.plugin import Floats, Ints, Sample, fit_trees

# Stands for NaN, which LightGBM handles but EconML refuses or warns of.
MISSING = -1e100


def annotated(sample: Sample, seed: int) -> Floats:
    assert sample.propensity is not None
    features = np.nan_to_num(sample.features, nan=MISSING)
    return np.column_stack([features, sample.folds(5, seed) == 0, sample.propensity[:, 1]])


class Booster(RegressorMixin, BaseEstimator):
    """Boosts on the features of an `annotated` matrix, and on any columns appended to it."""

    def __init__(self, levels: Ints, settings: dict[str, Any]) -> None:
        self.levels = levels
        self.settings = settings

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> "Booster":
        features = self._features(X)
        self.trees_ = fit_trees(
            features,
            np.ravel(y),
            levels=np.pad(self.levels, (0, features.shape[1] - len(self.levels))),
            holdout=X[:, len(self.levels)] == 1,
            weight=sample_weight,
            **self.settings,
        )
        return self

    def predict(self, X: Floats) -> Floats:
        return self.trees_.predict(self._features(X))

    def _features(self, X: Floats) -> Floats:
        features = np.delete(X, [len(self.levels), len(self.levels) + 1], axis=1)
        return np.where(features == MISSING, np.nan, features)


class LastColumn(BaseEstimator):
    """A model of a continuous treatment that reads its propensity from the last column."""

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> "LastColumn":
        return self

    def predict(self, X: Floats) -> Floats:
        return X[:, -1]

    def score(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> float:
        return -float(np.average((np.ravel(y) - X[:, -1]) ** 2, weights=sample_weight))


class LastColumnClassifier(LastColumn):
    """The same for a treatment declared discrete."""

    def predict_proba(self, X: Floats) -> Floats:
        return np.column_stack([1 - X[:, -1], X[:, -1]])
