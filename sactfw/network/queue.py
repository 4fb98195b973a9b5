"""One pool by itself, as a birth and death process in its length, for a solver to price.

Work comes to the pool at a rate that falls as its price rises. Some comes at any price, or was sent
long ago, and is background. Each piece of the rest has a price at which it would stay away. Counted
in stays of the average work w, those pieces are the units of the paper's own `Problem`: to admit
one earns its price times w, less the cost of its own stay.

Time is made discrete as in `replay.pricing`, so the solver's threshold for admission is what one
more stay costs the others, and that over w is the price of work.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sactfw.constants.networks import (
    FEWEST_IDLE_SERVERS,
    FULL_STATION_PENALTY,
    HIGHEST_BACKGROUND_LOAD,
    OFTEN_FULL_SHARE,
    UNSEEN_LENGTH_PENALTY,
)
from sactfw.core.arrays import Floats
from sactfw.core.components import Solver
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.network.model import FittedPaths
from sactfw.replay.scenario import Scenario

# Sites never meet, and a solver needs them to. This is too rare to move a price.
STRAY_MOVES = 1e-5


@dataclass(frozen=True, eq=False)
class Contexts:
    """How arrivals' contexts, such as the phases of a day, follow one another."""

    arrival_rate: Floats
    moves: Floats
    """Contexts by contexts, for each unit of time."""

    @staticmethod
    def of(scenario: Scenario) -> "Contexts":
        service, count = scenario.service, len(scenario.space.emptied)
        follows = np.diff(service.run) == 0
        before, after = service.context[:-1][follows], service.context[1:][follows]
        gaps = np.diff(service.time)[follows]
        usual = float(gaps.mean()) or 1.0
        spent = np.bincount(before, gaps, count) + usual
        counts = np.bincount(before * count + after, None, count**2).reshape(count, count)
        moves = counts / spent[:, None] + STRAY_MOVES / usual / count
        np.fill_diagonal(moves, 0)
        faster = 1.0 if service.period else scenario.demand
        rates = (np.bincount(before, None, count) + 1) / spent
        return Contexts(rates * scenario.demand, moves * faster)


@dataclass(frozen=True)
class Demand:
    """Work for each arrival."""

    background: float
    elastic: float
    prices: Floats
    """For equal parts of the elastic work, the price at which each would stay away."""
    mean_work: float


@dataclass(frozen=True, eq=False)
class PoolQueue:
    """Tables are contexts by lengths."""

    paths: FittedPaths
    scenario: Scenario
    contexts: Contexts
    number: int

    @cached_property
    def legs(self) -> np.ndarray:
        return np.flatnonzero(self.paths.pool == self.number)

    @cached_property
    def longest(self) -> int:
        """The most that a stay may find there, as far as the log can say what then happens."""
        pool, logged = self.scenario.service.pools[self.number], self.paths.sample.service
        assert logged is not None
        today, seen = logged.pools[self.number], int(self.paths.longest_found[self.number])
        if pool.assumed:
            return seen
        most = pool.staffing.servers.max()
        added = most - (seen + 1 if today.assumed else today.staffing.servers.max())
        return int(max(seen + max(added, 0), most - 1))

    @cached_property
    def lengths(self) -> Floats:
        return np.arange(min(self._full, self.longest + 3 * self._margin) + 1)

    @cached_property
    def beyond(self) -> Floats:
        """By length, in typical effects: what planning charges a stay for the unknown there."""
        return UNSEEN_LENGTH_PENALTY * (self.lengths - self.longest).clip(0) / self._margin

    @cached_property
    def wall(self) -> Floats:
        """The same at a station that takes nobody more, where an action does not show that."""
        joins = self.scenario.space.joins[self.paths.legs.action[self.legs]]
        return FULL_STATION_PENALTY * (self.lengths >= self._full) * (joins < 0).any()

    @cached_property
    def pace(self) -> Floats:
        pace = self.paths.paces[self.number]
        factor = 1.0 if self._is_ample else pace.usual_servers / np.maximum(self.servers, 1)
        load = np.rint(np.broadcast_to(self.lengths * factor, self.shape)).astype(int)
        return pace.by_load[np.minimum(load, len(pace.by_load) - 1)]

    @cached_property
    def patience_rate(self) -> float:
        logged = self.paths.logged
        own = self.paths.pool[logged.leg] == self.number
        return float(logged.gave_up[own].sum() / (logged.wait[own].sum() or 1.0))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.contexts.arrival_rate), len(self.lengths)

    @property
    def in_line(self) -> Floats:
        return (self.lengths - self.servers).clip(0)

    def waits(self, mean_work: float, share_ahead: float = 1.0) -> Floats:
        """Of a stay that finds each length, and goes after this share of those who are waiting."""
        ahead = (self.lengths + 1 - self.servers).clip(0, 1) + share_ahead * self.in_line
        leaving = self.servers * self.pace / mean_work + self.patience_rate * (ahead + 1) / 2
        return ahead / leaving

    def solved(
        self, demand: Demand, of_stay: Floats, of_slowness: float, solver: Solver
    ) -> tuple[Floats, Floats, Solution]:
        """The price of work, and the share of arrivals that find each state.

        `of_stay` is a stay's own cost, and `of_slowness` that of time on a server beyond the work.
        """
        (count, size), work = self.shape, demand.mean_work
        rate, serving = self.contexts.arrival_rate[:, None], np.minimum(self.lengths, self.servers)
        deaths = serving * self.pace / work + self.patience_rate * (self.lengths - serving)
        room = np.broadcast_to(self.lengths < self.lengths[-1], self.shape)
        background, elastic = (rate * each / work for each in (demand.background, demand.elastic))
        if self.lengths[-1] < self._full:
            time = self._time_shares
            overload = time @ background[:, 0] / (HIGHEST_BACKGROUND_LOAD * time @ deaths[:, -1])
            background = background / max(overload, 1.0)
        background, elastic = background * room, np.broadcast_to(elastic, self.shape)
        cost = (background * of_stay + of_slowness * serving * (1 - self.pace)) / elastic

        moves = sparse.diags_array([background.ravel()[:-1], deaths.ravel()[1:]], offsets=[1, -1])
        moves = moves + sparse.kron(sparse.csr_array(self.contexts.moves), sparse.eye_array(size))
        between = sparse.diags_array(1 / elastic.ravel()) @ _generator(moves)
        admission = _generator(sparse.diags_array([1.0 * room.ravel()[:-1]], offsets=[1]))
        scale = max(1.0, -(between + admission).diagonal().min())
        steps = [sparse.eye_array(count * size) + e / scale for e in (between, between + admission)]
        by_state = np.arange(2 * count * size).reshape(2, -1).T.ravel()
        transitions = sparse.csr_array(sparse.vstack(steps))[by_state]
        transitions.data = transitions.data.clip(0)
        rewards = np.zeros((count * size, len(demand.prices), 2)) - cost.reshape(-1, 1, 1)
        rewards[..., 1] += demand.prices * work - of_stay.reshape(-1, 1)
        usual = np.median(
            self.paths.logged.found[self.paths.pool[self.paths.logged.leg] == self.number]
        )
        problem = Problem(
            rewards,
            np.column_stack([np.ones(room.size, dtype=bool), room.ravel()]),
            Dynamics(transitions, np.repeat(1 / elastic.reshape(-1, 1), 2, axis=1)),
            np.column_stack(np.divmod(np.arange(room.size), size))[:, int(count == 1) :] * 1.0,
            int(self.contexts.arrival_rate.argmax() * size + min(usual, size - 1) // 2),
        )
        solution = solver.solve(problem)
        prices = solution.prices[:, 1].reshape(self.shape) / work
        prices[:, -1] = prices[:, max(size - 2, 0)]
        found = problem.follow(solution.prices).stationary.reshape(self.shape).clip(0)
        return prices, found / found.sum(), solution

    @property
    def _is_ample(self) -> bool:
        return self.scenario.service.pools[self.number].assumed

    @property
    def _margin(self) -> int:
        return max(self.longest // 4, 2)

    @cached_property
    def _full(self) -> float:
        """The length at which nobody more is sent there as they are decided."""
        pool, logged = self.scenario.service.pools[self.number], self.paths.logged
        space = self.scenario.space
        if not self.paths.legs.at_once[self.legs].all():
            return np.inf
        if (capacity := space.capacity[list(pool.queues)].sum()) < np.inf or not pool.assumed:
            return float(capacity)
        length = logged.lengths[:, np.isin(space.queues, pool.queues)].sum(axis=1)
        return self.longest + 1 if np.mean(length > self.longest) > OFTEN_FULL_SHARE else np.inf

    @cached_property
    def servers(self) -> Floats:
        """A column, by context."""
        service, count = self.scenario.service, len(self.contexts.arrival_rate)
        met = service.pools[self.number].staffing.at(service.time)
        servers = np.bincount(service.context, met, count) + met.mean()
        servers /= np.bincount(service.context, None, count) + 1
        return np.maximum(servers, FEWEST_IDLE_SERVERS * servers.max() or 1.0)[:, None]

    @cached_property
    def _time_shares(self) -> Floats:
        rates = self.contexts.arrival_rate
        time = np.bincount(self.scenario.service.context, None, len(rates)) / rates
        return time / time.sum()


def _generator(moves: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1)))
