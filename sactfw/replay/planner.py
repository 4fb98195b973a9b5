"""Plans the prices of work for a service, under any restrictions and limits.

Each plan takes three steps: the `operating_point` of a Markov approximation, the solver's prices
for that (`pricing`), and their `tuning` by replay. Limits are priced in between, by plans without
the last step, and again afterwards by plans that keep what the tuning changed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.constants.limits import MOST_PLANS_AN_AVERAGE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.components import Solver
from sactfw.core.constraints import Constraints
from sactfw.core.problem import Solution
from sactfw.core.rule import allowed_by
from sactfw.core.trial import LongRun
from sactfw.planning.bounds import Bounds, Gauge, Tariff
from sactfw.planning.limits import Search
from sactfw.replay.markov import MarkovApproximation
from sactfw.replay.model import FittedService
from sactfw.replay.operating_point import OperatingPoint, operating_point
from sactfw.replay.pricing import solve_for_prices
from sactfw.replay.scenario import Scenario
from sactfw.replay.trial import ReplayTrial
from sactfw.replay.tuning import tuned
from sactfw.replay.typical_units import TypicalUnits

BATCHES = 25
# Tuning moves the averages again, so the search before it need not come close.
ROUGH = 8


@dataclass(frozen=True, eq=False)
class Prices:
    point: OperatingPoint
    tariff: Tariff
    crowding: Floats
    """The solver's."""
    solution: Solution
    tuning: Floats | float = 0.0

    @property
    def of_work(self) -> Floats:
        """States by actions."""
        return self.crowding + self.point.overtaking + self.tuning

    @property
    def of_limits(self) -> Floats:
        """States by actions: what the tariff charges all units alike."""
        grid = self.point.chain.fitted.outcomes.grid
        return self.tariff.by_action + self.point.weights @ self.tariff.for_waiting(*grid.fates)


@dataclass(frozen=True, eq=False)
class Planner:
    fitted: FittedService
    scenario: Scenario
    solver: Solver
    constraints: Constraints
    arrivals: int
    seed: int
    mean_gap: float = 1.0

    def plan(self, rounds: int) -> tuple[Prices, Search[Prices] | None]:
        """With `rounds` of tuning. Also gives the search for the limits' prices, if any."""
        if not self.constraints.limits:
            return self._tuned(self.untuned, rounds), None
        gauge, point = self._gauge, self.untuned.point
        effects = (point.rewards - point.rewards[..., :1])[..., 1:]
        spread = float(np.sqrt(point.visits @ (effects**2).mean(axis=(1, 2)))) or 1.0
        search = Search(gauge, partial(self._answer, self.untuned), spread, MOST_PLANS_AN_AVERAGE)
        first = replace(search, tolerance=ROUGH * search.tolerance).run()
        search = replace(search, family=partial(self._answer, self._tuned(first.answer, rounds)))
        return search.run(first.multipliers).answer, search

    @cached_property
    def untuned(self) -> Prices:
        """With the restrictions, and without the limits."""
        return self._solved(self.bounds.tariff(np.zeros(len(self.bounds.values))), None)

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.constraints.limits, self.fitted.sample)

    @cached_property
    def trial(self) -> ReplayTrial:
        visits = self.untuned.point.visits
        trial = ReplayTrial.at(self.fitted, self.scenario, visits, self.arrivals, self.seed)
        return replace(trial, mean_gap=self.mean_gap)

    def chooser(self, prices: Prices) -> "Chooser":
        trial, by_unit = self.trial, prices.tariff.on(self._gauge.tables)
        rewards = np.einsum("uaj,uaj->ua", trial.by_wait, prices.point.weights[trial.states])
        rewards -= by_unit + (prices.of_limits - prices.tariff.by_action)[trial.states]
        return Chooser(trial, np.where(self._allowed, rewards, -np.inf))

    def _solved(self, tariff: Tariff, start: OperatingPoint | None) -> Prices:
        point = operating_point(self._chain, self._typical.charged(tariff), start)
        return Prices(point, tariff, *solve_for_prices(point, self.solver))

    def _answer(self, near: Prices, tariff: Tariff) -> tuple[Prices, LongRun]:
        prices = replace(self._solved(tariff, near.point), tuning=near.tuning)
        return prices, self.trial.run(self.chooser(prices).actions(prices.of_work))

    def _tuned(self, prices: Prices, rounds: int) -> Prices:
        if not (rounds and (prices.crowding.any() or prices.point.overtaking.any())):
            return prices
        trial, tariff, chooser = self.trial, prices.tariff, self.chooser(prices)
        charges = np.broadcast_to(tariff.on(self._gauge.tables), trial.work.shape)

        def replay(of_work: Floats) -> Floats:
            action = chooser.actions(of_work)
            run, earned = trial.served(action)
            if self.constraints.limits:
                earned -= charges[run.unit, action[run.unit]]
                earned -= tariff.for_waiting(run.wait, run.gave_up)
            return np.array([batch.mean() for batch in np.array_split(earned, BATCHES)])

        best = tuned(prices.point, prices.crowding, rounds, replay)
        return replace(prices, tuning=best - prices.of_work)

    @cached_property
    def _chain(self) -> MarkovApproximation:
        return MarkovApproximation(self.fitted, self.scenario)

    @cached_property
    def _typical(self) -> TypicalUnits:
        restrictions, terms = self.constraints.restrictions, self.bounds.terms
        return TypicalUnits.of(self.fitted, self.scenario.space, restrictions, terms, self.seed)

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge.of(self.bounds, self.trial)

    @cached_property
    def _allowed(self) -> Bools:
        trial = self.trial
        return allowed_by(self.constraints.restrictions, self.scenario.space, trial.x, trial.s)


@dataclass(frozen=True, eq=False)
class Chooser:
    """Decides on a trial's units at any prices of work."""

    trial: ReplayTrial
    rewards: Floats
    """Units by actions: less the tariff, and minus infinity where not allowed."""

    def actions(self, of_work: Floats) -> Ints:
        return (self.rewards - of_work[self.trial.states] * self.trial.work).argmax(axis=1)
