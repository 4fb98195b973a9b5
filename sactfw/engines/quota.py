"""The engine for a quota that starts afresh each period.

`sactfw.quota.induction` finds the thresholds, and `sactfw.evaluation.by_quota` values a rule.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.fitted import FittedSystem, Plan, Planning
from sactfw.core.model import CrossFit
from sactfw.core.sample import Sample
from sactfw.core.scoring import Scorer
from sactfw.core.service import Change
from sactfw.core.threads import in_parallel
from sactfw.core.trial import Trial
from sactfw.engines.replay import OF_THE_CHAIN
from sactfw.estimation.linear import linear_design
from sactfw.estimation.outcomes import out_of_fold
from sactfw.estimation.under_quota import blinded, fit_outcomes
from sactfw.evaluation.by_quota import QuotaScorer
from sactfw.evaluation.scoring_data import residuals_of
from sactfw.quota.grid import Grid, with_size
from sactfw.quota.periods import Periods
from sactfw.quota.planner import Planner, QuotaTrial, Scenario


@dataclass
class QuotaEngine(Engine):
    """Plans a quota's period by backward induction, and replays the log's. It needs log.budget."""

    def obstacle(self, sample: Sample) -> str:
        return "" if sample.space.quota >= 0 else "it has no quota (log.budget)"

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return FittedQuota(_Models(Periods(sample), fold, recipe), Grid(sample.space))


@dataclass(frozen=True, eq=False)
class _Models:
    """Those of the log, which a changed quota shares."""

    periods: Periods
    fold: Ints
    recipe: Recipe

    @cached_property
    def outcomes(self) -> tuple[CrossFit, Floats, bool]:
        """With their predictions, and whether they see the time in the period."""
        self.recipe.progress("Learning effects")
        fitted, predictions = self._fitted(by_time=False)
        sample = self.periods.sample
        known = np.where(np.eye(sample.n_actions)[sample.action], 0.0, np.nan)
        known = known if sample.contrasts is None else sample.contrasts
        misses = sample.reward[:, None] + known - predictions
        effect = np.nan_to_num(predictions[:, 1:] - predictions[:, :1]).max(axis=1, keepdims=True)
        signals = [misses, misses * (effect - effect.mean()), misses[:, 1:] - misses[:, :1]]
        if self.periods.follow_time(np.hstack(signals)):
            return *self._fitted(by_time=True), True
        return fitted, predictions, False

    @cached_property
    def mix_follows_time(self) -> bool:
        design = linear_design(blinded(self.periods.sample, by_time=False)[0])[:, 1:]
        return self.periods.follow_time(design)

    def _fitted(self, by_time: bool) -> tuple[CrossFit, Floats]:
        sample, recipe = self.periods.sample, self.recipe
        assert recipe.learner
        fitted = fit_outcomes(sample, self.fold, recipe.learner, recipe.seed, by_time)
        return fitted, out_of_fold(fitted, sample)


@dataclass(frozen=True, eq=False)
class FittedQuota(FittedSystem):
    models: _Models
    grid: Grid
    demand: float = 1.0

    @property
    def outcomes(self) -> CrossFit:
        return self.models.outcomes[0]

    @property
    def predictions(self) -> Floats:
        return self.models.outcomes[1]

    @property
    def by_length(self) -> bool:
        return False

    def plan(self, options: Planning) -> Plan:
        recipe, outcomes = self.models.recipe, self.outcomes
        recipe.progress("Solving for the thresholds")
        planner = Planner(self._scenario, options.constraints)
        tariff, search = planner.tariff(outcomes.model, recipe.seed)
        rule_of = partial(planner.rule, tariff=tariff)
        reason = "under a quota the thresholds come from backward induction"
        return Plan(
            rule_of(outcomes.model),
            partial(in_parallel, rule_of, outcomes.models),
            notes={"learner": outcomes.note, "period": self._note},
            ignored=dict.fromkeys([*OF_THE_CHAIN, "solver"], reason),
            limits=search,
        )

    def trial(self, visits: Floats) -> Trial:
        recipe = self.models.recipe
        rewards = Planner(self._scenario, recipe.constraints).rewards(self.outcomes.model)
        return QuotaTrial.of(self._scenario, rewards, visits, recipe.seed)

    def scorer(self, sample: Sample, objective: str) -> Scorer:
        predictions, seed = self.predictions, self.models.recipe.seed
        predicted = predictions[np.arange(len(sample)), sample.action]
        data = residuals_of(sample.onto(self.grid.space), predicted, objective, seed, predictions)
        return QuotaScorer(data, self._scenario, self.outcomes, predictions)

    def with_change(self, change: Change) -> FittedSystem:
        space = self.grid.space
        size = change.capacity.get(space.quota, space.capacity[space.quota])
        grid = (
            self.grid if size == space.capacity[space.quota] else Grid(with_size(space, int(size)))
        )
        return replace(self, grid=grid, demand=self.demand * change.demand)

    @cached_property
    def _scenario(self) -> Scenario:
        models, gap = self.models, self.models.periods.sample.gap
        by_time, mean_gap = models.outcomes[2] or models.mix_follows_time, 1.0
        if models.recipe.objective == "rate" and gap is not None:
            mean_gap = float(np.nanmean(gap)) / self.demand
        return Scenario(models.periods, self.grid, by_time, self.demand, mean_gap)

    @property
    def _note(self) -> str:
        follow = {
            "the outcome": self.models.outcomes[2],
            "the mix of units": self.models.mix_follows_time,
        }
        differ = " and ".join(name for name, does in follow.items() if does)
        note = "units and their outcomes are taken to be alike all through it"
        note = f"the time in it bears on {differ}" if differ else note
        uneven = any(len(each.arrivals) > 1 for each in self._scenario.traffic)
        return note + ", and some periods are busier than others" * uneven
