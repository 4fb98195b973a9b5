"""The Markov approximation: a chain in continuous time that stands for a service in planning.

Work and patience are exponential in it, and a unit of twice its queue's mean work counts as two.
In the state s, queue q holds k_q units, of which b_q are in service. The state moves

    to s + e_q at the rate  λ(s) l_q(s) / w_q,              as work is admitted,
    to s - e_q at the rate  b_q / w_q + (k_q - b_q) h_q,    as units finish or give up,

and to another context, such as the next phase of a cycle, at the log's own rate. Here λ is the
arrival rate, l_q the work that the rule sends to q for each arrival, w_q the mean work of those
whom q admits, and h_q the hazard of giving up. With Q the generator of these moves and R the rule's
mean reward for an arrival, less what it is charged for `overtaking`, its relative values V and
average reward g solve

    λ R - g + Q V = 0,

and one unit of work in q costs later arrivals (V(s) - V(s + e_q)) / w_q. The code solves
(δ I - Q) V = λ R for a vanishing discount δ, which gives the same V up to a constant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import ndtri

from sactfw.constants.replay_planning import HIGHEST_UTILISATION, SLOWEST_LINE_PACE
from sactfw.core.arrays import Floats, Ints
from sactfw.replay.layout import neighbours
from sactfw.replay.model import FittedService
from sactfw.replay.scenario import Scenario

WAIT_NODES = ndtri((np.arange(5) + 0.5) / 5)
# Discounting this slight, beside the fastest rate, needs no anchor and keeps sites apart.
DISCOUNT = 1e-9


@dataclass(frozen=True, eq=False)
class MarkovApproximation:
    """Arrays "by queue" follow `space.queues`. `mean_work` is w, by queue."""

    fitted: FittedService
    scenario: Scenario

    @property
    def arrival_rates(self) -> Floats:
        """λ, for each state."""
        return self._contexts[0]

    def moves_between_arrivals(self, mean_work: Floats) -> sparse.csr_array:
        """States by states: the rates of departures and of changes of context."""
        leaving = self._serving / mean_work + (self._lengths - self._serving) * self._hazards
        return self._contexts[1] + _moves(leaving, self._down)

    def moves_by_admission(self, loads: Floats, mean_work: Floats) -> sparse.csr_array:
        """States by states: the steps up for one arrival, from the work `loads` by queue."""
        return _moves(loads / mean_work, self._up)

    def evaluate(self, loads: Floats, rewards: Floats, mean_work: Floats) -> tuple[Floats, Floats]:
        """Solves for V, and for the share of arrivals that meet each state, given l and R."""
        arrivals = self.arrival_rates
        moves = self.moves_between_arrivals(mean_work)
        moves = moves + self.moves_by_admission(arrivals[:, None] * loads, mean_work)
        total = moves.sum(axis=1)
        factors = splu((sparse.diags_array(total + DISCOUNT * total.max()) - moves).tocsc())
        visits = np.maximum(factors.solve(self._logged_time, trans="T"), 0) * arrivals
        return factors.solve(arrivals * rewards), visits / visits.sum()

    def crowding(self, values: Floats, mean_work: Floats) -> Floats:
        """States by actions: what a unit of work costs later arrivals.

        All lines of a pool have the price of its last, and the longest queue that of the next.
        """
        space, prices = self.scenario.space, np.zeros(self.scenario.space.feasible.shape)
        for pool in self.scenario.service.pools:
            queue = int(np.searchsorted(space.queues, pool.queues[-1]))
            (up, apart), (down, _) = self._up[queue], self._down[queue]
            price = (values - values[up]) / apart / mean_work[queue]
            price = np.where(up == np.arange(len(up)), price[down], price)
            prices[:, np.isin(space.joins, pool.queues)] = price[:, None]
        return prices

    def overtaking(self, waits: Floats, cost: Floats, visits: Floats) -> Floats:
        """States by actions: the price of work for joining a line that is served before others.

        The wait that a unit skips is passed on to other units, at `cost` by queue for each unit of
        time and work. `shares_on_the_line_joined` says on whom.
        """
        space, prices = self.scenario.space, np.zeros(self.scenario.space.feasible.shape)
        for queues, ranks, servers in self._pools:
            actions = [space.joins == space.queues[queue] for queue in queues]
            busy = np.cumsum(visits @ self._serving[:, queues]) / (visits @ servers)
            shares = shares_on_the_line_joined(busy.clip(1e-6, HIGHEST_UTILISATION))
            for rank in range(1, ranks.max() + 1):
                skipped = waits[:, actions[rank].argmax()] - waits[:, actions[rank - 1].argmax()]
                share = shares[rank - 1]
                mixed = share * cost[queues[rank - 1]] + (1 - share) * cost[queues[rank]]
                prices[:, np.any(actions[:rank], axis=0)] += mixed * skipped.clip(0)[:, None]
        return prices

    def waits(self, mean_work: Floats, inflow: Floats) -> tuple[Floats, Floats]:
        """States by actions: the mean wait for a server, and the weights on the grid of waits.

        Behind n others the wait is Erlang with n + 1 stages, taken as a lognormal of the same mean
        and variance at five equally likely points. A unit that gives up has waited half as long.
        """
        space, grid = self.scenario.space, self.fitted.outcomes.grid
        waits = np.zeros(space.feasible.shape)
        weights = np.zeros((*waits.shape, len(grid)))
        weights[..., 0] = 1
        for action in np.flatnonzero(space.joins >= 0):
            queue = int(np.searchsorted(space.queues, space.joins[action]))
            chance, mean, ahead = self._wait(queue, mean_work, inflow)
            waits[:, action] = chance * mean
            sigma = np.sqrt(np.log1p(1 / (ahead + 1)))[:, None]
            nodes = np.exp(sigma * WAIT_NODES)
            nodes = (nodes * (mean / nodes.mean(axis=1))[:, None]).ravel()
            patience = self.fitted.work.distributions.patience[action]
            quits = np.searchsorted(patience, nodes) / len(patience)
            state = np.repeat(np.arange(len(space)), len(WAIT_NODES))
            weights[:, action, 0] -= chance
            for gave_up, wait, share in [(False, nodes, 1 - quits), (True, nodes / 2, quits)]:
                low, high, weight = grid.mix(wait, np.full(len(wait), gave_up))
                share = share * chance[state] / len(WAIT_NODES)
                np.add.at(weights[:, action], (state, low), share * (1 - weight))
                np.add.at(weights[:, action], (state, high), share * weight)
        return waits, weights

    def inflow(self, admitted: Floats, visits: Floats) -> Floats:
        """States by queues: the mean rate of admissions in the state's context."""
        context = self.scenario.space.context
        totals = np.column_stack([np.bincount(context, visits * column) for column in admitted.T])
        means = totals / np.maximum(np.bincount(context, visits), 1e-300)[:, None]
        return means[context] * self.arrival_rates[:, None]

    def _wait(self, queue: int, mean_work: Floats, inflow: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance of a wait, its mean if there is one, and how many wait ahead.

        The line moves at the pool's pace, less the inflow that overtakes, plus those who give up.
        """
        members, ranks, servers = next(pool for pool in self._pools if queue in pool[0])
        rank = ranks[members.tolist().index(queue)]
        serving, lengths = self._serving[:, members], self._lengths[:, members]
        ahead = (lengths - serving)[:, ranks <= rank].sum(axis=1)
        mix = (serving + 1e-9) @ mean_work[members] / (serving + 1e-9).sum(axis=1)
        pace = servers / mix
        passing = inflow[:, members[ranks < rank]] @ mean_work[members[ranks < rank]] / mix
        pace = np.maximum(pace - passing, SLOWEST_LINE_PACE * pace)
        pace += self._hazards[queue] * ahead / 2
        return np.clip(lengths.sum(axis=1) + 1 - servers, 0, 1), (ahead + 1) / pace, ahead

    @cached_property
    def _lengths(self) -> Floats:
        return self.scenario.space.values[:, self.scenario.space.queues]

    @cached_property
    def _pools(self) -> list[tuple[Ints, Ints, Floats]]:
        """Each pool's queues, their ranks, and its mean servers in each state's context."""
        space, service = self.scenario.space, self.scenario.service
        pools: list[tuple[Ints, Ints, Floats]] = []
        for pool in service.pools:
            servers = np.bincount(service.context, pool.staffing.at(service.time))
            servers = np.maximum(servers / np.bincount(service.context), SLOWEST_LINE_PACE)
            members = np.searchsorted(space.queues, pool.queues)
            pools.append((members, np.array(pool.ranks), servers[space.context]))
        return pools

    @cached_property
    def _serving(self) -> Floats:
        """b: states by queues. A ranked pool is shared half by rank and half by length."""
        serving = np.zeros(self._lengths.shape)
        for members, ranks, servers in self._pools:
            lengths = self._lengths[:, members]
            even = lengths * np.minimum(servers / np.maximum(lengths.sum(axis=1), 1), 1)[:, None]
            in_turn = np.clip(servers[:, None] - lengths.cumsum(axis=1) + lengths, 0, lengths)
            serving[:, members] = (even + in_turn) / 2 if ranks.any() else even
        return serving

    @cached_property
    def _hazards(self) -> Floats:
        sample = self.fitted.sample
        assert sample.stays is not None
        joined = sample.space.joins[sample.action, None] == sample.space.queues
        return (sample.stays.gave_up * 1.0) @ joined / np.maximum(sample.stays.wait @ joined, 1e-9)

    @cached_property
    def _up(self) -> list[tuple[Ints, Floats]]:
        return [neighbours(self.scenario.space, queue, 1) for queue in self.scenario.space.queues]

    @cached_property
    def _down(self) -> list[tuple[Ints, Floats]]:
        return [neighbours(self.scenario.space, queue, -1) for queue in self.scenario.space.queues]

    @cached_property
    def _time(self) -> Floats:
        """How long the log spent in each context. A gap is shared by the arrivals at its ends."""
        service = self.scenario.service
        halves = np.diff(service.time) * (np.diff(service.run) == 0) / 2
        time = np.bincount(service.context, np.append(halves, 0) + np.append(0, halves))
        return time + (2 * halves.mean() or 1.0)

    @cached_property
    def _logged_time(self) -> Floats:
        context = self.scenario.space.context
        return (self._time / np.bincount(context))[context]

    @cached_property
    def _contexts(self) -> tuple[Floats, sparse.csr_array]:
        """Each state's arrival rate, and the rates at which its context changes."""
        space, service = self.scenario.space, self.scenario.service
        changes = (np.diff(service.context) != 0) & (np.diff(service.run) == 0)
        before, after = service.context[:-1][changes], service.context[1:][changes]
        rates = sparse.csr_array((1 / self._time[before], (before, after)), (len(self._time),) * 2)
        moves = rates[space.context].tocoo()
        targets = space.values[np.unique(space.context, return_index=True)[1]][moves.col]
        targets[:, space.queues] = self._lengths[moves.row]
        arrivals = self.scenario.demand * np.bincount(service.context) / self._time
        entries = (moves.data, (moves.row, space.locate(targets)))
        return arrivals[space.context], sparse.csr_array(entries, (len(space),) * 2)


def shares_on_the_line_joined(busy: Floats) -> Floats:
    """For each line but the last: who waits in the place of a unit that joins it and not the next.

    `busy` is u_r, the utilisation of the pool by its lines up to rank r. Cobham's formula for the
    mean waits puts the share

        (u_r - u_{r-1}) (1 - u_{r+1}) / ((u_{r+1} - u_{r-1}) (1 - u_r))

    on line r, and the rest on line r + 1. It is 1 where line r + 1 is unused.
    """
    above, ahead, both = np.append(0, busy)[:-2], busy[:-1], busy[1:]
    on_joined, on_both = (ahead - above) * (1 - both), (both - above) * (1 - ahead)
    return np.divide(on_joined, on_both, np.ones(len(ahead)), where=on_both > 0)


def _moves(rates: Floats, targets: list[tuple[Ints, Floats]]) -> sparse.csr_array:
    """From states by queues. Where lengths are binned, a step to the next bin is rarer."""
    ends, apart = (np.concatenate(part) for part in zip(*targets, strict=True))
    starts = np.tile(np.arange(len(rates)), len(targets))
    return sparse.csr_array((rates.T.ravel() / apart, (starts, ends)), (len(rates),) * 2)
