"""Event simulation in plain Python. It shares no code with the replay engine that it judges."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.schema import SECONDS
from sactfw.simulation.description import ByAction, State
from sactfw.simulation.units.description import ServiceDescription, Station, UnitDescription

Key = tuple[int, ...]
"""The hour of the day, or 0 where it does not matter, and then each queue's length."""
Dealer = Callable[[int, Key], tuple[int, int, float]]
"""From an arrival's number and its state to a unit's number, its action and its mean work."""

_DONE, _GIVES_UP, _SHIFT = range(3)


@dataclass(frozen=True, eq=False)
class History:
    unit: Ints
    action: Ints
    arrived: Floats
    began: Floats
    """NaN for a unit that was not served."""
    left: Floats

    def means(self, system: UnitDescription, x: Floats) -> Floats:
        """The expected outcomes. `x` has a row for each arrival."""
        wait = np.where(np.isnan(self.began), self.left, self.began) - self.arrived
        gave_up = np.isnan(self.began) & (self.left > self.arrived)
        return by_action(system.mean_outcomes(x, wait, gave_up), x)[np.arange(len(x)), self.action]


def queues_of(system: ServiceDescription) -> list[str]:
    return [queue for station in system.stations() for queue in station.queues]


def state_of(system: UnitDescription, key: Key) -> State:
    return {"hour": key[0] + 0.5, **dict(zip(queues_of(system), key[1:], strict=True))}


def by_action(parts: ByAction, x: Floats) -> Floats:
    return np.column_stack([np.broadcast_to(part, len(x)) for part in parts]).astype(float)


def enforced(system: UnitDescription, key: Key, action: Ints) -> Ints:
    """Whoever is sent to a full queue gets the first feasible action instead."""
    state = state_of(system, key)
    limits = {queue: s.capacity or math.inf for s in system.stations() for queue in s.queues}
    room = np.array([q is None or state[q] < limits[q] for q in system.routes.values()])
    return np.where(room[action], action, room.argmax())


def peak_rate(system: ServiceDescription) -> float:
    return float(np.max(system.arrivals(np.linspace(0, 24, 1441))))


def arrival_times(
    system: ServiceDescription, most: float, horizon: float, rng: np.random.Generator
) -> Floats:
    """Poisson at the peak rate, thinned."""
    peak, now = peak_rate(system), 0.0
    parts: list[Floats] = []
    while sum(map(len, parts)) < most and now <= horizon:
        times = now + rng.exponential(1 / peak, 20_000).cumsum()
        parts.append(times[rng.random(len(times)) * peak < system.arrivals(hour_of(system, times))])
        now = times[-1]
    times = np.concatenate(parts)
    return times[(np.arange(len(times)) < most) & (times <= horizon)]


def run(
    system: UnitDescription, arrived: Floats, deal: Dealer, rng: np.random.Generator
) -> History:
    size, names, stations = len(arrived), queues_of(system), system.stations()
    spread, patience = system.spread(size, rng).tolist(), rng.standard_exponential(size).tolist()
    joins = [None if queue is None else names.index(queue) for queue in system.routes.values()]
    station_of = [at for at, station in enumerate(stations) for _ in station.queues]
    lines: list[deque[int]] = [deque() for _ in names]
    lines_of = [[lines[names.index(queue)] for queue in s.queues] for s in stations]
    lengths, idle = [0] * len(names), [0] * len(stations)
    unit, action, work = [0] * size, [0] * size, [0.0] * size
    began, left, times = [math.nan] * size, [math.nan] * size, arrived.tolist()
    events = _shifts(stations, SECONDS["day"] / SECONDS[system.time_unit], times[-1])

    def call_next(station: int, now: float) -> None:
        for line in lines_of[station]:
            while line and idle[station] > 0:
                who = line.popleft()
                if math.isnan(left[who]):
                    idle[station] -= 1
                    began[who], left[who] = now, now + work[who]
                    heappush(events, (left[who], _DONE, who, station))

    hours = (hour_of(system, arrived).astype(int) * system.daily).tolist()
    for number, now in enumerate([*times, math.inf]):
        while events and events[0][0] <= now:
            moment, kind, who, station = heappop(events)
            if kind == _GIVES_UP and not math.isnan(began[who]):
                continue
            idle[station] += who if kind == _SHIFT else kind == _DONE
            if kind != _SHIFT:
                left[who] = moment
                lengths[joins[action[who]] or 0] -= 1
            call_next(station, moment)
        if number == size:
            break
        unit[number], action[number], mean = deal(number, (hours[number], *lengths))
        if (queue := joins[action[number]]) is None:
            left[number] = now
            continue
        station, work[number] = station_of[queue], mean * spread[number]
        lengths[queue] += 1
        lines[queue].append(number)
        if idle[station] > 0:
            call_next(station, now)
        elif (limit := stations[station].patience * patience[number]) < math.inf:
            heappush(events, (now + limit, _GIVES_UP, number, station))
    return History(np.array(unit), np.array(action), arrived, np.array(began), np.array(left))


def hour_of(system: ServiceDescription, times: Floats) -> Floats:
    return times * SECONDS[system.time_unit] / SECONDS["hour"] % 24


def _shifts(
    stations: Sequence[Station], day: float, end: float
) -> list[tuple[float, int, int, int]]:
    """Events whose third item is the change in a station's servers, in order."""
    events = []
    for at, station in enumerate(stations):
        roster = np.atleast_1d(station.servers)
        days = int(end / day) + 2 if len(roster) > 1 else 1
        changes = np.diff(np.tile(roster, days), prepend=0).tolist()
        events += [(i * day / len(roster), _SHIFT, n, at) for i, n in enumerate(changes) if n]
    return sorted(events)
