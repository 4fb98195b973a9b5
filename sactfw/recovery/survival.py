"""Distributions of times of which some are only known to be at least so long."""

import numpy as np

from sactfw.core.arrays import Bools, Floats

VALUES = 2048


def kaplan_meier(times: Floats, ended: Bools) -> tuple[Floats, Floats]:
    """The times in order, and the probability of each. What is left lies beyond the last."""
    order = np.lexsort((~ended, times))
    survival = np.cumprod(1 - ended[order] / np.arange(len(times), 0, -1))
    return times[order], -np.diff(survival, prepend=1)


def completed(times: Floats, ended: Bools) -> Floats:
    """With each that has not ended replaced by its expectation."""
    ordered, mass = _closed(times, ended)
    beyond, total = (np.cumsum(part[::-1])[::-1] for part in (mass, mass * ordered))
    at = np.minimum(np.searchsorted(ordered, times[~ended], side="right"), len(times) - 1)
    filled = times.copy()
    filled[~ended] = total[at] / np.maximum(beyond[at], 1e-300)
    return np.maximum(filled, times)


def spread_of(ratios: Floats, ended: Bools) -> Floats:
    """Equally likely values with mean 1. Each is the mean of its slice, which keeps the tail."""
    ordered, mass = _closed(ratios, ended)
    slices = np.linspace(0, 1, VALUES + 1)
    totals = np.interp(slices, np.cumsum([0, *mass]), np.cumsum([0, *(mass * ordered)]))
    return np.diff(totals) * VALUES / totals[-1]


def patience_of(waits: Floats, gave_up: Bools) -> Floats:
    """Equally likely values, in order. Past the waits that many had, the mean hazard goes on."""
    if not gave_up.any():
        return np.full(VALUES, np.inf)
    ordered, mass = kaplan_meier(waits, gave_up)
    sure = max(len(waits) - 10, 1)
    ordered, gone = ordered[:sure], np.cumsum(mass[:sure])
    shares = (np.arange(VALUES) + 0.5) / VALUES
    seen = ordered[np.minimum(np.searchsorted(gone, shares), sure - 1)]
    further = np.log(max(1 - gone[-1], 1e-9) / (1 - shares)) * waits.sum() / gave_up.sum()
    return seen + np.maximum(further, 0)


def _closed(times: Floats, ended: Bools) -> tuple[Floats, Floats]:
    ordered, mass = kaplan_meier(times, ended)
    mass[-1] += max(1 - mass.sum(), 0)
    return ordered, mass
