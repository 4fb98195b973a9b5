"""A network's run as an export with a row for each stay, and the settings that read it."""

from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError, require
from sactfw.simulation.networks import closed_loop
from sactfw.simulation.networks.description import NetworkDescription
from sactfw.simulation.networks.draws import draw, routes_of
from sactfw.simulation.table import limits
from sactfw.simulation.units.events import arrival_times, peak_rate, queues_of
from sactfw.simulation.units.table import moments

AHEAD = 256


def simulate_frame(
    system: NetworkDescription, n: int | None, horizon: float | None, seed: int
) -> pd.DataFrame:
    require(seed >= 0, "seed", "zero or more", seed)
    rng = np.random.default_rng(seed)
    arrived = arrival_times(system, *limits(n, horizon, peak_rate(system)), rng)
    if not (count := len(arrived)):
        raise SactError(f"Nobody arrived within horizon={horizon}. Give a longer horizon.")
    x = rng.standard_normal((count, system.dimensions))
    routes = routes_of(system, x)
    draws = draw(system, arrived, np.arange(count), routes.work.shape[2], rng)
    choose = closed_loop.practice(system, x, draws, rng.random(count))
    history = closed_loop.run(system, routes, draws, choose, 1, AHEAD)
    cases = pd.DataFrame(
        {
            **system.logged_columns(x),
            "w": np.array(system.actions)[history.action],
            "y": system.outcomes(history.means(system, x), rng),
        }
    )
    stays = _stays(system, arrived, routes.station[draws.unit, history.action], history)
    return stays.join(cases, on="case")


def _stays(
    system: NetworkDescription, arrived: Floats, stations: np.ndarray, history: closed_loop.History
) -> pd.DataFrame:
    """As they stood at the last arrival. A case that joined nothing at once has a row for that."""
    end = arrived[-1]
    made, outside = history.joined <= end, np.flatnonzero(history.joined[:, 0] != arrived)
    case = np.concatenate([outside, np.nonzero(made)[0]])
    station = np.concatenate([np.full(len(outside), -1), stations[made]])
    times = {
        "arrived": np.concatenate([arrived[outside], history.joined[made]]),
        "began": np.concatenate([np.full(len(outside), np.nan), history.began[made]]),
        "left": np.concatenate([arrived[outside], history.left[made]]),
    }
    order = np.argsort(times["arrived"], kind="stable")
    columns = {"case": case[order], "station": np.array([*queues_of(system), None])[station[order]]}
    for name, elapsed in times.items():
        if system.told or name != "began":
            columns[name] = written(system, np.where(elapsed <= end, elapsed, np.nan)[order])
    return pd.DataFrame(columns)


def written(system: NetworkDescription, times: Floats) -> Any:
    """As dates where the hour of the day matters."""
    return moments(system, times) if system.daily else times


def log_settings(system: NetworkDescription) -> dict[str, Any]:
    return {
        "case": "case",
        "station": "station",
        "treatment": "w",
        "outcome": "y",
        "time": "arrived",
        "departure": "left",
        "time_unit": system.time_unit,
        "actions": list(system.actions),
        **({"start": "began"} if system.told else {}),
        **({"cycle": "day"} if system.daily else {}),
    }
