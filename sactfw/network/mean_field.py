"""Prices each pool against the others' prices, so that time grows only with the number of pools.

A unit that goes to a pool at once pays its tolls at the present length. One that gets there later
meets a length that has partly moved on. So a later leg pays the share f of the present tolls and
the rest of their average, where f is the slope of the length that it finds on the present one.

In each round, and for each pool in turn:

1. Typical units meet lengths of the other pools, drawn from those pools' own long runs.
2. Their choices at each price of this pool's work give its `Demand`.
3. The solver prices that pool by itself, and its tolls move halfway to the answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.constants.networks import LEAST_ELASTIC_SHARE, LEAST_FORESIGHT
from sactfw.constants.replay_planning import SETTLED_PRICE_CHANGE
from sactfw.core.arrays import Bools, Floats, Ints, padded
from sactfw.core.components import Solver
from sactfw.core.constraints import MEAN_WAIT, SHARE_ABANDONED
from sactfw.core.models.paths import EXPOSURE, KINDS_OF_LOAD, STAYS, WORK
from sactfw.core.problem import Solution
from sactfw.network.lines import Lines
from sactfw.network.model import FittedNetwork
from sactfw.network.queue import Contexts, Demand, PoolQueue
from sactfw.planning.bounds import WaitingCharge
from sactfw.replay.scenario import Scenario

DRAWS = 48
# In typical effects for a stay of average work.
PRICES_TRIED = np.append(0, np.geomspace(0.02, 30, 44))


@dataclass(frozen=True, eq=False)
class PoolTolls:
    """For a stay that begins at once. Tolls are legs by contexts by lengths by kinds of load."""

    own: Floats
    prices: Floats
    overtaking: Floats
    """A further part of the prices."""
    lines: Lines
    solution: Solution | None = None

    @property
    def found(self) -> Floats:
        return self.lines.found

    def mean(self, tolls: Floats) -> Floats:
        """Legs by kinds of load, over the states that arrivals find."""
        return np.einsum("cn,lcnk->lk", self.found, tolls)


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
        """f, by leg."""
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
            taken = paths.legs.action[queue.legs] == paths.sample.action[:, None]
            lines = Lines(queue, _sent(taken, self.fitted.loads[:, queue.legs]), found)
            own = self.own_tolls(lines)
            tolls[number] = PoolTolls(own, np.zeros(own.shape), np.zeros(own.shape), lines)
        return tolls

    @cached_property
    def logged_table(self) -> Floats:
        """What a unit's own stays take from its reward under the logged practice."""
        return self.table(self.as_logged, lambda tolls: tolls.own)

    @cached_property
    def beyond(self) -> Floats:
        """Legs by lengths: what planning charges a stay for the unknown there."""
        by_leg = [self.queues[number].beyond for number in self.fitted.paths.pool]
        return self.fitted.typical_effect * padded(by_leg)

    @cached_property
    def brakes(self) -> Floats:
        """A further such toll, so that a unit bears it in full however slight its chance of going.

        Otherwise nothing would turn units away from a station that only a few of them reach.
        """
        paths, usual = self.fitted.paths, np.ones(len(self.foresight))
        for queue in self.queues.values():
            stays = paths.stays[:, queue.legs] @ paths.legs.of_action[queue.legs]
            usual[queue.legs] = min((stays**2).sum() / (stays.sum() + 1e-12), 1)
        return self.beyond * (1 / np.maximum(usual, 1e-4) - self.foresight)[:, None]

    def own_tolls(self, lines: Lines) -> Floats:
        congestion, queue = self.fitted.congestion, lines.queue
        own = np.zeros((*lines.waits.shape, len(KINDS_OF_LOAD)))
        slowness = np.pad(1 / queue.pace[:, 1:] - 1, [(0, 0), (0, 1)], "edge")
        # The load moves on during a stay, about halfway to its average.
        slowness = (slowness + (lines.found * slowness).sum()) / 2
        own[..., STAYS] = -congestion.crowding[queue.number] * queue.lengths
        own[..., WORK] = -congestion.slowness[queue.number] * slowness
        own[..., EXPOSURE] = congestion.wait[queue.number] * lines.waits
        return own

    def for_waiting(self, charges: Sequence[WaitingCharge], lines: Lines) -> Floats:
        """As a pool's tolls: what limits on waiting charge a stay for its own wait."""
        queue, tolls = lines.queue, np.zeros((*lines.waits.shape, len(KINDS_OF_LOAD)))
        felt = {MEAN_WAIT: lines.waits, SHARE_ABANDONED: queue.patience_rate * lines.waits}
        station = self.fitted.paths.legs.station[queue.legs]
        for charge in charges:
            counted = (station == charge.station) | (charge.station is None)
            tolls[counted, ..., STAYS] += charge.price * (felt[charge.of][counted] - charge.limit)
        return tolls

    def table(
        self,
        pools: dict[int, PoolTolls],
        at_once: Callable[[PoolTolls], Floats],
        foresight: Floats | None = None,
    ) -> Floats:
        """As in `PathPriced`, from each pool's tolls for a stay that begins `at_once`."""
        foresight = self.foresight if foresight is None else foresight
        longest = max(len(queue.lengths) for queue in self.queues.values())
        contexts = len(self.scenario.space.emptied)
        table = np.empty((len(foresight), contexts, longest, len(KINDS_OF_LOAD)))
        for number, pool in pools.items():
            legs, tolls = self.queues[number].legs, at_once(pool)
            mean = pool.mean(tolls)[:, None, None]
            tolls = np.pad(tolls, [(0, 0), (0, 0), (0, longest - tolls.shape[2]), (0, 0)], "edge")
            table[legs] = mean + foresight[legs, None, None, None] * (tolls - mean)
        return np.ascontiguousarray(table.swapaxes(0, 1))


def _sent(taken: Bools, loads: Floats) -> Floats:
    """Legs by kinds of load. A leg that nobody would take is priced for the units that could."""
    return np.einsum("ul,ulk->lk", taken + 1e-3, loads) / len(loads) + 1e-12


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
                tolls[number] = self._answer(number, before, np.sum([*paid.values()], axis=0))
                paid[number] = self._paid(number, tolls[number])
                after = tolls[number]
                change = np.abs(after.prices + after.overtaking - before.prices - before.overtaking)
                moved = max(moved, before.lines.mean_work * before.mean(change)[:, WORK].max())
            if moved <= SETTLED_PRICE_CHANGE * self.network.fitted.typical_effect:
                break
        return tolls

    def _paid(self, number: int, tolls: PoolTolls, present: bool = True) -> Floats:
        """Units by actions: the tolls at this pool or, unless `present`, just their flat part."""
        fitted, legs = self.network.fitted, self.network.queues[number].legs
        total, share = (
            tolls.own + tolls.prices + tolls.overtaking,
            self.network.foresight[legs, None],
        )
        each = (1 - share) * tolls.mean(total)
        if present:
            context = fitted.paths.logged.context[self.rows]
            reached = np.cumsum(tolls.found + 1e-12, axis=1)
            draws = np.random.default_rng(number).random((len(context), 1))
            length = (reached[context] < draws * reached[context, -1:]).sum(axis=1)
            each = each + share * total[:, context, length].swapaxes(0, 1)
        return (self._loads[:, legs] * each).sum(axis=2) @ fitted.paths.legs.of_action[legs]

    def _answer(self, number: int, tolls: PoolTolls, paid: Floats) -> PoolTolls:
        network, queue = self.network, self.network.queues[number]
        fitted, share = network.fitted, network.foresight[queue.legs]
        loads, of_action = self._loads[:, queue.legs], fitted.paths.legs.of_action[queue.legs]
        sent = _sent(of_action[:, (self.score - paid).argmax(axis=1)].T > 0, loads)
        # Before any prices, all who gain would come, which is far from where they settle.
        lines = (
            replace(tolls.lines, sent=(sent + tolls.lines.sent) / 2)
            if tolls.solution
            else tolls.lines
        )
        own, work = network.own_tolls(lines), lines.mean_work

        # The order of service stays in the units' choices, as no price of the pool's stands for it.
        last = [fitted.paths.rank[queue.legs].argmax()]
        in_turn = PoolTolls(
            tolls.own[last], tolls.prices[last], tolls.overtaking[last], tolls.lines
        )
        net = self.score - paid + self._paid(number, in_turn) - self._paid(number, in_turn, False)
        later = float((1 - share) @ lines.sent[:, WORK])
        demand = _demand(
            net, (share * loads[..., WORK]) @ of_action, later, work, fitted.typical_effect
        )

        prices, overtaking = network.for_waiting(self.charges, lines), np.zeros(own.shape)
        weight, unknown = fitted.congestion.wait[number], fitted.typical_effect * queue.beyond
        of_stay = np.average((own + prices)[..., STAYS], 0, lines.sent[:, STAYS]) + unknown
        of_stay += weight * lines.cost_of_waiting * queue.waits(work)
        slowness = -fitted.congestion.slowness[number]
        of_work, found, solution = queue.solved(demand, of_stay, slowness, self.solver)
        prices[..., WORK] = of_work - own[..., WORK] + unknown / work
        prices[..., STAYS] += fitted.typical_effect * queue.wall
        overtaking[..., WORK] = weight * lines.overtaking
        if tolls.solution:
            prices, found = (prices + tolls.prices) / 2, (found + tolls.found) / 2
        return PoolTolls(own, prices, overtaking, replace(lines, found=found), solution)

    @cached_property
    def _loads(self) -> Floats:
        return self.network.fitted.loads[self.rows].astype(float)


def _demand(net: Floats, work: Floats, later: float, mean_work: float, effect: float) -> Demand:
    """`net` and the `work` that the present price is charged on are units by actions."""
    tried, units = PRICES_TRIED * effect / mean_work, np.arange(len(net))
    curve = np.array([work[units, (net - price * work).argmax(axis=1)].mean() for price in tried])
    elastic = max(curve[0] - curve[-1], LEAST_ELASTIC_SHARE * (curve[0] + later + work.mean()))
    levels = curve[-1] + elastic * (np.arange(DRAWS) + 0.5) / DRAWS
    return Demand(curve[-1] + later, elastic, np.interp(-levels, -curve, tried), mean_work)
