"""A simulated run as the table that a user would have, and the settings that read it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.errors import SactError, require
from sactfw.simulation.description import Description, Visits
from sactfw.simulation.events import Units, run_events
from sactfw.simulation.grid import Grid, covariate_names

DEFAULT_ARRIVALS = 10_000
MOST_ARRIVALS = 20_000_000


def simulate_frame(
    system: Description, n: int | None, horizon: float | None, seed: int
) -> pd.DataFrame:
    grid = Grid(system)
    require(seed >= 0, "seed", "zero or more", seed)
    rng = np.random.default_rng(seed)
    units = Units(grid, rng)
    time, state, action, stay, gave_up = run_events(
        grid, units, *limits(n, horizon, grid.arrival_rate.max()), rng
    )
    if not len(time):
        raise SactError(f"Nobody arrived within horizon={horizon}. Give a longer horizon.")
    names = _covariate_names(grid)
    x, y = np.empty((len(time), len(names))), np.empty(len(time))
    probabilities = np.empty((len(time), len(system.routes)))
    order = np.argsort(state, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(state[order])) + 1):
        here = state[rows[0]]
        covariates, probabilities[rows] = units.take(here, len(rows))
        mean = grid.mean_outcomes(covariates, here)[np.arange(len(rows)), action[rows]]
        original, s = grid.rotation.original(covariates), grid.at(here, len(rows))
        visits = Visits(original, s, action[rows], mean, stay[rows], gave_up[rows])
        x[rows], y[rows] = covariates, system.outcomes(visits, rng)
    known = _propensity_names(system)
    return pd.DataFrame(
        {
            "time": time,
            **{name: grid.columns[name][state] for name in grid.state_names},
            **dict(zip(names, x.T, strict=True)),
            "w": np.array(list(system.routes))[action],
            "y": y,
            **dict(zip(known, probabilities.T[probabilities.shape[1] - len(known) :], strict=True)),
        }
    )


def log_settings(system: Description) -> dict[str, Any]:
    grid = Grid(system)
    settings: dict[str, Any] = {
        "treatment": "w",
        "outcome": "y",
        "time": "time",
        "state": grid.state_names,
        "covariates": _covariate_names(grid),
        "actions": list(system.routes),
    }
    # `joins` can only say that an action adds one to a column of the log.
    if grid.state_names == [queue.name for queue in grid.queues]:
        settings["joins"] = list(system.routes.values())
        settings["capacity"] = [queue.capacity for queue in grid.queues]
    if known := _propensity_names(system):
        settings["propensity"] = known if len(known) > 1 else known[0]
    return settings


def limits(n: int | None, horizon: float | None, peak_rate: float) -> tuple[float, float]:
    """The most arrivals and the latest time."""
    if horizon is None:
        n = DEFAULT_ARRIVALS if n is None else n
        require(1 <= n <= MOST_ARRIVALS, "n", f"from 1 to {MOST_ARRIVALS:,}", n)
        require(n == int(n), "n", "a whole number", n)
        return n, math.inf
    if n is not None:
        raise SactError(f"Both n={n} and horizon={horizon} are given. Give one of them.")
    longest = MOST_ARRIVALS / peak_rate
    require(0 < horizon <= longest, "horizon", f"positive and at most {longest:,.0f}", horizon)
    return math.inf, horizon


def _covariate_names(grid: Grid) -> list[str]:
    return covariate_names(grid.covariates(np.zeros((1, grid.system.dimensions)), 0).shape[1])


def _propensity_names(system: Description) -> list[str]:
    if not system.log_propensity:
        return []
    return ["p"] if len(system.routes) == 2 else [f"p_{label}" for label in system.routes]
