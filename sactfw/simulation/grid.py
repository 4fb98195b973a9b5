"""A system's visible states, numbered, and what its functions say at each of them."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError, require, suggest
from sactfw.simulation.description import ByAction, Description, State
from sactfw.simulation.mixing import Rotation
from sactfw.simulation.queue import Queue

MOST_STATES = 200_000


class Grid:
    """Every combination of slot, demand and queue lengths, the last varying fastest."""

    def __init__(self, system: Description) -> None:
        self.system, self.queues = system, _queues_of(system)
        names = [queue.name for queue in self.queues]
        _check_layout(system, names)
        self.joins = [-1 if name is None else names.index(name) for name in system.routes.values()]
        self.shape = (system.slots, len(system.demands), *(q.capacity + 1 for q in self.queues))
        size = math.prod(self.shape)
        if size > MOST_STATES:
            raise SactError(
                f"The system has {size:,} states, and the limit is {MOST_STATES:,}. "
                "Lower its capacities."
            )
        self.slot, kind, *lengths = np.indices(self.shape).reshape(-1, size)
        self.demand = kind + 1
        self.time = (self.slot + 0.5) * (system.period or 0) / system.slots

        raw = dict(zip(names, lengths, strict=True))
        raw |= {"demand": self.demand} if len(system.demands) > 1 else {}
        self.columns = dict(system.observe(raw))
        self.state_names = list(self.columns)
        self.columns |= {"time": self.time} if system.period else {}

        room = [k + self.demand <= q.capacity for q, k in zip(self.queues, lengths, strict=True)]
        self.feasible = np.column_stack([[*room, np.ones(size, dtype=bool)][j] for j in self.joins])
        self.offered = np.broadcast_to(np.asarray(system.arrivals(self.columns), float), size)
        self.arrival_rate = self.offered * self.feasible.any(axis=1)
        valid = np.isfinite(self.offered) & (self.offered >= 0)
        empty = self.arrival_rate[sum(lengths) == 0].max()
        allowed = "zero or more, and positive while the system is empty"
        require(valid.all() and empty > 0, "The arrival rate", allowed, float(self.offered.min()))
        normals = np.random.default_rng(0).standard_normal((64, system.dimensions))
        self.rotation = Rotation(system.mix_seed, system.covariates(normals, float(self.time[0])))

    def __len__(self) -> int:
        return len(self.slot)

    def at(self, state: int, rows: int) -> State:
        return {name: np.full(rows, values[state]) for name, values in self.columns.items()}

    def covariates(self, normals: Floats, state: int) -> Floats:
        """As logged, which is how the other methods take them."""
        return self.rotation.logged(self.system.covariates(normals, float(self.time[state])))

    def mean_outcomes(self, x: Floats, state: int) -> Floats:
        """Rows by actions."""
        return self._by_action(self.system.mean_outcomes, x, state)

    def logging(self, x: Floats, state: int) -> Floats:
        """Rows by actions: the logged practice's probabilities, with feasibility applied."""
        probabilities = self._by_action(self.system.logging, x, state)
        wrong = (probabilities < 0).any(axis=1) | (np.abs(probabilities.sum(axis=1) - 1) > 1e-6)
        first_wrong = probabilities[wrong.argmax()].tolist()
        require(not wrong.any(), "logging", "probabilities that add up to 1", first_wrong)
        return self.enforce(probabilities, np.full(len(x), state))

    def enforce(self, probabilities: Floats, states: Ints) -> Floats:
        """Whoever is sent to a full queue gets the first feasible action instead."""
        feasible = self.feasible[states]
        kept = probabilities * feasible
        refused = (probabilities * ~feasible).sum(axis=1)
        kept[np.arange(len(kept)), feasible.argmax(axis=1)] += refused
        return kept

    def _by_action(
        self, function: Callable[[Floats, State], ByAction], x: Floats, state: int
    ) -> Floats:
        parts = function(self.rotation.original(x), self.at(state, len(x)))
        name, count = function.__name__, len(self.joins)
        try:
            table = np.column_stack([np.broadcast_to(p, len(x)) for p in parts]).astype(float)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape != (len(x), count):
            raise SactError(
                f"{name} must return {count} items, one for each action in routes, as in `return "
                f"control, treated`. Each is one number, or one for each row of x. For {len(x)} "
                f"rows it returned {_shapes(parts)}."
            )
        if not np.isfinite(table).all():
            where = {column: values[state].item() for column, values in self.columns.items()}
            raise SactError(
                f"{name} is not finite in the state {where}. Check the system's options."
            )
        return table


def _shapes(returned: object) -> str:
    if isinstance(returned, tuple | list):
        return f"items of the shapes {[np.shape(item) for item in returned[:5]]}"
    if isinstance(returned, np.ndarray):
        return f"an array of the shape {returned.shape}"
    return f"one {type(returned).__name__}"


def _queues_of(system: Description) -> tuple[Queue, ...]:
    given = system.queues()
    queues = tuple(given) if isinstance(given, Iterable) else ()
    valid = bool(queues) and all(isinstance(queue, Queue) for queue in queues)
    require(valid, "queues()", "a list of one Queue or more", given)
    return queues


def _check_layout(system: Description, queues: list[str]) -> None:
    require(len(set(queues)) == len(queues), "The queues' names", "different", queues)
    mapping = "a mapping from each action's label to its queue, such as {0: None, 1: 'k'}"
    require(isinstance(system.routes, Mapping), "routes", mapping, system.routes)
    require(len(system.routes) >= 2, "routes", "at least two actions", system.routes)
    for name in system.routes.values():
        if name is not None and name not in queues:
            raise SactError(f"routes names '{name}', which is no queue. {suggest(name, queues)}")
    valid = math.isclose(sum(system.demands), 1) and min(system.demands) >= 0
    require(valid, "demands", "probabilities that add up to 1", system.demands)
    valid = system.slots == 1 if system.period is None else system.period > 0
    require(valid, "period", "positive where there are slots", system.period)


def covariate_names(count: int) -> list[str]:
    return [f"x{number}" for number in range(1, count + 1)]
