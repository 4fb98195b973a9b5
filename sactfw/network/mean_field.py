"""Prices each pool against the others' prices, so that time grows only with the number of pools.

A unit that goes to a pool at once pays its tolls at the present length. One that gets there later
meets a length that has partly moved on. So a later leg pays the share ρ of the present tolls and
the rest of their average, where ρ is the slope of the length that it finds on the present one.

In each round, and for each pool in turn:

1. Typical units meet lengths of the other pools, drawn from those pools' own long runs.
2. Their choices at each price of this pool's work give its `Demand`.
3. The solver prices that pool by itself, and its tolls move halfway to the answer.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.constants.networks import LEAST_ELASTIC_SHARE, LEAST_FORESIGHT
from sactfw.constants.replay_planning import SETTLED_PRICE_CHANGE
from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Solver
from sactfw.core.constraints import MEAN_WAIT, SHARE_ABANDONED
from sactfw.core.models.paths import EXPOSURE, KINDS_OF_LOAD, STAYS, WORK
from sactfw.core.problem import Solution
from sactfw.network.model import FittedNetwork
from sactfw.network.queue import Contexts, Demand, PoolQueue
from sactfw.planning.bounds import WaitingCharge
from sactfw.replay.scenario import Scenario

DRAWS = 48
# In typical effects for a stay of average work.
PRICES_TRIED = np.append(0, np.geomspace(0.02, 12, 40))


@dataclass(frozen=True, eq=False)
class PoolTolls:
    """For a stay that begins at once. The first two are contexts by lengths by kinds of load."""

    own: Floats
    prices: Floats
    found: Floats
    """Contexts by lengths: the share of arrivals."""
    mean_work: float
    later_work: float = 0.0
    """For each arrival, the part that the present length does not steer."""
    solution: Solution | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """The pools of a fitted network, as it is or as it might be."""

    fitted: FittedNetwork
    scenario: Scenario

    @cached_property
    def queues(self) -> dict[int, PoolQueue]:
        """By pool, of those that some path leads to."""
        paths, contexts = self.fitted.paths, Contexts.of(self.scenario)
        numbers = np.unique(paths.pool).tolist()
        return {number: PoolQueue(paths, self.scenario, contexts, number) for number in numbers}

    @cached_property
    def foresight(self) -> Floats:
        """ρ, by leg."""
        paths, slopes = self.fitted.paths, np.ones(len(self.fitted.paths.legs))
        present = paths.logged.lengths @ paths.reads[:, paths.sample.space.queues].T
        for leg in np.flatnonzero(~paths.legs.at_once).tolist():
            own = paths.logged.leg == leg
            before = present[paths.logged.case[own], leg]
            before = before - before.mean()
            slopes[leg] = before @ paths.logged.found[own] / (before @ before + 1)
        return slopes.clip(LEAST_FORESIGHT, 1)

    @cached_property
    def as_logged(self) -> dict[int, PoolTolls]:
        """With the log's lengths and work, and no prices."""
        paths, tolls = self.fitted.paths, {}
        for number, queue in self.queues.items():
            members = paths.reads[queue.legs[0], paths.sample.space.queues]
            length = np.minimum(paths.logged.lengths @ members, queue.lengths[-1]).astype(int)
            found = np.zeros(queue.shape)
            np.add.at(found, (paths.logged.context, length), 1 / len(length))
            expected = paths.needs.work[paths.logged.case, paths.logged.leg]
            work = float(expected[paths.pool[paths.logged.leg] == number].mean())
            own = self.own_tolls(queue, work, found)
            tolls[number] = PoolTolls(own, np.zeros(own.shape), found, work)
        return tolls

    @cached_property
    def logged_table(self) -> Floats:
        """What a unit's own stays take from its reward under the logged practice."""
        own = {number: tolls.own for number, tolls in self.as_logged.items()}
        found = {number: tolls.found for number, tolls in self.as_logged.items()}
        return self.table(own, found, self.foresight)

    def own_tolls(self, queue: PoolQueue, mean_work: float, found: Floats) -> Floats:
        congestion, own = self.fitted.congestion, np.zeros((*queue.shape, len(KINDS_OF_LOAD)))
        slowness = np.pad(1 / queue.pace[:, 1:] - 1, [(0, 0), (0, 1)], "edge")
        # The load moves on during a stay, about halfway to its average.
        slowness = (slowness + (found * slowness).sum()) / 2
        own[..., STAYS] = -congestion.crowding[queue.number] * queue.lengths
        own[..., WORK] = -congestion.slowness[queue.number] * slowness
        own[..., EXPOSURE] = congestion.wait[queue.number] * queue.waits(mean_work)
        return own

    def for_waiting(
        self, charges: tuple[WaitingCharge, ...], queue: PoolQueue, mean_work: float
    ) -> Floats:
        """Contexts by lengths: what limits on waiting charge a stay for its own wait."""
        waits, total = queue.waits(mean_work), np.zeros(queue.shape)
        felt = {MEAN_WAIT: waits, SHARE_ABANDONED: queue.patience_rate * waits}
        for charge in charges:
            if charge.station in (None, *self.scenario.service.pools[queue.number].queues):
                total += charge.price * (felt[charge.of] - charge.limit)
        return total

    def table(
        self, by_pool: dict[int, Floats], found: dict[int, Floats], foresight: Floats
    ) -> Floats:
        """As in `PathPriced`, from each pool's tolls for a stay that begins at once."""
        longest = max(len(queue.lengths) for queue in self.queues.values())
        table = np.empty(
            (len(self.scenario.space.emptied), len(foresight), longest, len(KINDS_OF_LOAD))
        )
        for number, tolls in by_pool.items():
            legs, mean = self.queues[number].legs, np.tensordot(found[number], tolls, 2)
            tolls = np.pad(tolls, [(0, 0), (0, longest - tolls.shape[1]), (0, 0)], "edge")
            table[:, legs] = mean + foresight[legs, None, None] * (tolls[:, None] - mean)
        return table


@dataclass(frozen=True, eq=False)
class MeanField:
    network: Network
    solver: Solver
    rows: Ints
    """The typical units."""
    score: Floats
    """Those by actions: the reward without a wait, and minus infinity where not allowed."""
    charges: tuple[WaitingCharge, ...]

    def settled(self, start: dict[int, PoolTolls], rounds: int) -> dict[int, PoolTolls]:
        tolls = dict(start)
        paid = {number: self._paid(number, each) for number, each in tolls.items()}
        for _ in range(rounds):
            moved = 0.0
            for number, before in tolls.items():
                tolls[number] = self._answer(number, before, sum(paid.values()), paid[number])
                paid[number] = self._paid(number, tolls[number])
                change = np.abs(tolls[number].prices - before.prices)[..., WORK]
                moved = max(moved, before.mean_work * (before.found * change).sum())
            if moved <= SETTLED_PRICE_CHANGE * self.network.fitted.typical_effect:
                break
        return tolls

    def _paid(self, number: int, tolls: PoolTolls, present: bool = True) -> Floats:
        """Units by actions: the tolls at this pool or, unless `present`, just their flat part."""
        fitted, legs = self.network.fitted, self.network.queues[number].legs
        total, share = tolls.own + tolls.prices, self.network.foresight[legs, None]
        each = (1 - share) * np.tensordot(tolls.found, total, 2)
        if present:
            context = fitted.paths.logged.context[self.rows]
            reached = np.cumsum(tolls.found + 1e-12, axis=1)
            draws = np.random.default_rng(number).random((len(context), 1))
            length = (reached[context] < draws * reached[context, -1:]).sum(axis=1)
            each = each + share * total[context, length][:, None]
        return (self._loads[:, legs] * each).sum(axis=2) @ fitted.paths.legs.of_action[legs]

    def _answer(self, number: int, tolls: PoolTolls, paid: Floats, paid_here: Floats) -> PoolTolls:
        network, queue = self.network, self.network.queues[number]
        fitted, share = network.fitted, network.foresight[queue.legs]
        loads, of_action = self._loads[:, queue.legs], fitted.paths.legs.of_action[queue.legs]
        chosen = of_action[:, (self.score - paid).argmax(axis=1)].T
        # A pool that nobody would use is priced for the units that could.
        sent = np.einsum("ul,ulk->lk", chosen + 1e-3, loads) / len(loads)
        work = (tolls.mean_work + sent[:, WORK].sum() / sent[:, STAYS].sum()) / 2
        later = float((1 - share) @ sent[:, WORK])
        later = later if tolls.solution is None else (later + tolls.later_work) / 2

        steered = (share * loads[..., WORK]) @ of_action
        net = self.score - paid + paid_here - self._paid(number, tolls, present=False)
        tried, units = PRICES_TRIED * fitted.typical_effect / work, np.arange(len(net))
        curve = np.array([steered[units, (net - p * steered).argmax(axis=1)].mean() for p in tried])
        least = LEAST_ELASTIC_SHARE * (curve[0] + later + steered.mean())
        elastic = max(curve[0] - curve[-1], least)
        levels = curve[-1] + elastic * (np.arange(DRAWS) + 0.5) / DRAWS
        demand = Demand(curve[-1] + later, elastic, np.interp(-levels, -curve, tried), work)

        own, prices = network.own_tolls(queue, work, tolls.found), np.zeros(tolls.prices.shape)
        prices[..., STAYS] = network.for_waiting(self.charges, queue, work)
        unknown = fitted.typical_effect * queue.beyond
        cost_of_waiting = sent[:, EXPOSURE].sum() / sent[:, STAYS].sum()
        of_stay = own[..., STAYS] + cost_of_waiting * own[..., EXPOSURE] + prices[..., STAYS]
        slowness = -fitted.congestion.slowness[number]
        of_work, found, solution = queue.solved(demand, of_stay + unknown, slowness, self.solver)
        prices[..., WORK] = of_work - own[..., WORK] + unknown / work
        prices[..., STAYS] += fitted.typical_effect * queue.wall
        answer = PoolTolls(own, prices, found, work, later, solution)
        if tolls.solution is None:
            return answer
        return replace(answer, prices=(prices + tolls.prices) / 2, found=(found + tolls.found) / 2)

    @cached_property
    def _loads(self) -> Floats:
        return self.network.fitted.loads[self.rows]
