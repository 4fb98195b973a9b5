"""Staffing from logged starts: while anyone waits, every server is busy."""

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats, Ints
from sactfw.core.service import Staffing
from sactfw.recovery.starts import Visitors
from sactfw.recovery.windows import Clock

UNITS_A_WINDOW = 20
# Where one count holds for this share of the waiting, it is the staffing. Otherwise servers have
# breaks or work that is not logged, and their mean is what the queue gets from them.
EXACT = 0.85
# Waits that add up to less than this share of the work are the clock's rounding.
NEGLIGIBLE = 1e-4


def counted_staffing(visitors: Visitors, clock: Clock) -> Staffing | None:
    """None if nobody waits."""
    start = visitors.start
    assert start is not None
    stays, served = visitors.stays(start), ~np.isnan(start)
    if stays.wait.sum() <= NEGLIGIBLE * np.nansum(stays.work):
        return None
    windows = clock.windows(2, len(visitors) // UNITS_A_WINDOW)
    called = np.where(served, start, visitors.departure)
    moments = np.unique(np.concatenate([visitors.arrival, called, visitors.departure]))
    moments = np.union1d(moments, windows.edges)
    busy = _between(start[served], visitors.departure[served], moments)
    length = np.diff(moments, append=moments[-1]) * (
        _between(visitors.arrival, called, moments) > 0
    )
    window, size = windows.of(moments), len(windows.edges)

    waited = pd.Series(length[length > 0]).groupby([window[length > 0], busy[length > 0]]).sum()
    usual = waited.sort_values().groupby(level=0).tail(1)
    total = np.bincount(window, length, size)
    servers = np.bincount(window, length * busy, size) / np.where(total > 0, total, np.nan)

    at_least = np.zeros(size)
    np.maximum.at(
        at_least, windows.of(start[served]), busy[np.searchsorted(moments, start[served])]
    )
    if usual.sum() >= EXACT * waited.sum():
        servers[usual.index.get_level_values(0)] = usual.index.get_level_values(1)
    else:
        # While nobody waits, as many are taken to be there as were ever busy in the window.
        share = total / np.bincount(window, np.diff(moments, append=moments[-1]), size).clip(1e-300)
        servers += (1 - share) * np.maximum(at_least - servers, 0)
    known = pd.Series(servers)
    if windows.cyclic and known.nunique() > 1:
        alike = known.groupby(windows.slot).transform("quantile", 0.5, "lower")
        guess = alike.fillna(pd.Series(at_least).groupby(windows.slot).transform("max"))
    else:
        guess = pd.concat([known.ffill(), known.bfill()], axis=1).min(axis=1)
    return windows.staffing(np.where(total > 0, servers, np.maximum(guess, at_least)))


def _between(begin: Floats, end: Floats, moments: Floats) -> Ints:
    """How many have begun and not ended, just after each moment."""
    begun, ended = (np.searchsorted(np.sort(t), moments, side="right") for t in (begin, end))
    return begun - ended
