"""EconML's X-, DR- and R-learners, with LightGBM in every stage."""

from abc import abstractmethod
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from sactfw.plugin import Floats, Learner, Model, Sample, Trees, require
from sactfw_learners.causal.contrasts import Effects, fit_contrasts, splits


@dataclass(frozen=True)
class TreeEffects(Effects):
    kind = "tree_effects"
    trees: Trees

    def effect(self, x: Floats, s: Floats) -> Floats:
        return self.trees.predict(np.hstack([x, s]))


@dataclass(frozen=True)
class CrossedEffects(Effects):
    """The effects imputed on controls and on the treated, weighted by the propensity."""

    kind = "crossed_effects"
    on_controls: Trees
    on_treated: Trees
    propensity: Trees

    def effect(self, x: Floats, s: Floats) -> Floats:
        features = np.hstack([x, s])
        probability = self.propensity.predict(features).clip(0, 1)
        controls, treated = self.on_controls.predict(features), self.on_treated.predict(features)
        return probability * controls + (1 - probability) * treated


@dataclass
class MetaLearner(Learner):
    rounds: int = 300
    """The most trees in each model. Boosting stops earlier once held-out blocks stop gaining."""
    learning_rate: float = 0.1
    """The share of each tree that is added."""
    leaves: int = 8
    """The most leaves in a tree."""

    def __post_init__(self) -> None:
        require(self.rounds >= 1, "learner.rounds", "at least 1", self.rounds)
        require(self.learning_rate > 0, "learner.learning_rate", "positive", self.learning_rate)
        require(self.leaves >= 2, "learner.leaves", "at least 2", self.leaves)

    def warm_up(self) -> None:
        import_module("econml.dr")
        import_module("econml.metalearners")
        import_module("lightgbm")

    def fit(self, sample: Sample, seed: int) -> Model:
        from sactfw_learners.causal.adapters import Booster, LastColumnClassifier, annotated

        booster = Booster(
            sample.feature_levels,
            {"rounds": self.rounds, "learning_rate": self.learning_rate, "num_leaves": self.leaves},
        )

        def fit_pair(rows: Sample) -> Model:
            matrix = annotated(rows, seed + 1)
            return self._fit_pair(rows, matrix, booster, LastColumnClassifier(), seed)

        return fit_contrasts(sample, fit_pair, seed)

    @abstractmethod
    def _fit_pair(
        self, rows: Sample, matrix: Floats, booster: Any, propensity: Any, seed: int
    ) -> Model: ...


@dataclass
class XLearner(MetaLearner):
    """EconML's X-learner on LightGBM: good where one action is much rarer than the other."""

    def _fit_pair(
        self, rows: Sample, matrix: Floats, booster: Any, propensity: Any, seed: int
    ) -> Model:
        from econml import metalearners
        from sklearn.base import clone

        fitted = metalearners.XLearner(models=booster, propensity_model=propensity).fit(
            rows.reward, rows.action, X=matrix
        )
        return CrossedEffects(
            fitted.cate_controls_models[0].trees_,
            fitted.cate_treated_models[0].trees_,
            # New rows come without a propensity, so trees learn to give it.
            clone(booster).fit(matrix, matrix[:, -1]).trees_,
        )


@dataclass
class DRLearner(MetaLearner):
    """EconML's DR-learner on LightGBM: a regression on doubly robust scores."""

    clip: float = 0.02
    """Propensities are kept this far from 0 and 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.clip < 0.5, "learner.clip", "between 0 and 0.5", self.clip)

    def _fit_pair(
        self, rows: Sample, matrix: Floats, booster: Any, propensity: Any, seed: int
    ) -> Model:
        from econml import dr

        fitted = dr.DRLearner(
            model_propensity=propensity,
            model_regression=booster,
            model_final=booster,
            min_propensity=self.clip,
            cv=splits(rows, seed),
            random_state=seed,
        ).fit(rows.reward, rows.action, X=matrix, inference=None)
        return TreeEffects(fitted.model_cate(T=1).trees_)


@dataclass
class RLearner(MetaLearner):
    """EconML's R-learner on LightGBM: the reward's residual regressed on the action's."""

    def _fit_pair(
        self, rows: Sample, matrix: Floats, booster: Any, propensity: Any, seed: int
    ) -> Model:
        from econml import dml

        fitted = dml.NonParamDML(
            model_y=booster,
            model_t=propensity,
            model_final=booster,
            discrete_treatment=True,
            cv=splits(rows, seed),
            random_state=seed,
        ).fit(rows.reward, rows.action, X=matrix, inference=None)
        return TreeEffects(fitted.model_cate.trees_)
