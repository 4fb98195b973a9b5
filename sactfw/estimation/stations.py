"""What a network's stays show of each pool: its pace, and which legs it serves first."""

import numpy as np

from sactfw.constants.networks import ORDER_GAIN
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample
from sactfw.core.service import Pool
from sactfw.estimation.legs import LoggedPaths
from sactfw.estimation.linear import linear_design
from sactfw.network.model import Pace
from sactfw.recovery.pace import Load, pace_of
from sactfw.recovery.starts import Sojourns

MOST_STAYS = 20_000


def shows_a_pace(sample: Sample) -> bool:
    """Whether some pool's pace plainly follows its load. Changing staff can look like that."""
    service = sample.service
    if not (service and service.served) or sample.case is None:
        return False
    is_steady = [not np.ptp(pool.staffing.servers) for pool in service.pools]
    paces = paces_of(LoggedPaths.of(sample), plain=True)[0] if any(is_steady) else ()
    return any(steady and pace.follows_load for steady, pace in zip(is_steady, paces, strict=False))


def paces_of(logged: LoggedPaths, plain: bool = False) -> tuple[tuple[Pace, ...], Floats]:
    """Each pool's pace, and each stay's work: its time on a server at the usual pace."""
    sample, paths, service = logged.sample, logged.paths, logged.sample.service
    assert service and service.served and paths.start is not None
    every, work, paces = service.served.paths, logged.stays.work.copy(), []
    for pool in service.pools:
        own = np.flatnonzero(np.isin(paths.station, pool.queues) & ~np.isnan(work))
        if not len(own):
            paces.append(Pace.steady())
            continue
        load = Load.of(every.take(np.isin(every.station, pool.queues)), pool.staffing)
        some = own[:: len(own) // MOST_STAYS + 1]
        of_units = linear_design(sample.take(logged.row[some]))
        leg = logged.leg[some]
        design = np.hstack([of_units * (leg == each)[:, None] for each in np.unique(leg)])
        times = paths.start[some], paths.departure[some]
        paces.append(pace := pace_of(load, *times, ~logged.stays.censored[some], design, plain))
        if pace.follows_load:
            work[own] = load.work(pace.by_load, paths.start[own], paths.departure[own])
    return tuple(paces), work


def ranks_of(logged: LoggedPaths) -> Ints:
    """By leg. A station may serve returns before new units, or one action's units before others."""
    legs, service = logged.legs, logged.sample.service
    assert service and service.served
    rank = np.zeros(len(legs), dtype=int)
    for pool in service.pools:
        for queue, of_queue in zip(pool.queues, pool.ranks, strict=True):
            rank[legs.station == queue] = of_queue
        own = np.isin(legs.station, pool.queues)
        if pool.ranked or pool.assumed or own.sum() < 2 or not service.served.has_starts:
            continue
        later, action = 1 * ~legs.at_once, legs.action
        orders = [0 * later, later, 1 - later, action, action.max() - action]
        errors = np.array([_error_in_waits(logged, pool, order) for order in orders])
        errors[0] *= ORDER_GAIN
        rank[own] = np.unique(orders[errors.argmin()][own], return_inverse=True)[1]
    return rank


def _error_in_waits(logged: LoggedPaths, pool: Pool, rank: Ints) -> float:
    service = logged.sample.service
    assert service and service.served
    paths, stays = service.served.paths, service.served.stays
    ranks = np.zeros(len(paths), dtype=int)
    ranks[logged.among_all] = rank[logged.leg]
    own = np.flatnonzero(np.isin(paths.station, pool.queues))
    own = own[np.argsort(paths.arrival[own], kind="stable")]
    every = Sojourns(paths.arrival, paths.departure, stays.censored, paths.station, ranks, None)
    sojourns = every.take(own)
    implied = sojourns.stays(sojourns.starts_with(pool.staffing)).wait
    return float(np.abs(implied - stays.wait[own])[np.isin(own, logged.among_all)].sum())
