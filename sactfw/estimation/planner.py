"""From fitted outcomes and dynamics to the state-level problem, and on to a rule."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.components import CrossFit, Recipe
from sactfw.core.model import Blend, Model
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.baseline_reward import Estimator
from sactfw.estimation.draws import draw_count, on_draws
from sactfw.estimation.dynamics import anchor_of, fit_dynamics, logged_gain
from sactfw.planning.extrapolation import no_better_beyond


@dataclass(frozen=True)
class Planner:
    sample: Sample
    recipe: Recipe
    outcomes: CrossFit
    gaps: CrossFit | None
    """Models of the time to the next arrival, where that may depend on the covariates."""
    baseline: Estimator
    clip: float
    draws: int

    def deployed(
        self, model: Model, predictions: Floats, dynamics: Dynamics, training: Sample
    ) -> tuple[Rule, Solution]:
        """The rule that decides by `model`, with prices from all folds."""
        rewards = self._with_baseline(self._held_out(self.outcomes), self.sample, predictions)
        delays = self._held_out(self.gaps) if self.gaps else None
        solution = self._solve(rewards, delays, dynamics, training, None)
        return self._rule(model, self.gaps.model if self.gaps else None, solution), solution

    def without(self, fold: int, guess: Solution) -> Rule:
        """The rule that the other folds alone would give."""
        recipe, model = self.recipe, self.outcomes.models[fold]
        assert recipe.kernel
        rows = self.sample.take(self.outcomes.fold != fold)
        count = min(draw_count(rows, self.draws) // 4 + 1, len(rows))
        rewards = on_draws(model.predict_grid, rows, count, recipe.seed)
        rewards = self._with_baseline(rewards, rows, model.predict(rows.x, rows.s))
        gap_model = self.gaps.models[fold] if self.gaps else None
        delays = on_draws(gap_model.predict_grid, rows, count, recipe.seed) if gap_model else None
        dynamics = fit_dynamics(recipe.kernel, rows, recipe.objective, recipe.seed)
        return self._rule(model, gap_model, self._solve(rewards, delays, dynamics, rows, guess))

    def _held_out(self, fitted: CrossFit) -> Floats:
        """Each fold's model, at every state, on covariates of the rows that it never saw."""
        total = draw_count(self.sample, self.draws)

        def on_fold(k: int) -> Floats:
            rows = self.sample.take(fitted.fold == k)
            count = min(total // len(fitted.models) + 1, len(rows))
            return on_draws(fitted.models[k].predict_grid, rows, count, self.recipe.seed)

        return np.concatenate(in_parallel(on_fold, range(len(fitted.models))), axis=1)

    def _with_baseline(self, rewards: Floats, sample: Sample, predictions: Floats) -> Floats:
        """Shift each state's rewards so that control's mean is the chosen estimate."""
        control = sample.space.feasible.argmax(axis=1)
        modelled = rewards.mean(axis=1)[np.arange(len(control)), control]
        rows = np.isfinite(sample.reward) & np.isfinite(predictions[:, 0])
        baseline = self.baseline(sample.take(rows), modelled, predictions[rows], self.clip)
        return rewards + (baseline - modelled)[:, None, None]

    def _solve(
        self,
        rewards: Floats,
        delays: Floats | None,
        dynamics: Dynamics,
        sample: Sample,
        guess: Solution | None,
    ) -> Solution:
        assert self.recipe.solver
        space, rewards = sample.space, no_better_beyond(rewards, sample)
        if delays is not None:
            # The learned effect on the gap takes the place of the kernel's.
            control = space.feasible.argmax(axis=1)
            delays = delays - np.take_along_axis(delays, control[:, None, None], axis=2)
            gaps = np.take_along_axis(dynamics.gaps, control[:, None], axis=1)
            dynamics = replace(dynamics, gaps=np.repeat(gaps, space.n_actions, axis=1))
        anchor, start = anchor_of(sample), logged_gain(sample, self.recipe.objective)
        return self.recipe.solver.solve(
            Problem(rewards, space.feasible, dynamics, space.values, anchor, delays, start, guess)
        )

    def _rule(self, model: Model, gap_model: Model | None, solution: Solution) -> Rule:
        if gap_model is not None:
            model = Blend((model, gap_model), (1.0, -solution.gain))
        return Rule(model, self.sample.space, solution.prices)
