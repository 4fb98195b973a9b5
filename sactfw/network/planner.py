"""Plans each station's price of work, under any restrictions and limits.

The `mean_field` gives each pool's prices p(n). Replays then tune them, as they know the real spread
of work and of arrivals, and how the stations move together. With z(n) the length in standard
deviations from its mean, each pool has a level and a tilt,

    p(n) exp(level + tilt z(n)).

A pool with later stays also has a level for their flat part and a shift in their foresight, and a
pool with an order of service has a level for the price of overtaking.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.constants.limits import MOST_PLANS_AN_AVERAGE
from sactfw.constants.networks import FORESIGHT_STEP, LEAST_FORESIGHT, MEAN_FIELD_ROUNDS
from sactfw.constants.replay_planning import (
    MOST_TILTED_DEVIATIONS,
    PRICE_LEVEL_STEP,
    PRICE_TILT_STEP,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Solver
from sactfw.core.constraints import Constraints
from sactfw.core.models.paths import STAYS, WORK
from sactfw.core.trial import LongRun
from sactfw.network.events import ALLOWED
from sactfw.network.mean_field import MeanField, Network, PoolTolls
from sactfw.network.model import Run
from sactfw.network.replay import Decisions, Replay, tolls_of, with_table
from sactfw.network.rules import bars_of, columns_read
from sactfw.network.trials import RowTrial, waiting_of
from sactfw.planning.bounds import Bounds, Gauge, Tariff
from sactfw.planning.limits import Search
from sactfw.replay.planner import BATCHES, ROUGH
from sactfw.replay.tuning import climbed

TYPICAL_UNITS, ROUNDS_FROM_NEAR = 3000, 3
LEVEL, TILT, FLAT_LEVEL, FORESIGHT, OVERTAKING = KNOBS = range(5)


@dataclass(frozen=True, eq=False)
class Prices:
    network: Network
    tariff: Tariff
    pools: dict[int, PoolTolls]
    knobs: Floats
    """Pools by `KNOBS`."""

    @property
    def own(self) -> Floats:
        """As in `PathPriced`, and so is `table`."""
        return self.network.table(self.pools, lambda tolls: tolls.own, self._foresight)

    @property
    def table(self) -> Floats:
        table = self.network.table(self.pools, self._tuned, self._foresight)
        for number, tolls in self.pools.items():
            legs, more = tolls.lines.queue.legs, np.expm1(self.knobs[number, FLAT_LEVEL])
            flat = (1 - self._foresight[legs]) * tolls.mean(self._tuned(tolls))[:, WORK]
            table[..., WORK][:, legs] += more * flat[:, None]
        table[..., STAYS] += self.network.brakes
        return table

    def _tuned(self, tolls: PoolTolls) -> Floats:
        queue, shares, prices = tolls.lines.queue, tolls.found.sum(axis=0), tolls.prices.copy()
        knobs, centred = self.knobs[queue.number], queue.lengths - shares @ queue.lengths
        deviations = centred / max(np.sqrt(shares @ centred**2), 1)
        deviations = deviations.clip(-MOST_TILTED_DEVIATIONS, MOST_TILTED_DEVIATIONS)
        prices[..., WORK] *= np.exp(knobs[LEVEL] + knobs[TILT] * deviations)
        return prices + np.exp(knobs[OVERTAKING]) * tolls.overtaking

    @cached_property
    def _foresight(self) -> Floats:
        paths = self.network.fitted.paths
        moved = self.network.foresight + self.knobs[paths.pool, FORESIGHT]
        return np.where(paths.legs.at_once, 1.0, moved.clip(LEAST_FORESIGHT, 1))


@dataclass(frozen=True, eq=False)
class Planner:
    network: Network
    solver: Solver
    constraints: Constraints
    replay: Replay
    mean_gap: float

    def plan(self, rounds: int) -> tuple[Prices, Search[Prices] | None]:
        """With `rounds` of tuning. Also gives the search for the limits' prices, if any."""
        fitted, free = self.network.fitted, self.bounds.tariff(np.zeros(len(self.bounds.values)))
        knobs = np.zeros((len(fitted.paths.paces), len(KNOBS)))
        start = Prices(self.network, free, self.network.as_logged, knobs)
        untuned = self._solved(start, free, MEAN_FIELD_ROUNDS)
        if not self.constraints.limits:
            return self._tuned(untuned, rounds), None
        answer = partial(self._answer, untuned)
        search = Search(self._gauge, answer, fitted.typical_effect, MOST_PLANS_AN_AVERAGE)
        first = replace(search, tolerance=ROUGH * search.tolerance).run()
        search = replace(search, family=partial(self._answer, self._tuned(first.answer, rounds)))
        return search.run(first.multipliers).answer, search

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.constraints.limits, self.network.fitted.sample, by_stay=True)

    def _solved(self, near: Prices, tariff: Tariff, rounds: int) -> Prices:
        sample = self.network.fitted.sample
        rows = np.arange(0, len(sample), len(sample) // TYPICAL_UNITS + 1)
        score, bar = self._ask(rows, sample.space.values[sample.state[rows]])
        score = np.where(bar > bar.min(axis=1)[:, None], -np.inf, score - self._fees(tariff)[rows])
        field = MeanField(self.network, self.solver, rows, score, tariff.charges)
        return replace(near, tariff=tariff, pools=field.settled(near.pools, rounds))

    def _answer(self, near: Prices, tariff: Tariff) -> tuple[Prices, LongRun]:
        prices = self._solved(near, tariff, ROUNDS_FROM_NEAR)
        return prices, self._trial.following(self.decisions(prices))

    def _tuned(self, prices: Prices, rounds: int) -> Prices:
        paths, steps = self.network.fitted.paths, np.zeros(prices.knobs.shape)
        for number, tolls in prices.pools.items():
            paid = tolls.mean(np.abs(tolls.prices))[:, WORK].max() * tolls.lines.mean_work
            if paid > 1e-3 * self.network.fitted.typical_effect:
                steps[number, [LEVEL, TILT]] = PRICE_LEVEL_STEP, PRICE_TILT_STEP
                if not paths.legs.at_once[paths.pool == number].all():
                    steps[number, [FLAT_LEVEL, FORESIGHT]] = PRICE_LEVEL_STEP, FORESIGHT_STEP
            steps[number, OVERTAKING] = PRICE_LEVEL_STEP * tolls.overtaking.any()
        if not (rounds and steps.any()):
            return prices
        moves = np.diag(steps.ravel())[steps.ravel() > 0].reshape(-1, *steps.shape)
        if (steps[:, LEVEL] > 0).sum() > 1:  # What is too slight to see in one pool adds up.
            together = [steps * (np.array(KNOBS) == knob) for knob in (LEVEL, TILT)]
            moves = np.concatenate([together, moves])

        def rewards(knobs: Floats) -> Floats:
            run = self.replay.run(self.decisions(replace(prices, knobs=knobs)))
            earned = self._sought(run, prices.tariff)
            return np.array([batch.mean() for batch in np.array_split(earned, BATCHES)])

        return replace(prices, knobs=climbed(prices.knobs, moves, rounds, rewards))

    def _sought(self, run: Run, tariff: Tariff) -> Floats:
        """By arrival: the reward, less what limits and lengths beyond the log's are charged."""
        fitted, beyond = self.network.fitted, self.network.beyond
        earned = fitted.earned(run)
        earned -= run.total(beyond[run.leg, np.minimum(run.found, beyond.shape[1] - 1)])
        if self.constraints.limits:
            earned -= self._fees(tariff)[run.row, run.action]
        for charge in tariff.charges:
            top, bottom = waiting_of(run, charge.of, fitted.paths.legs.station, charge.station)
            earned -= charge.price * (top - charge.limit * bottom)
        return earned

    def decisions(self, prices: Prices) -> Decisions:
        free = self._free
        if self.constraints.limits:
            free = replace(free, score=free.score - self._fees(prices.tariff)[free.units.rows])
        return with_table(free, prices.own + prices.table)

    def _fees(self, tariff: Tariff) -> Floats:
        """Rows by actions."""
        return self._trial.by_row(tariff.on(self._gauge.tables if self.constraints.limits else ()))

    def _ask(self, rows: Ints, s: Floats) -> tuple[Floats, Ints]:
        fitted, restrictions = self.network.fitted, self.constraints.restrictions
        score = fitted.at_once[rows]
        if not restrictions:
            return score, np.full(score.shape, ALLOWED)
        return score, bars_of(restrictions, self.network.scenario.space, fitted.sample.x[rows], s)

    @cached_property
    def _free(self) -> Decisions:
        """Before any prices."""
        fitted, grid = self.network.fitted, self.network.scenario.space
        read = columns_read(self._ask, fitted.sample, grid) if self.constraints.restrictions else []
        table = self.network.logged_table
        reads = fitted.paths.reads[:, grid.queues]
        tolls = tolls_of(fitted.paths.legs.action, reads, fitted.loads, table)
        return self.replay.decisions(self._ask, read, tolls)

    @cached_property
    def _trial(self) -> RowTrial:
        return RowTrial(self.network.fitted, self.replay, self.mean_gap, self.bounds.watched)

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge.of(self.bounds, self._trial)
