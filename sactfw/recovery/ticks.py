"""A coarse clock, such as dates without hours, bunches what really happened at different times."""

import numpy as np

from sactfw.constants.service import COARSE_CLOCK_TIES
from sactfw.core.arrays import Floats


def tick_of(arrival: Floats, departure: Floats) -> float:
    """The clock's step. 0 if it is fine, or if arrivals come in batches but departures do not."""
    if np.mean(np.diff(arrival) == 0) < COARSE_CLOCK_TIES:
        return 0.0
    return smallest_step(np.append(arrival, departure[np.isfinite(departure)]))


def smallest_step(values: Floats) -> float:
    """The smallest difference between two values that is more than rounding, or 0."""
    steps = np.diff(np.unique(values))
    steps = steps[steps > 1e-10 * np.abs(values).max()]
    return float(steps.min()) if len(steps) else 0.0


def within_ticks(time: Floats, tick: float) -> Floats:
    """Rising times, each moved to a random moment of its tick. They keep their order."""
    return np.sort(time + tick * np.random.default_rng(0).random(len(time))) if tick else time
