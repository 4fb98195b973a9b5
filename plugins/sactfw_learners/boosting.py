"""Gradient boosting, on the reward and on the effect itself."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sactfw.plugin import Blend, Floats, Learner, Model, Sample, Trees, fit_trees, require
from sactfw_learners.constants import BOOSTING_GAIN_ERRORS


@dataclass(frozen=True)
class RewardTrees(Model):
    """Trees on the covariates, the state and the action."""

    kind = "boosting.reward"
    trees: Trees
    n_actions: int

    def predict(self, x: Floats, s: Floats) -> Floats:
        if not self.trees.text:
            return np.full((len(x), self.n_actions), self.trees.constant)
        features = np.repeat(np.column_stack([x, s, np.zeros(len(x))]), self.n_actions, axis=0)
        features[:, -1] = np.arange(len(features)) % self.n_actions
        return self.trees.predict(features).reshape(len(x), self.n_actions)


@dataclass(frozen=True)
class EffectTrees(Model):
    """Trees on the covariates and the state, times each action's contrast."""

    kind = "boosting.effect"
    trees: Trees
    contrast: Floats

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.trees.predict(np.hstack([x, s]))[:, None] * self.contrast


@dataclass
class Booster:
    """Adds trees to `models` for as long as held-out blocks gain, keeping `residual` current."""

    sample: Sample
    residual: Floats
    weight: Floats
    seed: int
    settings: dict[str, Any] = field(default_factory=dict)
    models: list[Model] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._holdout = self.sample.folds(4, self.seed) == 0
        self._first_losses = self._losses()

    @property
    def explained(self) -> float:
        """What the trees have gained on the held-out blocks, in noise variances.

        It is nothing where a few rows' noise could be all of it.
        """
        losses = self._losses()
        gains = self._first_losses - losses
        if gains.sum() <= BOOSTING_GAIN_ERRORS * np.linalg.norm(gains):
            return 0.0
        return float(gains.sum() / (losses.mean() + 1e-300))

    def boost_rewards(self) -> None:
        sample = self.sample
        trees = fit_trees(
            np.column_stack([sample.features, sample.action]), self.residual, weight=self.weight,
            levels=np.append(sample.feature_levels, 0), holdout=self._holdout, **self.settings,
        )  # fmt: skip
        self._add(RewardTrees(trees, sample.n_actions))

    def boost_effects(self) -> None:
        """Adds trees for each action's effect.

        By the R-loss, which only the part of an action that was left to chance can lower.
        """
        sample = self.sample
        assert sample.propensity is not None
        for action in range(1, sample.n_actions):
            surprise = (sample.action == action) - sample.propensity[:, action]
            rows = sample.free & (np.abs(surprise) > 0.01)
            if not rows.any():
                continue
            trees = fit_trees(
                sample.features[rows], self.residual[rows] / surprise[rows],
                weight=(self.weight * surprise**2)[rows], offset=np.zeros(rows.sum()),
                levels=sample.feature_levels, holdout=self._holdout[rows],
                **{"num_leaves": 6, "min_data_in_leaf": 40, **self.settings},
            )  # fmt: skip
            contrast = (np.arange(sample.n_actions) == action) - np.mean(sample.action == action)
            if trees.text:
                self._add(EffectTrees(trees, contrast))

    def _losses(self) -> Floats:
        return (self.weight * self.residual**2)[self._holdout]

    def _add(self, model: Model) -> None:
        self.models.append(model)
        self.residual = self.residual - taken(model, self.sample)


def thinned(sample: Sample, most: int = 60_000) -> Sample:
    return sample.take(np.arange(0, len(sample), len(sample) // most + 1))


def taken(model: Model, sample: Sample) -> Floats:
    """The model's prediction for the action that each row got."""
    return model.predict(sample.x, sample.s)[np.arange(len(sample)), sample.action]


def summed(models: list[Model]) -> Model:
    return Blend(tuple(models), (1.0,) * len(models))


@dataclass
class Boosting(Learner):
    """Gradient-boosted trees for the reward, then more for what they miss of the effect."""

    learns_waits = True
    rounds: int = 300
    """The most trees in each stage. Held-out blocks stop it sooner."""
    learning_rate: float = 0.15
    """How much of each tree is kept."""
    leaves: int = 8
    """The most leaves in a tree."""

    def __post_init__(self) -> None:
        require(self.rounds >= 1, "learner.rounds", "at least 1", self.rounds)
        require(self.leaves >= 2, "learner.leaves", "at least 2", self.leaves)
        rate = self.learning_rate
        require(0 < rate <= 1, "learner.learning_rate", "above 0 and at most 1", rate)

    def fit(self, sample: Sample, seed: int) -> Model:
        return self.fit_weighted(sample, np.ones(len(sample)), seed)

    def fit_weighted(self, sample: Sample, weight: Floats, seed: int) -> Model:
        settings = {
            "rounds": self.rounds,
            "learning_rate": self.learning_rate,
            "num_leaves": self.leaves,
        }
        booster = Booster(sample, sample.reward, weight, seed, settings)
        booster.boost_rewards()
        booster.boost_effects()
        return summed(booster.models)
