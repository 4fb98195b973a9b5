"""Any scikit-learn or EconML estimator as a learner."""

import copy
import inspect
import warnings
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import cloudpickle
import numpy as np

from sactfw import SactError
from sactfw.plugin import (
    Features,
    Floats,
    Learner,
    Model,
    Pickled,
    RowsKeptWarning,
    Sample,
    require,
)
from sactfw_learners.causal.centring import centred
from sactfw_learners.causal.contrasts import Effects, fit_contrasts
from sactfw_learners.constants import ESTIMATOR_PROPENSITY_FLOOR

MOST_CLASSES = 20
ROWS_LOOKED_FOR = 10


@dataclass(frozen=True, eq=False)
class EstimatorEffects(Effects):
    kind = "estimator_effects"
    features: Features
    estimator: Pickled

    def effect(self, x: Floats, s: Floats) -> Floats:
        fitted = self.estimator.value
        predict = fitted.effect if hasattr(fitted, "effect") else fitted.predict
        return np.ravel(predict(self.features.apply(x, s)))


@dataclass(frozen=True, eq=False)
class EstimatorOutcomes(Model):
    kind = "estimator_outcomes"
    features: Features
    arms: tuple[Pickled | float, ...]
    """For each action its estimator, or its reward where that never varied."""
    classes: Floats | None
    """For classifiers, the reward that each class stands for."""

    def predict(self, x: Floats, s: Floats) -> Floats:
        features, rewards = self.features.apply(x, s), np.empty((len(x), len(self.arms)))
        for action, arm in enumerate(self.arms if len(x) else ()):
            rewards[:, action] = (
                self._mean(arm.value, features) if isinstance(arm, Pickled) else arm
            )
        return rewards

    def _mean(self, fitted: Any, features: Floats) -> Floats:
        if self.classes is None:
            return np.ravel(fitted.predict(features))
        if hasattr(fitted, "predict_proba"):
            return fitted.predict_proba(features) @ self.classes[fitted.classes_]
        return self.classes[fitted.predict(features)]


@dataclass
class Estimator(Learner):
    """Any scikit-learn regressor or classifier, or EconML estimator. Loading needs trust."""

    estimator: Any = "sklearn.ensemble.HistGradientBoostingRegressor"
    """The import path of its class, or from Python the estimator itself."""
    params: dict[str, Any] = field(default_factory=dict)
    """Arguments of that class. {estimator: PATH, params: {...}} builds one that is a model."""

    def __post_init__(self) -> None:
        valid = isinstance(self.estimator, str) or hasattr(self.estimator, "fit")
        require(valid, "learner.estimator", "an import path or an estimator", self.estimator)
        if self.params and not isinstance(self.estimator, str):
            raise SactError("learner.params goes with an import path. Set them on the estimator.")

    def warm_up(self) -> None:
        _build(self.estimator, self.params)

    def fit(self, sample: Sample, seed: int) -> Model:
        template = _build(self.estimator, self.params)
        _make_repeatable(template, seed)
        try:
            if hasattr(template, "effect") or _is_bare_forest(template):
                return fit_contrasts(sample, lambda rows: _fit_effects(template, rows, seed), seed)
            return _fit_outcomes(template, sample)
        except SactError:
            raise
        except (ValueError, TypeError, AttributeError) as error:
            raise SactError(
                f"The estimator {type(template).__name__} failed to fit ({type(error).__name__}: "
                f"{error}). Change its parameters, or choose another learner."
            ) from error


def _build(estimator: Any, params: dict[str, Any]) -> Any:
    """A private copy, so that the user's own object is never fitted or changed."""
    if isinstance(estimator, str | type):
        arguments = {
            name: _build(value["estimator"], value.get("params", {}))
            if isinstance(value, dict) and "estimator" in value
            else copy.deepcopy(value)
            for name, value in params.items()
        }
        try:
            kind = resolve_name(estimator) if isinstance(estimator, str) else estimator
            if not isinstance(kind, type) or not hasattr(kind, "fit"):
                raise TypeError("it is no class with a fit method")
            return kind(**arguments)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise SactError(
                f"learner.estimator={estimator} cannot be built ({error}). Give a class's import "
                "path, such as sklearn.linear_model.Ridge, and its arguments in learner.params."
            ) from error
    return copy.deepcopy(estimator)


def _make_repeatable(part: Any, seed: int) -> None:
    """Seed every model inside `part` that has no seed, and keep each to one thread."""
    if isinstance(part, list | tuple):
        for item in part:
            _make_repeatable(item, seed)
    elif hasattr(part, "fit") and not isinstance(part, type):
        if vars(part).get("random_state", seed) is None:
            part.random_state = seed
        # To LightGBM and XGBoost None means every core. scikit-learn warns of any other value
        # where the argument is deprecated.
        if "n_jobs" in vars(part) and not (part.n_jobs is None and _from_scikit_learn(part)):
            part.n_jobs = 1
        _make_repeatable(list(vars(part).values()), seed)


def _from_scikit_learn(estimator: Any) -> bool:
    return type(estimator).__module__.startswith("sklearn.")


def _is_bare_forest(estimator: Any) -> bool:
    """EconML's `grf.CausalForest`, which takes a treatment but does no centring."""
    return list(inspect.signature(estimator.fit).parameters)[:3] == ["X", "T", "y"]


def _fit_effects(template: Any, rows: Sample, seed: int) -> Model:
    from sactfw_learners.causal.adapters import LastColumn, LastColumnClassifier

    assert rows.propensity is not None
    estimator, features = copy.deepcopy(template), Features.of(rows)
    matrix = features.apply(rows.x, rows.s)
    if _is_bare_forest(estimator):
        estimator.fit(matrix, *centred(rows, seed))
        return EstimatorEffects(features, _pickled(estimator, matrix))
    accepted = inspect.signature(estimator.fit).parameters
    offered = {"W": rows.propensity[:, 1:], "groups": rows.groups, "inference": None}
    for name in ("model_t", "model_propensity"):
        if "W" in accepted and getattr(estimator, name, None) == "auto":
            known = LastColumnClassifier if estimator.discrete_treatment else LastColumn
            setattr(estimator, name, known())
    extras = {name: value for name, value in offered.items() if name in accepted}
    estimator.fit(rows.reward, rows.action, X=matrix, **extras)
    return EstimatorEffects(features, _pickled(estimator, matrix))


def _fit_outcomes(template: Any, sample: Sample) -> Model:
    """Fits a copy of the estimator for each action, weighted by 1 / propensity if it can be."""
    assert sample.propensity is not None
    features, target, classes = Features.of(sample), sample.reward, None
    if _is_classifier(template):
        classes, target = np.unique(sample.reward, return_inverse=True)
        if len(classes) > MOST_CLASSES:
            raise SactError(
                f"The estimator {type(template).__name__} is a classifier, but the outcome takes "
                f"{len(classes):,} values. Use a regressor."
            )
    matrix, arms = features.apply(sample.x, sample.s), list[Pickled | float]()
    for action in range(sample.n_actions):
        rows = sample.action == action
        if len(np.unique(target[rows])) < 2:
            arms.append(float((sample.reward[rows] if rows.any() else sample.reward).mean()))
            continue
        estimator, extras = copy.deepcopy(template), {}
        if "sample_weight" in inspect.signature(estimator.fit).parameters:
            weight = 1 / np.maximum(sample.propensity[rows, action], ESTIMATOR_PROPENSITY_FLOOR)
            extras["sample_weight"] = weight / weight.mean()
        estimator.fit(matrix[rows], target[rows], **extras)
        arms.append(_pickled(estimator, matrix[rows]))
    return EstimatorOutcomes(features, tuple(arms), classes)


def _is_classifier(estimator: Any) -> bool:
    from sklearn.base import is_classifier

    tagged = hasattr(estimator, "__sklearn_tags__")
    return is_classifier(estimator) if tagged else hasattr(estimator, "predict_proba")


def _pickled(fitted: Any, matrix: Floats) -> Pickled:
    """Warns of a model, such as nearest neighbours, that keeps the rows it was fitted on."""
    distinctive = matrix[(matrix != np.round(matrix)).any(axis=1)][:ROWS_LOOKED_FOR]
    saved = cloudpickle.dumps(fitted)
    if matrix.shape[1] > 1 and any(row.tobytes() in saved for row in distinctive):
        warnings.warn(
            f"{type(fitted).__name__} keeps rows of the log, so the policy holds them too. Guard "
            "it as you guard the log, or choose another estimator.",
            RowsKeptWarning,
            stacklevel=1,
        )
    return Pickled(fitted)
