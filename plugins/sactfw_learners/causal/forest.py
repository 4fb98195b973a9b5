"""EconML's causal forest, on centred rewards and actions."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from sactfw.plugin import Features, Floats, Forest, Learner, Model, Sample, require
from sactfw_learners.causal.centring import centred
from sactfw_learners.causal.contrasts import MeanDifferences
from sactfw_learners.constants import FEWEST_ROWS_AN_ARM


@dataclass(frozen=True, eq=False)
class ForestEffects(Model):
    """Solves the forest's local moment equation, J theta = alpha, as EconML does.

    A leaf holds alpha and then J's upper triangle. Theta is the effects and then an intercept.
    """

    kind = "causal_forest"
    features: Features
    forest: Forest
    n_actions: int

    @staticmethod
    def of(fitted: Any, features: Features) -> "ForestEffects":
        size = fitted.n_outputs_
        upper = np.flatnonzero(np.triu(np.ones((size, size))))
        trees = [estimator.tree_ for estimator in fitted.estimators_]
        forest = Forest.of(
            trees, lambda tree: np.hstack([tree.precond, tree.jac[:, upper]]), single=False
        )
        return ForestEffects(features, forest, size)

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self._solve(self.forest.predict(self.features.apply(x, s)))

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        moments = self.forest.predict_grid(self.features.x.apply(x), self.features.s.apply(s))
        return np.stack([self._solve(at_state) for at_state in moments])

    def _solve(self, moments: Floats) -> Floats:
        size = self.n_actions
        alpha, jacobian = moments[:, :size, None], np.empty((len(moments), size, size))
        i, j = np.triu_indices(size)
        jacobian[:, i, j] = jacobian[:, j, i] = moments[:, size:]
        # The pseudo-inverse is slow, and needed only where the neighbours all had one action.
        regular = np.linalg.det(jacobian) > 1e-10
        theta = np.empty(alpha.shape)
        theta[regular] = np.linalg.solve(jacobian[regular], alpha[regular])
        if not regular.all():
            theta[~regular] = np.linalg.pinv(jacobian[~regular]) @ alpha[~regular]
        return np.hstack([np.zeros((len(moments), 1)), theta[:, :-1, 0]])


@dataclass
class CausalForest(Learner):
    """EconML's honest causal forest, which the paper uses."""

    trees: int = 500
    """The number of trees."""
    min_samples_leaf: int = 5
    """The fewest rows in a leaf."""
    max_samples: float = 0.45
    """The share of the rows that each tree gets, half for its splits and half for its leaves."""
    max_depth: int | None = None
    """The most splits from root to leaf. By default there is no limit."""

    def __post_init__(self) -> None:
        for option in ("trees", "min_samples_leaf", "max_depth"):
            value = getattr(self, option)
            require(value is None or value >= 1, f"learner.{option}", "at least 1", value)
        valid = 0 < self.max_samples <= 1
        require(valid, "learner.max_samples", "above 0 and at most 1", self.max_samples)

    def warm_up(self) -> None:
        import_module("econml.grf")
        import_module("lightgbm")

    def fit(self, sample: Sample, seed: int) -> Model:
        from econml import grf

        rows = sample.take(sample.free)
        if len(rows) * self.max_samples < FEWEST_ROWS_AN_ARM:
            return MeanDifferences.of(rows)
        features = Features.of(rows)
        forest = grf.CausalForest(
            n_estimators=self.trees,
            min_samples_leaf=self.min_samples_leaf,
            max_samples=float(self.max_samples),
            max_depth=self.max_depth,
            inference=False,
            n_jobs=1,
            random_state=seed,
        )
        forest.fit(features.apply(rows.x, rows.s), *centred(rows, seed))
        return ForestEffects.of(forest, features)
