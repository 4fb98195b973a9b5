"""Gradient boosting of the reward on covariates, state and action."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Floats, Learner, Model, Sample, Trees, fit_trees


@dataclass(frozen=True)
class Boosted(Model):
    kind = "boosted"
    trees: Trees
    n_actions: int

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.column_stack(
            [
                self.trees.predict(np.column_stack([x, s, np.full(len(x), a)]))
                for a in range(self.n_actions)
            ]
        )


@dataclass
class Boosting(Learner):
    """Gradient-boosted trees."""

    def fit(self, sample: Sample, seed: int) -> Model:
        features = np.column_stack([sample.features, sample.action])
        levels = np.append(sample.feature_levels, 0)
        holdout = sample.folds(5, seed) == 0
        return Boosted(
            fit_trees(features, sample.reward, levels=levels, holdout=holdout), sample.n_actions
        )
