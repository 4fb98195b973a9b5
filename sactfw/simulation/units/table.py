"""A service's run as the export that a user would have, and the settings that read it."""

from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError, require
from sactfw.core.schema import SECONDS
from sactfw.simulation.table import limits
from sactfw.simulation.units import events
from sactfw.simulation.units.description import ServiceDescription, UnitDescription

OPENING = pd.Timestamp("2024-01-01")
LARGEST_BATCH = 4096


def simulate_frame(
    system: UnitDescription, n: int | None, horizon: float | None, seed: int
) -> pd.DataFrame:
    require(seed >= 0, "seed", "zero or more", seed)
    rng = np.random.default_rng(seed)
    arrived = events.arrival_times(system, *limits(n, horizon, events.peak_rate(system)), rng)
    if not len(arrived):
        raise SactError(f"Nobody arrived within horizon={horizon}. Give a longer horizon.")
    batches: list[Floats] = []
    waiting: dict[events.Key, list[tuple[int, int, float]]] = {}
    sizes: dict[events.Key, int] = {}
    drawn = 0

    def deal(_: int, key: events.Key) -> tuple[int, int, float]:
        """Units are drawn ahead for each state, so that the practice runs on whole arrays."""
        nonlocal drawn
        if not waiting.get(key):
            size = sizes[key] = min(2 * sizes.get(key, 4), LARGEST_BATCH)
            x = rng.standard_normal((size, system.dimensions))
            action = logged_actions(system, x, key, rng.random(size))
            work = events.by_action(system.work(x), x)[np.arange(size), action]
            waiting[key] = list(
                zip(range(drawn, drawn + size), action.tolist(), work.tolist(), strict=True)
            )
            batches.append(x)
            drawn += size
        return waiting[key].pop()

    history = events.run(system, arrived, deal, rng)
    x = np.concatenate(batches)[history.unit]
    times = {"arrived": arrived, "began": history.began, "left": history.left}
    return pd.DataFrame(
        {
            **{
                name: moments(system, elapsed)
                for name, elapsed in times.items()
                if system.told or name != "began"
            },
            **system.logged_columns(x),
            "w": np.array(list(system.routes))[history.action],
            "y": system.outcomes(history.means(system, x), rng),
        }
    )


def logged_actions(
    system: UnitDescription, x: Floats, key: events.Key, draws: Floats
) -> np.ndarray:
    bounds = events.by_action(system.logging(x, events.state_of(system, key)), x).cumsum(axis=1)
    return events.enforced(system, key, (draws[:, None] * bounds[:, -1:] < bounds).argmax(axis=1))


def moments(system: ServiceDescription, times: Floats) -> pd.DatetimeIndex:
    return OPENING + pd.to_timedelta(np.rint(times * SECONDS[system.time_unit] * 1000), "ms")


def log_settings(system: UnitDescription) -> dict[str, Any]:
    stations = system.stations()
    settings: dict[str, Any] = {
        "treatment": "w",
        "outcome": "y",
        "time": "arrived",
        "departure": "left",
        "time_unit": system.time_unit,
        "actions": list(system.routes),
        "joins": list(system.routes.values()),
        "capacity": {queue: station.capacity for station in stations for queue in station.queues},
    }
    if system.daily:
        settings["cycle"] = "day"
    if system.told:
        settings["start"] = "began"
        if steady := {s.queues[0]: s.servers for s in stations if isinstance(s.servers, int)}:
            settings["servers"] = steady
        for station in (station for station in stations if len(station.queues) > 1):
            settings["priority"] = list(station.queues)
    return settings
