"""A network and all its chance as plain arrays, fixed before any decision is made."""

from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.simulation.networks.description import NetworkDescription
from sactfw.simulation.units.events import queues_of

# A longer line than this changes the pace no further.
LONGEST_PACED = 200


class Layout(NamedTuple):
    """By station."""

    servers: Ints
    capacity: Floats
    patience: Floats
    pace: Floats
    """Stations by the number in service by the number waiting."""


class Routes(NamedTuple):
    """The fields of `Stay`, as units by actions by steps. Past a path's end, no chance is left."""

    station: Ints
    work: Floats
    chance: Floats
    delay: Floats
    retry: Floats


class Draws(NamedTuple):
    """By case, and after the first two by step. They are the same whatever the action."""

    arrived: Floats
    unit: Ints
    coin: Floats
    delay: Floats
    spread: Floats
    patience: Floats


def layout_of(system: NetworkDescription) -> Layout:
    stations = system.stations()
    servers = np.array([station.servers for station in stations])
    serving, waiting = np.indices((servers.max() + 1, LONGEST_PACED + 1))
    paces = [system.pace(name, np.maximum(serving, 1), waiting) for name in queues_of(system)]
    pace = np.array([np.broadcast_to(each, serving.shape) for each in paces], dtype=float)
    if not (pace > 0).all() or servers.min() < 1:
        raise SactError("Each station of a network needs a server, and a pace above zero.")
    capacity = np.array([station.capacity or np.inf for station in stations], dtype=float)
    return Layout(servers, capacity, np.array([s.patience for s in stations], dtype=float), pace)


def routes_of(system: NetworkDescription, x: Floats) -> Routes:
    paths, names = system.paths(x), queues_of(system)
    if len(paths) != len(system.actions):
        raise SactError(f"`paths` must give one path for each of {list(system.actions)}.")
    shape = len(x), len(paths), max(1, *map(len, paths))
    routes = Routes(np.zeros(shape, dtype=np.int64), *np.zeros((4, *shape)))
    positions = {name: at for at, name in enumerate(names)}
    for action, path in enumerate(paths):
        for step, stay in enumerate(path):
            at = positions.get(stay.station, -1) if isinstance(stay.station, str) else stay.station
            if not np.isin(at, range(len(names))).all():
                raise SactError(f"A stay is at {stay.station!r}, but the stations are {names}.")
            values = at, stay.work, stay.chance, stay.delay, stay.retry
            for table, value in zip(routes, values, strict=True):
                table[:, action, step] = value
    if not all(np.isfinite(table).all() and table.min() >= 0 for table in routes):
        raise SactError("A stay's work, chances and delay must be finite, and zero or more.")
    return routes


def draw(
    system: NetworkDescription, arrived: Floats, unit: Ints, steps: int, rng: np.random.Generator
) -> Draws:
    shape = len(arrived), steps
    spread = system.spread(len(arrived) * steps, rng).reshape(shape)
    delay, patience = rng.standard_exponential((2, *shape))
    return Draws(arrived, unit, rng.random(shape), delay, spread, patience)
