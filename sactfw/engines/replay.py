"""The engine for logs with departures, which follows each unit's own work and wait.

`sactfw.replay.planner` finds the prices p. The rule then gives a unit the action with the most

    r(x, s, a) - p(s, a) m(x, s, a),

which is its expected reward less the price of its expected work.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import ClassVar

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.errors import SactError, require
from sactfw.core.fitted import FittedSystem, Plan, Planning
from sactfw.core.model import CrossFit, Model
from sactfw.core.models.waiting import OutcomeGivenWait, OutcomeOverWaits
from sactfw.core.models.work import WorkPriced
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.scoring import Scorer
from sactfw.core.service import Backtest, CapacityCurve, Change
from sactfw.core.trial import Trial
from sactfw.engines.chain import PATHS, QUOTA
from sactfw.estimation.waiting import fit_outcomes
from sactfw.estimation.work import fit_work
from sactfw.evaluation.by_replay.backtest import backtest_of
from sactfw.evaluation.by_replay.policy_run import PolicyRun
from sactfw.evaluation.by_replay.scorer import ReplayScorer
from sactfw.evaluation.capacity import ARRIVALS, capacity_curve
from sactfw.recovery.unknown import why_unknown
from sactfw.replay.changes import changed
from sactfw.replay.layout import fits
from sactfw.replay.logged_waits import over_logged_waits
from sactfw.replay.model import FittedService, FittedWork
from sactfw.replay.planner import Planner
from sactfw.replay.resampling import logged_units
from sactfw.replay.scenario import Scenario
from sactfw.replay.trial import ReplayTrial

_BY_WORK = "a unit's threshold is its state's price times its expected work, as work differs"
_ALIKE = "one threshold for all units in a state, as all need about the same work"
_NEEDS = "a replay needs queues (log.joins) and the time each unit left (log.departure)"
_TOO_MANY = "its queues are too many for a price at each combination of their lengths"
OF_THE_CHAIN = (
    *("kernel", "method.baseline_reward", "method.clip"),
    *("method.draws", "method.gap_effect", "method.caution"),
)


@dataclass
class ReplayEngine(Engine):
    """Replays the service unit by unit, and charges each for its work. It needs departures."""

    planning_options = ("tuning_rounds", "tuning_arrivals")
    follows_paths: ClassVar[bool] = False
    tuning_rounds: int = 3
    """The most rounds in which replays adjust the solver's prices. 0 keeps them as they are."""
    tuning_arrivals: int = 100_000
    """About how many arrivals each of those replays has."""

    def __post_init__(self) -> None:
        rounds, arrivals = self.tuning_rounds, self.tuning_arrivals
        usable = isinstance(rounds, Integral) and rounds >= 0
        require(usable, "engine.tuning_rounds", "a whole number from 0", rounds)
        usable = isinstance(arrivals, Integral) and 1000 <= arrivals <= 10**7
        require(usable, "engine.tuning_arrivals", "a whole number from 1,000 to 1e7", arrivals)

    def obstacle(self, sample: Sample) -> str:
        if sample.space.quota >= 0:
            return QUOTA
        if sample.service is None:
            return why_unknown(sample) or _NEEDS
        if sample.service.grid and not self.follows_paths:
            if sample.space.stations:
                return PATHS
            if not fits(sample.space):
                return _TOO_MANY
        return sample.service.obstacle

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return FittedReplay(self, _Models(sample, fold, recipe), Scenario.as_logged(sample))


@dataclass(frozen=True, eq=False)
class _Models:
    """Those of the logged service, which a changed one shares."""

    sample: Sample
    fold: Ints
    recipe: Recipe

    @cached_property
    def work(self) -> FittedWork:
        return fit_work(self.sample, self.fold, self.recipe)

    @cached_property
    def service(self) -> FittedService:
        assert self.recipe.learner
        self.recipe.progress("Learning effects")
        outcomes = fit_outcomes(self.sample, self.fold, self.recipe.learner, self.recipe.seed)
        return FittedService(self.work, outcomes)

    @cached_property
    def on_arrival(self) -> tuple[CrossFit, Floats]:
        return over_logged_waits(self.service)


@dataclass(frozen=True, eq=False)
class FittedReplay(FittedSystem):
    engine: ReplayEngine
    models: _Models
    scenario: Scenario
    follows_units: bool = field(default=True, init=False)

    @property
    def outcomes(self) -> CrossFit:
        return self.models.on_arrival[0]

    @property
    def predictions(self) -> Floats:
        return self.models.on_arrival[1]

    @property
    def by_length(self) -> bool:
        return self.models.service.sees_queues

    def plan(self, options: Planning) -> Plan:
        fitted, recipe, space = self.models.service, self.models.recipe, self.scenario.space
        assert recipe.solver
        recipe.progress("Solving for the prices of work")
        constraints, arrivals = options.constraints, self.engine.tuning_arrivals
        planner = Planner(
            fitted, self.scenario, recipe.solver, constraints, arrivals, recipe.seed, self._mean_gap
        )
        prices, search = planner.plan(self.engine.tuning_rounds)
        work, outcomes = fitted.work, fitted.outcomes
        costs, of_limits = prices.tariff.costs(planner.bounds.terms), prices.of_limits

        def rule_of(given_wait: OutcomeGivenWait, work_model: Model) -> Rule:
            rewards = OutcomeOverWaits(given_wait, space, prices.point.weights)
            model = WorkPriced(rewards, work_model, space, prices.of_work, work.average)
            thresholds = model.cost.thresholds + of_limits - of_limits[:, :1]
            return Rule(
                model, space, thresholds, costs=costs, restrictions=constraints.restrictions
            )

        notes = {
            "learner": outcomes.learner_note,
            "kernel": "replays of the service take its place",
            "work": work.note,
            "outcome": outcomes.note,
            "rule": _BY_WORK if work.differs else _ALIKE,
        }
        reason = "it belongs to engine=chain, and this rule was planned by replay"
        return Plan(
            rule_of(outcomes.model, work.model),
            # The folds share the prices, which are few numbers that no outcome is fitted to.
            lambda: list(map(rule_of, outcomes.models, work.models)),
            prices.solution,
            notes,
            dict.fromkeys(OF_THE_CHAIN, reason),
            search,
        )

    def trial(self, visits: Floats) -> Trial:
        arrivals, seed = self.engine.tuning_arrivals, self.models.recipe.seed
        trial = ReplayTrial.at(self.models.service, self.scenario, visits, arrivals, seed)
        return replace(trial, mean_gap=self._mean_gap)

    def scorer(self, sample: Sample, objective: str) -> Scorer:
        seed = self.models.recipe.seed
        return ReplayScorer(self.models.service, sample, self.scenario, objective, seed)

    def backtest(self, schema: Schema) -> Backtest:
        return backtest_of(self.models.work, schema, self.models.recipe.seed)

    def with_change(self, change: Change) -> FittedSystem:
        scenario = changed(self.scenario, change)
        if not fits(scenario.space):
            raise SactError(
                "The changed service has too many states to replay. Give smaller numbers."
            )
        return replace(self, scenario=scenario)

    def capacity_curve(self, rule: Rule, shares: Floats, mean_gap: float) -> CapacityCurve | None:
        recipe, cost = self.models.recipe, rule.work_cost
        assert recipe.solver and cost
        if recipe.constraints.limits:
            return None
        fitted, solver, stays = self.models.service, recipe.solver, self.models.sample.stays

        def replayed(other: Scenario) -> list[tuple[Floats, Bools]]:
            assert stays is not None
            planner = Planner(fitted, other, solver, recipe.constraints, ARRIVALS, recipe.seed)
            trial, prices = planner.trial, planner.untuned
            decided = (
                trial.units.with_actions(planner.chooser(prices).actions(prices.of_work)),
                logged_units(fitted.sample, other.space, recipe.seed),
            )
            runs = [PolicyRun(fitted, other.space, units, trial.inputs) for units in decided]
            return [(each.earned, each.run.wait > stays.wait.max()) for each in runs]

        by_action, joins = shares @ cost.prices * cost.average, self.scenario.space.joins
        pools = self.scenario.service.pools
        paid = [by_action[np.isin(joins, pool.queues)].max() for pool in pools]
        return capacity_curve(self.scenario, paid, replayed, mean_gap)

    @property
    def _mean_gap(self) -> float:
        return mean_gap_of(self.models.sample, self.models.recipe, self.scenario)


def mean_gap_of(sample: Sample, recipe: Recipe, scenario: Scenario) -> float:
    """The mean inter-arrival time, or 1 for the average per arrival."""
    if recipe.objective != "rate" or sample.gap is None:
        return 1.0
    return float(np.nanmean(sample.gap)) / scenario.demand
