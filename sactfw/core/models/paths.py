"""Models of a unit's whole path, and of what it costs.

A leg l is a kind of stay: that of one action's units at one station, at one stage of their path. A
unit is expected to make v_l(x) such stays, and to bring the work m_l(x) to them in all. With n_l
the length that it finds at the leg's pool as it is decided, its threshold for the action a is

    sum over a's legs of p_l(n_l) m_l(x), less the same for control,

where p_l is the price of work. For a stay that comes later, that is the price to be expected then.
Its reward is the one without any wait, less its own waits, each at the unit's own cost of waiting.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.model import Model, Saved
from sactfw.core.models.waiting import OutcomeGivenWait
from sactfw.core.state_space import StateSpace

STAYS, WORK, EXPOSURE = KINDS_OF_LOAD = range(3)
"""What a toll is charged on: v, m, or v times the unit's cost of waiting."""
MOST_STEPS, UNFOLLOWED = 200, 1e-5


@dataclass(frozen=True, eq=False)
class Legs(Saved):
    """The kinds of stay, and the edges by which a unit can reach them.

    An edge's source is an action or, counted on from those, a leg at which the unit was served
    or, counted on from those, one at which it gave up. Edges are in the order of their sources.
    """

    kind, since_format = "legs", 3
    n_actions: int
    action: Ints
    station: Ints
    """A state column."""
    at_once: Bools
    """Whether the stay begins as the unit is decided. These three are by leg."""
    source: Ints
    target: Ints
    """These two are by edge."""

    def __len__(self) -> int:
        return len(self.action)

    @cached_property
    def of_action(self) -> Floats:
        """Legs by actions, with a 1 for each leg's own."""
        return np.eye(self.n_actions)[self.action]

    @cached_property
    def first_edge(self) -> Ints:
        return np.searchsorted(self.source, np.arange(self.n_actions + 2 * len(self) + 1))

    def stays(self, chance: Floats) -> Floats:
        """v, from each row's chance of each edge, for a unit that does not give up."""
        kept = self.source < self.n_actions + len(self)
        source, into = self.source[kept], np.eye(len(self))[self.target[kept]]
        chance, total = chance[:, kept], np.zeros((len(chance), len(self)))
        here = np.hstack([np.ones((len(chance), self.n_actions)), total])
        for _ in range(MOST_STEPS):
            moved = (here[:, source] * chance) @ into
            total += moved
            if not (moved > UNFOLLOWED).any():
                break
            here[:, : self.n_actions], here[:, self.n_actions :] = 0.0, moved
        return total


@dataclass(frozen=True, eq=False)
class PathModel(Saved):
    """Where a unit goes under each action, and the work that it brings to each stay."""

    kind, since_format = "path_model", 3
    legs: Legs
    turns: tuple[Model, ...]
    """By edge: the chance of taking it, for a unit that took none of its source's earlier ones."""
    works: tuple[Model, ...]
    """By leg. Each of these models is asked only about its own action."""
    pace: Floats
    usual_servers: Floats
    """By leg, those of its pool: the pace at each load, and the servers that loads are for."""

    def chances(self, x: Floats, s: Floats) -> Floats:
        """Rows by edges."""
        legs, chance, left = self.legs, np.empty((len(x), len(self.turns))), np.ones(len(x))
        for edge, turn in enumerate(self.turns):
            if edge == legs.first_edge[legs.source[edge]]:
                left = np.ones(len(x))
            chance[:, edge] = left * turn.predict(x, s)[:, legs.action[legs.target[edge]]]
            left = left - chance[:, edge]
        return chance

    def work_a_stay(self, x: Floats, s: Floats) -> Floats:
        """Rows by legs."""
        pairs = zip(self.works, self.legs.action, strict=True)
        return np.column_stack([work.predict(x, s)[:, action] for work, action in pairs])


@dataclass(frozen=True, eq=False)
class PathPriced(Model):
    """The reward less the price of the whole path: the form in which a `Rule` holds both."""

    kind, since_format = "path_priced", 3
    outcomes: OutcomeGivenWait
    slope: Floats
    """Points of the grid of waits by actions: weights that give the cost of a unit of waiting."""
    paths: PathModel
    reads: Floats
    """Legs by state columns: 1 for the stations of the leg's pool, whose lengths add up to n."""
    contexts: StateSpace
    """The states with every station empty."""
    own: Floats
    """What the unit's own stays take from its reward."""
    prices: Floats
    """What they cost others. Both are contexts by legs by lengths by kinds of load."""
    average: Floats
    """Legs by kinds of load: the mean over all arrivals."""

    @cached_property
    def rewards(self) -> "PathPriced":
        return replace(self, prices=np.zeros(self.prices.shape))

    @property
    def cost(self) -> "PathCost":
        return PathCost(self)

    def predict(self, x: Floats, s: Floats) -> Floats:
        at_once, loads = self.loads(x, s)
        tolls = self.at(self.own, s) + self.at(self.prices, s)
        return at_once - (loads * tolls).sum(axis=2) @ self.paths.legs.of_action

    def loads(self, x: Floats, s: Floats) -> tuple[Floats, Floats]:
        """The rewards without any wait, and rows by legs by kinds of load. No length moves them."""
        at_once, lost = self.outcomes.lost_along(self.slope, x, s)
        stays = self.paths.legs.stays(self.paths.chances(x, s))
        return at_once, loads_of(self.paths.legs, stays, self.paths.work_a_stay(x, s), lost)

    def at(self, table: Floats, s: Floats) -> Floats:
        """Rows by legs by kinds of load: the tolls of `own` or `prices` in these states."""
        length = (s @ self.reads.T).clip(0, table.shape[2] - 1).round().astype(int)
        return table[self.context_of(s)[:, None], np.arange(table.shape[1]), length]

    def context_of(self, s: Floats) -> Ints:
        if len(self.contexts) == 1:
            return np.zeros(len(s), dtype=int)
        emptied = s.copy()
        emptied[:, self.contexts.queues] = 0
        return self.contexts.locate(emptied)


@dataclass(frozen=True, eq=False)
class PathCost:
    """The sum over stations of the price there times the work, as one term of a rule's cost."""

    model: PathPriced

    @cached_property
    def stations(self) -> Ints:
        """The state columns that some path leads to."""
        return np.unique(self.model.paths.legs.station)

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.by_station(x, s)[0].sum(axis=2)

    def by_station(self, x: Floats, s: Floats) -> tuple[Floats, Floats]:
        """The cost and the expected work, each as rows by actions by `stations`."""
        loads = self.model.loads(x, s)[1]
        cost = (loads * self.model.at(self.model.prices, s)).sum(axis=2)
        return self.summed(cost), self.summed(loads[..., WORK])

    def summed(self, by_leg: Floats) -> Floats:
        """From rows by legs to rows by actions by `stations`."""
        legs = self.model.paths.legs
        places = legs.of_action[:, :, None] * (legs.station[:, None, None] == self.stations)
        return np.tensordot(by_leg, places, 1)


def loads_of(legs: Legs, stays: Floats, work_a_stay: Floats, cost_of_waiting: Floats) -> Floats:
    """Rows by legs by kinds of load. `cost_of_waiting` is rows by actions, and counts from 0."""
    exposure = stays * cost_of_waiting.clip(0)[:, legs.action]
    return np.stack([stays, stays * work_a_stay, exposure], axis=2)
