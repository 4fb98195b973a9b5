"""Staffing from logged starts: while anyone waits, every server is busy."""

import numpy as np
import pandas as pd

from sactfw.constants.service import (
    LONGEST_SERVER_TURN,
    NEGLIGIBLE_WAIT_SHARE,
    STEADY_COUNT_SHARE,
    UNITS_A_COUNTED_WINDOW,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.service import Staffing
from sactfw.recovery.starts import Sojourns
from sactfw.recovery.windows import MOST_WINDOWS, Clock


def counted_staffing(sojourns: Sojourns, clock: Clock) -> Staffing | None:
    """Counts the servers that are busy while anyone waits. None if nobody waits."""
    start = sojourns.start
    assert start is not None
    stays, served = sojourns.stays(start), ~np.isnan(start)
    if stays.wait.sum() <= NEGLIGIBLE_WAIT_SHARE * np.nansum(stays.work):
        return None
    windows = clock.windows(2, len(sojourns) // UNITS_A_COUNTED_WINDOW)
    called = np.where(served, start, sojourns.departure)
    moments = np.unique(np.concatenate([sojourns.arrival, called, sojourns.departure]))
    moments = np.union1d(moments, windows.edges)
    busy = between(start[served], sojourns.departure[served], moments)
    length = np.diff(moments, append=moments[-1]) * (between(sojourns.arrival, called, moments) > 0)
    window, size = windows.of(moments), len(windows.edges)

    waited = pd.Series(length[length > 0]).groupby([window[length > 0], busy[length > 0]]).sum()
    usual = waited.sort_values().groupby(level=0).tail(1)
    total = np.bincount(window, length, size)
    servers = np.bincount(window, length * busy, size) / np.where(total > 0, total, np.nan)

    at_least = np.zeros(size)
    np.maximum.at(
        at_least, windows.of(start[served]), busy[np.searchsorted(moments, start[served])]
    )
    held, count = (usual.index.get_level_values(level).to_numpy() for level in (0, 1))
    # Counts below their windows' peaks are of units that wait though a server is free.
    prompt = usual[count >= at_least[held]].sum() >= usual.sum() / 2
    if prompt and usual.sum() >= STEADY_COUNT_SHARE * waited.sum():
        servers[held] = count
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
    staffing = windows.staffing(np.where(total > 0, servers, np.maximum(guess, at_least)))
    return _in_short_turns(
        staffing, LONGEST_SERVER_TURN * float(np.nanmean(stays.work)), clock.time[-1]
    )


def _in_short_turns(staffing: Staffing, turn: float, end: float) -> Staffing:
    """Splits each window with a fraction of a server into turns, so that no absence is long."""
    lengths = np.diff(staffing.times, append=max(end, staffing.times[-1]))
    turn = max(turn, lengths.sum() / MOST_WINDOWS)
    turns = np.where(staffing.servers % 1 > 0, np.maximum(lengths // turn, 1), 1).astype(int)
    window = np.repeat(np.arange(len(turns)), turns)
    share = (np.arange(len(window)) - (turns.cumsum() - turns)[window]) / turns[window]
    return Staffing(staffing.times[window] + share * lengths[window], staffing.servers[window])


def between(begin: Floats, end: Floats, moments: Floats) -> Ints:
    """How many have begun and not ended, just after each moment."""
    begun, ended = (np.searchsorted(np.sort(t), moments, side="right") for t in (begin, end))
    return begun - ended
