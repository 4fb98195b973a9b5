"""The engine for services with several stations, which follows each unit along its whole path.

`sactfw.network.planner` finds each station's price of work. The rule is in `core.models.paths`.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.components import Recipe
from sactfw.core.errors import SactError
from sactfw.core.fitted import FittedSystem, Plan, Planning
from sactfw.core.model import CrossFit
from sactfw.core.models.paths import PathPriced
from sactfw.core.models.work import Constant
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.scoring import Scorer
from sactfw.core.service import Backtest, CapacityCurve, Change
from sactfw.core.trial import Trial
from sactfw.engines.replay import OF_THE_CHAIN, ReplayEngine, mean_gap_of
from sactfw.estimation.congestion import fit_network
from sactfw.estimation.linear import linear_design
from sactfw.estimation.outcomes import out_of_fold
from sactfw.estimation.paths import fit_paths
from sactfw.evaluation.by_network.backtest import backtest_of
from sactfw.evaluation.by_network.scorer import NetworkScorer
from sactfw.evaluation.capacity import ARRIVALS, capacity_curve
from sactfw.network.mean_field import Network
from sactfw.network.model import FittedNetwork, FittedPaths, Run
from sactfw.network.notes import notes_on
from sactfw.network.planner import TYPICAL_UNITS, Planner
from sactfw.network.practice import Practice
from sactfw.network.replay import Replay
from sactfw.network.trials import GridTrial
from sactfw.planning.bounds import Bounds
from sactfw.replay.changes import changed
from sactfw.replay.resampling import resample
from sactfw.replay.scenario import Scenario
from sactfw.replay.trial import RESAMPLED_UNITS


@dataclass
class NetworkEngine(ReplayEngine):
    """Follows each unit from station to station, and charges it for its work at each."""

    follows_paths = True

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return FittedStations(self, _Models(sample, fold, recipe))


@dataclass(frozen=True, eq=False)
class _Models:
    """Those of the logged network, which a changed one shares."""

    sample: Sample
    fold: Ints
    recipe: Recipe

    @cached_property
    def paths(self) -> FittedPaths:
        return fit_paths(self.sample, self.fold, self.recipe)

    def practice(self) -> Practice:
        """Not kept, as it is seldom needed twice and has a table as long as the log."""
        return Practice.of(self.paths, linear_design(self.sample))

    @cached_property
    def today(self) -> Network:
        assert self.recipe.learner
        self.recipe.progress("Learning paths and effects")
        fitted = fit_network(self.paths, self.recipe.learner, self.recipe.seed)
        return Network(fitted, Scenario.as_logged(self.sample, as_network=True))

    @cached_property
    def on_arrival(self) -> CrossFit:
        table = self.today.logged_table
        *models, model = _priced(self.today, table, np.zeros(table.shape))
        return CrossFit(self.fold, tuple(models), model, self.today.fitted.outcomes.learner_note)

    @cached_property
    def predictions(self) -> Floats:
        return out_of_fold(self.on_arrival, self.sample)


@dataclass(frozen=True, eq=False)
class FittedStations(FittedSystem):
    engine: NetworkEngine
    models: _Models
    scenario: Scenario | None = None
    """Of a changed network."""
    follows_units: bool = field(default=True, init=False)
    follows_paths: bool = field(default=True, init=False)

    @property
    def outcomes(self) -> CrossFit:
        return self.models.on_arrival

    @property
    def predictions(self) -> Floats:
        return self.models.predictions

    @property
    def by_length(self) -> bool:
        return False

    def plan(self, options: Planning) -> Plan:
        network, recipe, constraints = self._network, self.models.recipe, options.constraints
        assert recipe.solver
        recipe.progress("Solving for each station's price of work")
        planner = Planner(network, recipe.solver, constraints, self._replay, self._mean_gap)
        prices, search = planner.plan(self.engine.tuning_rounds)
        costs, space = (
            prices.tariff.costs(planner.bounds.terms),
            network.scenario.space.without_walls,
        )
        if prices.tariff.by_action.any():
            costs = (*costs, Constant(prices.tariff.by_action))
        free = np.zeros(space.feasible.shape)  # For a method that adds thresholds of its own.
        *fold_rules, rule = (
            Rule(model, space, free, costs=costs, restrictions=constraints.restrictions)
            for model in _priced(network, prices.own, prices.table)
        )
        solutions = [tolls.solution for tolls in prices.pools.values() if tolls.solution]
        reason = "it belongs to engine=chain, and this rule was planned by replay"
        return Plan(
            rule,
            # The folds share the prices, which are few numbers that no outcome is fitted to.
            lambda: fold_rules,
            min(solutions, key=lambda each: (each.converged, -each.iterations)),
            notes_on(network.fitted),
            dict.fromkeys(OF_THE_CHAIN, reason),
            search,
        )

    def trial(self, visits: Floats) -> Trial:
        sample, recipe, space = self.models.sample, self.models.recipe, self._network.scenario.space
        units = resample(sample, space, visits, RESAMPLED_UNITS, recipe.seed)
        watched = [None, *Bounds(recipe.constraints.limits, sample).watched]
        return GridTrial(self._network.fitted, self._replay, self._mean_gap, watched, units)

    def scorer(self, sample: Sample, objective: str) -> Scorer:
        models, is_changed = self.models, self.scenario is not None
        seed = models.recipe.seed
        return NetworkScorer(
            self._network, cache(models.practice), sample, objective, seed, is_changed
        )

    def backtest(self, schema: Schema) -> Backtest:
        return backtest_of(self.models.practice(), schema, self.models.recipe.seed)

    def with_change(self, change: Change) -> FittedSystem:
        now = self.scenario or Scenario.as_logged(self.models.sample, as_network=True)
        if change.pools:
            by_queues = {pool.queues: pool for pool in change.pools}
            if by_queues.keys() != {pool.queues for pool in now.service.pools}:
                raise SactError("A network cannot be replayed with other stations sharing servers.")
            change = replace(change, pools=tuple(by_queues[p.queues] for p in now.service.pools))
        if change.capacity.keys() - set(now.space.joins.tolist()):
            raise SactError(
                "capacity limits only a station at which all of an action's units begin. Units "
                "that come to any other station wait there, so give its number in servers."
            )
        return replace(self, scenario=changed(now, change))

    def capacity_curve(self, rule: Rule, shares: Floats, mean_gap: float) -> CapacityCurve | None:
        recipe, fitted, paths = self.models.recipe, self._network.fitted, self.models.paths
        if recipe.constraints.limits:
            return None
        assert recipe.solver and rule.path_cost
        solver, practice = recipe.solver, self.models.practice()
        longest = paths.logged.total(paths.logged.wait).max()
        known_to = np.array([pace.known_to for pace in paths.paces])[paths.pool]

        def beyond(run: Run) -> Bools:
            guessed = run.total(1.0 * (run.found >= known_to[run.leg])) > 0
            return guessed | (run.total(run.wait) > longest)

        def replayed(other: Scenario) -> list[tuple[Floats, Bools]]:
            replay = Replay(paths, other, ARRIVALS, recipe.seed)
            planner = Planner(Network(fitted, other), solver, recipe.constraints, replay, mean_gap)
            decided = planner.decisions(planner.plan(0)[0]), practice.decisions(replay)
            return [(fitted.earned(run), beyond(run)) for run in map(replay.run, decided)]

        model, s = rule.path_cost.model, paths.sample.thinned(TYPICAL_UNITS).s
        by_leg = (model.at(model.prices, s).mean(axis=0) * model.average).sum(axis=1)
        paid = np.bincount(paths.pool, by_leg, len(paths.paces)).tolist()
        return capacity_curve(self._network.scenario, paid, replayed, mean_gap)

    @cached_property
    def _network(self) -> Network:
        today = self.models.today
        return today if self.scenario is None else Network(today.fitted, self.scenario)

    @cached_property
    def _replay(self) -> Replay:
        arrivals, seed = self.engine.tuning_arrivals, self.models.recipe.seed
        return Replay(self.models.paths, self._network.scenario, arrivals, seed)

    @property
    def _mean_gap(self) -> float:
        return mean_gap_of(self.models.sample, self.models.recipe, self._network.scenario)


def _priced(network: Network, own: Floats, prices: Floats) -> list[PathPriced]:
    """Each fold's model, and then the one to deploy."""
    fitted: FittedNetwork = network.fitted
    outcomes, paths, contexts = fitted.outcomes, fitted.paths, network.scenario.space.emptied
    pairs = zip((*outcomes.models, outcomes.model), (*paths.models, paths.model), strict=True)
    average = fitted.loads.mean(axis=0, dtype=float)
    return [
        PathPriced(given_wait, fitted.slope, path, paths.reads, contexts, own, prices, average)
        for given_wait, path in pairs
    ]
