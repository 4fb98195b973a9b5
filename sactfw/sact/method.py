"""State-aware CADE thresholding: effects, dynamics, the state-level problem, thresholds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import ClassVar

import numpy as np

from sactfw.arrays import Floats, Ints
from sactfw.data.sample import Sample
from sactfw.errors import require
from sactfw.framework.components import CrossFit, Learned, Method, Recipe
from sactfw.models.base import Blend, Model
from sactfw.models.rule import Rule
from sactfw.planning.edge import without_edge_discount
from sactfw.planning.problem import Dynamics, Problem, Solution
from sactfw.sact.baseline_reward import ESTIMATORS
from sactfw.sact.draws import draw_count, on_draws
from sactfw.sact.drift import drift
from sactfw.sact.dynamics import anchor_of, fit_dynamics, logged_gain
from sactfw.sact.outcomes import cross_fit_learner, out_of_fold, with_levels
from sactfw.sact.propensity import propensities
from sactfw.threads import in_parallel


@dataclass
class Sact(Method):
    """Treats a unit when its effect exceeds the state's threshold, pooling across states."""

    parts: ClassVar[Mapping[str, str]] = {
        "learner": "auto",
        "kernel": "auto",
        "solver": "policy_iteration",
    }
    folds: int = 4
    """Folds of whole blocks for cross-fitting. 1 is a single split into two halves."""
    baseline_reward: str = "pooled"
    """How each state's reward under control is estimated: pooled, doubly_robust or ipw."""
    clip: float = 0.05
    """Propensities are kept this far from 0 and 1 in the baseline reward."""
    draws: int = 2000
    """Rows that stand for the covariates' law at each state. Fewer with many states."""
    gap_effect: bool = False
    """For the rate objective, fit the learner to the gap too, instead of using the kernel's."""
    detrend: bool = True
    """If the outcome's level drifts over the log, take that out and learn again."""

    def __post_init__(self) -> None:
        require(self.folds >= 1, "method.folds", "at least 1", self.folds)
        require(0 < self.clip < 0.5, "method.clip", "between 0 and 0.5", self.clip)
        require(self.draws >= 1, "method.draws", "at least 1", self.draws)
        require(
            self.baseline_reward in ESTIMATORS,
            "method.baseline_reward",
            f"one of {', '.join(ESTIMATORS)}",
            self.baseline_reward,
        )

    def warm_up(self) -> None:
        import_module("lightgbm")

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        assert recipe.learner and recipe.kernel
        seed = recipe.seed
        recipe.progress("Estimating the logging policy")
        sample = replace(sample, propensity=propensities(sample, seed))
        fold = sample.folds(self.folds, seed) if self.folds > 1 else sample.folds(2, seed) - 1
        recipe.progress("Learning effects")
        effects = cross_fit_learner(recipe.learner, sample, fold, seed)
        fitted = with_levels(effects, sample, seed)
        predictions = out_of_fold(fitted, sample)
        trend = drift(sample, predictions) if self.detrend else None
        if trend is not None:
            recipe.progress("Learning effects again, without the drift")
            sample = replace(sample, reward=sample.reward - trend)
            effects = cross_fit_learner(recipe.learner, sample, fold, seed)
            fitted = with_levels(effects, sample, seed)
            predictions = out_of_fold(fitted, sample)
        gap_models = self._gap_models(sample, fold, recipe)
        recipe.progress("Learning the dynamics")
        training = sample if self.folds > 1 else sample.take(fold < 0)
        dynamics = fit_dynamics(recipe.kernel, training, recipe.objective, seed)
        recipe.progress("Solving for the thresholds")
        rewards = self._on_held_out_draws(fitted, sample, seed)
        rewards = self._with_baseline(rewards, sample, predictions)
        delays = gap_models and self._on_held_out_draws(gap_models, sample, seed)
        solution = _solve(rewards, delays, dynamics, training, recipe)

        def rule_without(k: int) -> Rule:
            assert recipe.kernel
            rows, model = sample.take(fold != k), fitted.models[k]
            count = min(draw_count(rows, self.draws) // 4 + 1, len(rows))
            own = on_draws(model.predict_grid, rows, count, seed)
            own = self._with_baseline(own, rows, model.predict(rows.x, rows.s))
            gap_model = gap_models and gap_models.models[k]
            delays = gap_model and on_draws(gap_model.predict_grid, rows, count, seed)
            moves = fit_dynamics(recipe.kernel, rows, recipe.objective, seed)
            return _rule(model, gap_model, _solve(own, delays, moves, rows, recipe, solution), rows)

        def fold_rules() -> list[Rule]:
            return in_parallel(rule_without, range(len(fitted.models)))

        notes = {"learner": effects.note, "kernel": dynamics.note}
        if trend is not None:
            notes["drift"] = (
                f"the outcome's level moved by {np.ptp(trend):.2g}, which was taken out"
            )
        return Learned(
            rule=_rule(effects.model, gap_models and gap_models.model, solution, sample),
            notes={topic: note for topic, note in notes.items() if note},
            solution=solution,
            cross_fit=fitted if self.folds > 1 else None,
            fold_rules=fold_rules if self.folds > 1 else None,
            propensity=sample.propensity,
            dynamics=dynamics if self.folds > 1 else None,
        )

    def _gap_models(self, sample: Sample, fold: Ints, recipe: Recipe) -> CrossFit | None:
        if not self.gap_effect or recipe.objective != "rate":
            return None
        assert recipe.learner and sample.gap is not None
        recipe.progress("Learning effects on the time to the next arrival")
        timed = replace(sample, reward=sample.gap)
        return cross_fit_learner(recipe.learner, timed, fold, recipe.seed)

    def _on_held_out_draws(self, fitted: CrossFit, sample: Sample, seed: int) -> Floats:
        """Each fold's model, at every state, on covariates of the rows that it never saw."""
        total = draw_count(sample, self.draws)

        def on_fold(k: int) -> Floats:
            rows = sample.take(fitted.fold == k)
            count = min(total // len(fitted.models) + 1, len(rows))
            return on_draws(fitted.models[k].predict_grid, rows, count, seed)

        return np.concatenate(in_parallel(on_fold, range(len(fitted.models))), axis=1)

    def _with_baseline(self, rewards: Floats, sample: Sample, predictions: Floats) -> Floats:
        """Shift each state's rewards so that control's mean is the chosen estimate."""
        control = sample.space.feasible.argmax(axis=1)
        modelled = rewards.mean(axis=1)[np.arange(len(control)), control]
        rows = np.isfinite(sample.reward) & np.isfinite(predictions[:, 0])
        estimator = ESTIMATORS[self.baseline_reward]
        baseline = estimator(sample.take(rows), modelled, predictions[rows], self.clip)
        return rewards + (baseline - modelled)[:, None, None]


def _solve(
    rewards: Floats,
    delays: Floats | None,
    dynamics: Dynamics,
    sample: Sample,
    recipe: Recipe,
    guess: Solution | None = None,
) -> Solution:
    assert recipe.solver
    space = sample.space
    if delays is not None:
        # The learned effect on the gap takes the place of the kernel's.
        control = space.feasible.argmax(axis=1)
        delays = delays - np.take_along_axis(delays, control[:, None, None], axis=2)
        gaps = np.take_along_axis(dynamics.gaps, control[:, None], axis=1)
        dynamics = replace(dynamics, gaps=np.repeat(gaps, space.n_actions, axis=1))
    anchor, start = anchor_of(sample), logged_gain(sample, recipe.objective)
    return recipe.solver.solve(
        Problem(rewards, space.feasible, dynamics, space.values, anchor, delays, start, guess)
    )


def _rule(model: Model, gap_model: Model | None, solution: Solution, sample: Sample) -> Rule:
    if gap_model is not None:
        model = Blend((model, gap_model), (1.0, -solution.gain))
    return Rule(model, sample.space, without_edge_discount(solution.prices, sample.space))
