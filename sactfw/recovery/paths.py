"""A log's stays on one axis of time, whether each case makes one or several."""

from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.log import Log
from sactfw.core.paths import Paths
from sactfw.core.service import Served, Stays


def paths_of(log: Log, joined: Ints) -> Paths:
    """Without stations, a row makes one stay if its action joins a queue, as `joined` says."""
    if log.paths is not None:
        return log.paths
    assert log.time is not None and log.departure is not None
    rows = np.arange(len(log))
    return Paths(rows, joined, log.time, log.start, log.departure, 0 * rows).take(joined >= 0)


def end_to_end(time: Floats, paths: Paths, run: Ints, period: float | None) -> tuple[Floats, Paths]:
    """Lays trajectories end to end. A stay that had not ended leaves as its trajectory does."""
    own = np.where(paths.case >= 0, run[paths.case], paths.trajectory.clip(0, run[-1]))
    firsts = np.flatnonzero(np.diff(run, prepend=-1))
    end = np.maximum.reduceat(time, firsts)
    np.maximum.at(end, own, np.where(np.isinf(paths.departure), paths.arrival, paths.departure))
    step = period or float((end - time[firsts]).sum() / len(time)) or 1.0
    lacking = np.floor((end[:-1] - time[firsts[1:]]) / step) + 1
    moved = step * np.cumsum([0, *lacking])
    arrival = paths.arrival + moved[own]
    departure = np.maximum(np.minimum(paths.departure, end[own]) + moved[own], arrival)
    start = None if paths.start is None else np.clip(paths.start + moved[own], arrival, departure)
    placed = replace(paths, arrival=arrival, start=start, departure=departure, trajectory=own)
    return time + moved[run], placed


def by_case(served: Served) -> Stays:
    """Each case's waits and work in all, and whether it gave up or was unfinished anywhere."""
    case, stays = served.paths.case + 1, served.stays

    def total(values: np.ndarray) -> Floats:
        return np.bincount(case, values, len(served.decided) + 1)[1:]

    work = np.where(total(~np.isnan(stays.work)) > 0, total(np.nan_to_num(stays.work)), np.nan)
    return Stays(total(stays.wait), work, total(stays.gave_up) > 0, total(stays.censored) > 0)
