"""A Markov chain in continuous time that sketches a service.

Its work and patience are exponential, and a unit of twice the usual work counts as two units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import ndtri

from sactfw.core.arrays import Floats, Ints
from sactfw.replay.layout import neighbours
from sactfw.replay.model import FittedService
from sactfw.replay.stage import Setting

WAIT_NODES = ndtri((np.arange(5) + 0.5) / 5)
# Discounting this slight, beside the fastest rate, needs no anchor and keeps sites apart.
DISCOUNT = 1e-9
# A line keeps this share of its pool's pace, however busy the lines ahead of it are.
SLOWEST = 0.1
FULLEST = 0.99


@dataclass(frozen=True, eq=False)
class MarkovService:
    """Arrays "by queue" follow `space.queues`."""

    fitted: FittedService
    setting: Setting

    def solve(self, admitted: Floats, earned: Floats, mean_work: Floats) -> tuple[Floats, Floats]:
        """Values and visits, from each state's mean admissions by queue and reward, an arrival."""
        arrivals, moves = self._contexts
        serving = self._serving
        leaving = serving / mean_work + (self._lengths - serving) * self._hazards
        size, here = len(arrivals), np.arange(len(arrivals))
        for rates, targets in [(arrivals[:, None] * admitted, self._up), (leaving, self._down)]:
            for rate, (target, apart) in zip(rates.T, targets, strict=True):
                moves = moves + sparse.csr_array((rate / apart, (here, target)), (size, size))
        total = moves.sum(axis=1)
        factors = splu((sparse.diags_array(total + DISCOUNT * total.max()) - moves).tocsc())
        visits = np.maximum(factors.solve(self._logged_time, trans="T"), 0) * arrivals
        return factors.solve(arrivals * earned), visits / visits.sum()

    def crowding(self, values: Floats, mean_work: Floats) -> Floats:
        """What a unit of work costs later arrivals. It is the same in every line of a pool."""
        space, prices = self.setting.space, np.zeros(self.setting.space.feasible.shape)
        for pool in self.setting.service.pools:
            queue = int(np.searchsorted(space.queues, pool.queues[-1]))
            (up, apart), (down, _) = self._up[queue], self._down[queue]
            price = (values - values[up]) / apart / mean_work[queue]
            at_top = up == np.arange(len(up))
            prices[:, np.isin(space.joins, pool.queues)] = np.where(at_top, price[down], price)[
                :, None
            ]
        return prices

    def overtaking(self, waits: Floats, cost: Floats, visits: Floats) -> Floats:
        """The wait that a unit skips goes to others. `cost` is theirs by queue, for their work.

        Those whom it passes bear most. Cobham's formula for the mean waits gives the share that
        falls on the line that it joins, which grows as that line takes over the pool.
        """
        space, prices = self.setting.space, np.zeros(self.setting.space.feasible.shape)
        for queues, ranks, servers in self._pools:
            actions = [space.joins == space.queues[queue] for queue in queues]
            busy = np.cumsum(visits @ self._serving[:, queues]) / (visits @ servers)
            busy = busy.clip(1e-6, FULLEST)
            for rank in range(1, ranks.max() + 1):
                skipped = waits[:, actions[rank].argmax()] - waits[:, actions[rank - 1].argmax()]
                ahead, both = busy[rank - 1 : rank + 1]
                share = ahead * (1 - both) / (both * (1 - ahead))
                mixed = share * cost[queues[rank - 1]] + (1 - share) * cost[queues[rank]]
                prices[:, np.any(actions[:rank], axis=0)] += mixed * skipped.clip(0)[:, None]
        return prices

    def fates(self, mean_work: Floats, inflow: Floats) -> tuple[Floats, Floats]:
        """States by actions: the mean wait for a server, and the weights of the fates."""
        space, fates = self.setting.space, self.fitted.outcomes.fates
        waits = np.zeros(space.feasible.shape)
        weights = np.zeros((*waits.shape, len(fates)))
        weights[..., 0] = 1
        for action in np.flatnonzero(space.joins >= 0):
            queue = int(np.searchsorted(space.queues, space.joins[action]))
            chance, mean, ahead = self._wait(queue, mean_work, inflow)
            waits[:, action] = chance * mean
            spread = np.sqrt(np.log1p(1 / (ahead + 1)))[:, None]
            nodes = np.exp(spread * WAIT_NODES)
            nodes = (nodes * (mean / nodes.mean(axis=1))[:, None]).ravel()
            patience = self.fitted.work.laws.patience[action]
            quits = np.searchsorted(patience, nodes) / len(patience)
            state = np.repeat(np.arange(len(space)), len(WAIT_NODES))
            weights[:, action, 0] -= chance
            for gave_up, wait, share in [(False, nodes, 1 - quits), (True, nodes / 2, quits)]:
                low, high, weight = fates.mix(wait, np.full(len(wait), gave_up))
                share = share * chance[state] / len(WAIT_NODES)
                np.add.at(weights[:, action], (state, low), share * (1 - weight))
                np.add.at(weights[:, action], (state, high), share * weight)
        return waits, weights

    def by_context(self, admitted: Floats, visits: Floats) -> Floats:
        """States by queues: the rate of admissions in the state's context."""
        context = self.setting.space.context
        totals = np.column_stack([np.bincount(context, visits * own) for own in admitted.T])
        means = totals / np.maximum(np.bincount(context, visits), 1e-300)[:, None]
        return means[context] * self._contexts[0][:, None]

    def _wait(self, queue: int, mean_work: Floats, inflow: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance of a wait, its mean if there is one, and how many wait ahead."""
        members, ranks, servers = next(pool for pool in self._pools if queue in pool[0])
        rank = ranks[members.tolist().index(queue)]
        serving, lengths = self._serving[:, members], self._lengths[:, members]
        ahead = (lengths - serving)[:, ranks <= rank].sum(axis=1)
        mix = (serving + 1e-9) @ mean_work[members] / (serving + 1e-9).sum(axis=1)
        pace = servers / mix
        passing = inflow[:, members[ranks < rank]] @ mean_work[members[ranks < rank]] / mix
        pace = np.maximum(pace - passing, SLOWEST * pace) + self._hazards[queue] * ahead / 2
        return np.clip(lengths.sum(axis=1) + 1 - servers, 0, 1), (ahead + 1) / pace, ahead

    @cached_property
    def _lengths(self) -> Floats:
        return self.setting.space.values[:, self.setting.space.queues]

    @cached_property
    def _pools(self) -> list[tuple[Ints, Ints, Floats]]:
        """Each pool's queues, their ranks, and its mean servers in each state's context."""
        space, service = self.setting.space, self.setting.service
        found: list[tuple[Ints, Ints, Floats]] = []
        for pool in service.pools:
            servers = np.bincount(service.context, pool.staffing.at(service.time))
            servers = np.maximum(servers / np.bincount(service.context), SLOWEST)
            members = np.searchsorted(space.queues, pool.queues)
            found.append((members, np.array(pool.ranks), servers[space.context]))
        return found

    @cached_property
    def _serving(self) -> Floats:
        """States by queues: how many are in service. Of a ranked pool, only half by rank."""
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
        return [neighbours(self.setting.space, queue, 1) for queue in self.setting.space.queues]

    @cached_property
    def _down(self) -> list[tuple[Ints, Floats]]:
        return [neighbours(self.setting.space, queue, -1) for queue in self.setting.space.queues]

    @cached_property
    def _time(self) -> Floats:
        """How long the log spent in each context. A gap is shared by the arrivals at its ends."""
        service = self.setting.service
        halves = np.diff(service.time) * (np.diff(service.run) == 0) / 2
        time = np.bincount(service.context, np.append(halves, 0) + np.append(0, halves))
        return time + (2 * halves.mean() or 1.0)

    @cached_property
    def _logged_time(self) -> Floats:
        context = self.setting.space.context
        return (self._time / np.bincount(context))[context]

    @cached_property
    def _contexts(self) -> tuple[Floats, sparse.csr_array]:
        """Each state's arrival rate, and the rates at which its context changes."""
        space, service = self.setting.space, self.setting.service
        changes = (np.diff(service.context) != 0) & (np.diff(service.run) == 0)
        before, after = service.context[:-1][changes], service.context[1:][changes]
        rates = sparse.csr_array((1 / self._time[before], (before, after)), (len(self._time),) * 2)
        moves = rates[space.context].tocoo()
        targets = space.values[np.unique(space.context, return_index=True)[1]][moves.col]
        targets[:, space.queues] = self._lengths[moves.row]
        arrivals = self.setting.demand * np.bincount(service.context) / self._time
        entries = (moves.data, (moves.row, space.locate(targets)))
        return arrivals[space.context], sparse.csr_array(entries, (len(space),) * 2)
