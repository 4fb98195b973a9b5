"""Event simulation in continuous time, which shares no dynamics with the exact chain."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from heapq import heappop, heappush, heapreplace
from itertools import count

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.simulation.grid import Grid
from sactfw.simulation.queue import Queue

BATCH = 4096


class Units:
    """Units drawn ahead for each state, so that the logging policy runs on whole arrays.

    That is sound because a unit's covariates do not depend on the queues that it finds.
    """

    def __init__(self, grid: Grid, rng: np.random.Generator) -> None:
        self._grid, self._rng = grid, rng
        self.waiting: list[list[int]] = [[] for _ in range(len(grid))]
        """Each state's next actions, the first one last."""
        self._batches: dict[int, list[tuple[Floats, Floats]]] = defaultdict(list)

    def refill(self, state: int) -> list[int]:
        grid, batches = self._grid, self._batches[state]
        size = min(BATCH, 16 << len(batches))
        x = grid.covariates(self._rng.standard_normal((size, grid.system.dimensions)), state)
        probabilities = grid.logging(x, state)
        batches.append((x, probabilities))
        bounds = probabilities.cumsum(axis=1)
        actions = (self._rng.random((size, 1)) * bounds[:, -1:] < bounds).argmax(axis=1)
        self.waiting[state] = actions[::-1].tolist()
        return self.waiting[state]

    def take(self, state: int, rows: int) -> tuple[Floats, Floats]:
        """The covariates and logging probabilities of the state's first arrivals."""
        x, probabilities = zip(*self._batches.pop(state), strict=True)
        return np.concatenate(x)[:rows], np.concatenate(probabilities)[:rows]


class _Station:
    """First come, first served: a unit's wait is settled when it arrives."""

    def __init__(self, queue: Queue, stride: int, rng: np.random.Generator) -> None:
        self.stride = stride
        self._free_at = [0.0] * min(queue.servers, queue.capacity)
        self._services = _stream(partial(queue.service_times, BATCH, rng))
        patience = 1 / queue.abandonment_rate if queue.abandonment_rate else math.inf
        self._patience = _stream(lambda: patience * rng.standard_exponential(BATCH))

    def admit(self, now: float) -> tuple[float, bool]:
        """When the unit leaves, and whether that is because it gave up."""
        start = self._free_at[0]
        if start <= now:
            start = now
        elif (deadline := now + next(self._patience)) < start:
            return deadline, True
        end = start + next(self._services)
        heapreplace(self._free_at, end)
        return end, False


def run_events(
    grid: Grid, units: Units, most: float, horizon: float, rng: np.random.Generator
) -> tuple[Floats, Ints, Ints, Floats, np.ndarray]:
    """Each arrival's time, state, action and stay, and whether it gave up."""
    stations = [
        _Station(queue, math.prod(grid.shape[position + 3 :]), rng)
        for position, queue in enumerate(grid.queues)
    ]
    routes = [None if queue < 0 else stations[queue] for queue in grid.joins]
    rates, demands = grid.arrival_rate.tolist(), grid.demand.tolist()
    departures, occupancy = [(math.inf, 0)], 0
    record: list[float] = []
    for now, needed_rate, context in _candidates(grid, rng):
        if now > horizon or len(record) >= 5 * most:
            break
        while departures[0][0] <= now:
            occupancy -= heappop(departures)[1]
        state = context + occupancy
        if needed_rate >= rates[state]:
            continue
        action = (units.waiting[state] or units.refill(state)).pop()
        station, last, gave_up = routes[action], now, False
        if station:
            for _ in range(demands[state]):
                leaves, gave_up = station.admit(now)
                heappush(departures, (leaves, station.stride))
                occupancy += station.stride
                last = max(last, leaves)
        record += (now, state, action, last - now, gave_up)
    times, states, actions, stays, left = np.array(record).reshape(-1, 5).T
    return times, states.astype(int), actions.astype(int), stays, left.astype(bool)


def _candidates(grid: Grid, rng: np.random.Generator) -> Iterator[tuple[float, float, int]]:
    """Arrivals at the top rate, to be thinned: time, the rate needed, and the empty state met."""
    system, top, start = grid.system, grid.arrival_rate.max(), 0.0
    while True:
        times = start + rng.exponential(1 / top, BATCH).cumsum()
        start = times[-1]
        slot = (times * system.slots / (system.period or math.inf)).astype(int) % system.slots
        kind = rng.choice(len(system.demands), BATCH, p=system.demands)
        context = (slot * len(system.demands) + kind) * math.prod(grid.shape[2:])
        needed = top * rng.random(BATCH)
        yield from zip(times.tolist(), needed.tolist(), context.tolist(), strict=True)


def _stream(draw: Callable[[], Floats]) -> Iterator[float]:
    return (value for _ in count() for value in draw().tolist())
