"""The export of a service with a quota."""

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError, require
from sactfw.core.quota import earlier_in_period
from sactfw.simulation.quotas.description import QuotaDescription
from sactfw.simulation.table import limits

START = pd.Timestamp("2024-01-01")


def simulate_frame(
    system: QuotaDescription, n: int | None, horizon: float | None, seed: int
) -> pd.DataFrame:
    require(seed >= 0, "seed", "zero or more", seed)
    rng, (most, end) = (
        np.random.default_rng(seed),
        limits(n, horizon, system.arrivals / system.hours),
    )
    counts: list[int] = []
    total = 0
    while total < most and len(counts) * system.hours < end:
        counts.append(rng.poisson(system.arrivals * rng.choice(system.busyness)))
        total += counts[-1]
    # The rate is a line in time: a mixture of an even one, and one that rises from 0.
    even, is_rising = rng.random(total), rng.random(total) < system.swing
    times = np.sort(
        np.repeat(np.arange(len(counts)), counts) + np.where(is_rising, even**0.5, even)
    )
    times = times[(np.arange(total) < most) & (times * system.hours < end)]
    if not len(times):
        raise SactError(f"Nobody arrived within horizon={horizon}. Give a longer horizon.")
    x = rng.standard_normal((len(times), system.dimensions))
    wanted, outcomes = rng.random(len(x)) < system.logging(x), system.outcomes(x, rng)
    action = 1 * (wanted & (earlier_in_period(wanted, times.astype(int)) < system.size))
    known = zip(system.log_settings().get("potential_outcomes", ()), outcomes.T, strict=False)
    return pd.DataFrame(
        {
            "arrived": moments(system, times),
            **system.logged_columns(x),
            "action": np.array(system.actions)[action],
            system.outcome: outcomes[np.arange(len(x)), action],
            **dict(known),
        }
    )


def moments(system: QuotaDescription, periods: Floats) -> pd.DatetimeIndex:
    """The dates at which so many periods have passed, to the second."""
    return START + pd.to_timedelta(np.floor(periods * system.hours * 3600), "s")
