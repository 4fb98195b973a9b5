"""Runs EconML's DRPolicyTree with our boosted trees and propensities.

EconML hands its models nothing but a matrix, so what they need of each row rides along in it,
after the features: whether it is held out for early stopping, and its propensities.
"""

from typing import Any

import numpy as np
from econml.policy import DRPolicyTree
from sklearn.base import BaseEstimator, RegressorMixin

from sactfw.plugin import Features, Floats, Ints, Sample, fit_trees


class Outcomes(RegressorMixin, BaseEstimator):
    """Boosts on the first `width` columns, and on the actions' indicators that EconML appends."""

    def __init__(self, width: int, actions: int) -> None:
        self.width = width
        self.actions = actions

    def fit(self, X: Floats, y: Floats) -> "Outcomes":
        features, holdout = self._features(X), X[:, self.width] == 1
        levels = np.zeros(features.shape[1], dtype=int)
        self.trees_ = fit_trees(features, np.ravel(y), levels=levels, holdout=holdout)
        return self

    def predict(self, X: Floats) -> Floats:
        return self.trees_.predict(self._features(X))

    def _features(self, X: Floats) -> Floats:
        return np.hstack([X[:, : self.width], X[:, self.width + 1 + self.actions :]])


class Propensities(BaseEstimator):
    """Reads them from the last columns."""

    def __init__(self, actions: int) -> None:
        self.actions = actions

    def fit(self, X: Floats, y: Ints) -> "Propensities":
        return self

    def predict_proba(self, X: Floats) -> Floats:
        return X[:, -self.actions :]

    def score(self, X: Floats, y: Ints) -> float:
        return float(np.mean(self.predict_proba(X).argmax(axis=1) == y))


def fit_policy_tree(
    rows: Sample, features: Features, actions: Ints, fold: Ints, seed: int, **options: Any
) -> DRPolicyTree:
    """Fits a tree with DRPolicyTree's `options`.

    Every row must have had one of `actions`, and each of these be left when any fold is held out.
    """
    assert rows.propensity is not None
    matrix = features.apply(rows.x, rows.s)
    probabilities = np.maximum(rows.propensity[:, actions], 1e-12)
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    riding = np.column_stack([rows.folds(5, seed + 1) == 0, probabilities])
    return DRPolicyTree(
        model_regression=Outcomes(matrix.shape[1], len(actions)),
        model_propensity=Propensities(len(actions)),
        cv=[(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)],
        max_features=None,
        min_balancedness_tol=0.5,  # Lets a split set apart a small group.
        random_state=seed,
        **options,
    ).fit(rows.reward, np.searchsorted(actions, rows.action), X=matrix, W=riding)
