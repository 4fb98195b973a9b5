"""From nuisances to the state-level problem: the baseline reward and the Bellman operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.components import Nuisances, Recipe
from sactfw.core.model import CrossFit, Model, on_grid
from sactfw.core.problem import Dynamics, Problem
from sactfw.core.rule import Restriction, allowed_by
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.baseline_reward import Estimator
from sactfw.estimation.draws import draw_count, on_draws
from sactfw.estimation.dynamics import anchor_of, fit_dynamics
from sactfw.estimation.nuisances import training_rows
from sactfw.planning.chain_limits import Chargeable
from sactfw.planning.extrapolation import jackknife_errors, no_better_beyond, with_caution

ERROR_DRAWS = 200

Grid = Callable[[Floats, Floats], Floats]
"""As `Model.predict_grid`."""


@dataclass(frozen=True)
class Problems:
    sample: Sample
    recipe: Recipe
    nuisances: Nuisances
    gaps: CrossFit | None
    """Models of the inter-arrival time, where that may depend on the covariates."""
    baseline: Estimator
    clip: float
    draws: int
    caution: float = 0.0
    """In standard errors."""
    restrictions: Sequence[Restriction] = ()
    terms: Sequence[Model] = ()
    """What limits charge for."""

    def of_all_folds(self) -> Chargeable:
        sample, nuisances = self.sample, self.nuisances
        rewards = self._held_out([model.predict_grid for model in nuisances.outcomes.models])
        rewards = self._with_baseline(rewards, sample, nuisances.predictions)
        gaps = self.gaps
        delays = self._held_out([model.predict_grid for model in gaps.models]) if gaps else None
        training = training_rows(sample, nuisances.outcomes.fold)
        problem = self._problem(rewards, delays, nuisances.dynamics, training)
        return self._obeying(
            problem, lambda on: self._held_out([on] * len(nuisances.outcomes.models))
        )

    def without(self, fold: int) -> Chargeable:
        """The problem that the other folds alone would give, with the kernel's settings kept."""
        outcomes, seed = self.nuisances.outcomes, self.recipe.seed
        model, rows = outcomes.models[fold], self.sample.take(outcomes.fold != fold)
        count = min(draw_count(rows, self.draws) // 4 + 1, len(rows))
        rewards = on_draws(model.predict_grid, rows, count, seed)
        rewards = self._with_baseline(rewards, rows, model.predict(rows.x, rows.s))
        delays = None
        if self.gaps:
            delays = on_draws(self.gaps.models[fold].predict_grid, rows, count, seed)
        dynamics = fit_dynamics(self.nuisances.kernel, rows, self.recipe.objective, seed)
        problem = self._problem(rewards, delays, dynamics, rows)
        return self._obeying(problem, lambda on: on_draws(on, rows, count, seed))

    def _obeying(self, problem: Problem, on_its_draws: Callable[[Grid], Floats]) -> Chargeable:
        if self.restrictions:
            allowed = partial(on_grid, partial(allowed_by, self.restrictions, self.sample.space))
            problem = replace(problem, allowed=on_its_draws(allowed) > 0)
        return Chargeable(problem, [on_its_draws(term.predict_grid) for term in self.terms])

    @cached_property
    def _margins(self) -> Floats:
        sample, models = self.sample, self.nuisances.outcomes.models
        count = draw_count(sample, len(models) * ERROR_DRAWS) // len(models) + 1
        by_fold = [on_draws(m.predict_grid, sample, count, self.recipe.seed) for m in models]
        return self.caution * jackknife_errors(by_fold, sample)

    def _held_out(self, by_fold: Sequence[Grid]) -> Floats:
        """Each fold's model, at every state, on covariates of the rows that it never saw."""
        total = draw_count(self.sample, self.draws)

        def on_fold(k: int) -> Floats:
            rows = self.sample.take(self.nuisances.outcomes.fold == k)
            count = min(total // len(by_fold) + 1, len(rows))
            return on_draws(by_fold[k], rows, count, self.recipe.seed)

        return np.concatenate(in_parallel(on_fold, range(len(by_fold))), axis=1)

    def _with_baseline(self, rewards: Floats, sample: Sample, predictions: Floats) -> Floats:
        """Shift each state's rewards so that control's mean is the chosen estimate."""
        control = sample.space.feasible.argmax(axis=1)
        modelled = rewards.mean(axis=1)[np.arange(len(control)), control]
        rows = np.isfinite(sample.reward) & np.isfinite(predictions[:, 0])
        baseline = self.baseline(sample.take(rows), modelled, predictions[rows], self.clip)
        return rewards + (baseline - modelled)[:, None, None]

    def _problem(
        self, rewards: Floats, delays: Floats | None, dynamics: Dynamics, sample: Sample
    ) -> Problem:
        if self.caution and len(sample.space.queues):
            rewards = with_caution(rewards, sample, self._margins)
        space, rewards = sample.space, no_better_beyond(rewards, sample)
        if delays is not None:
            # The learned effect on the inter-arrival time takes the place of the kernel's.
            control = space.feasible.argmax(axis=1)
            delays = delays - np.take_along_axis(delays, control[:, None, None], axis=2)
            gaps = np.take_along_axis(dynamics.gaps, control[:, None], axis=1)
            dynamics = replace(dynamics, gaps=np.repeat(gaps, space.n_actions, axis=1))
        gap = sample.gap if self.recipe.objective == "rate" and sample.gap is not None else 1.0
        logged = float(np.nanmean(sample.reward) / np.nanmean(gap))
        anchor = anchor_of(sample)
        return Problem(rewards, space.feasible, dynamics, space.values, anchor, delays, logged)
