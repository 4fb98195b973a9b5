"""Shifts at a network's stations: how many stays each gets, and how much work those bring."""

import numpy as np

from sactfw.api.later.flows import clear_ratio
from sactfw.api.later.log import LaterLog, Shift
from sactfw.core.arrays import Floats
from sactfw.core.models.paths import STAYS, WORK, PathModel
from sactfw.core.service import Change
from sactfw.estimation.legs import LoggedPaths
from sactfw.recovery.pace import Load


def shifts_at_stations(later: LaterLog) -> list[Shift]:
    cost, sample, names = later.policy.rule.path_cost, later.sample, later.log.schema.state_names
    if cost is None or later.loads is None or sample.service is None:
        return []
    logged, model, shifts = LoggedPaths.of(sample), cost.model.paths, []
    timed = later.log.schema.time_unit == later.policy.schema.time_unit
    # The policy expects the path of a unit that is served, and followed to its end.
    whole = logged.is_followed & (np.bincount(logged.row, logged.stays.gave_up, len(sample)) == 0)
    for station in cost.stations.tolist():
        if (name := later.policy.schema.state[station].name) not in names:
            continue
        column, legs = names.index(name), model.legs.station == station
        here = logged.paths.station == column
        stays, work = (later.loads[:, legs, kind].sum(axis=1) for kind in (STAYS, WORK))
        made = np.bincount(logged.row, here, len(sample))
        if (ratio := clear_ratio(later, np.where(whole, made, np.nan), stays)) is not None:
            text = (
                f"Units make {abs(ratio - 1):.0%} {'more' if ratio > 1 else 'fewer'} stays at "
                f"'{name}' than the policy learned for such units and actions."
            )
            shifts.append(Shift(f"number of stays at '{name}'", text))
        done = here & ~logged.stays.censored & ~np.isnan(logged.stays.work)
        brought = np.bincount(
            logged.row, np.where(done, _work(logged, model, station, column), 0), len(sample)
        )
        expected = np.bincount(logged.row, done, len(sample)) * work / np.maximum(stays, 1e-300)
        counted = (expected > 0) & whole
        if timed and (ratio := clear_ratio(later, np.where(counted, brought, np.nan), expected)):
            text = (
                f"The time on a server at '{name}' is {abs(ratio - 1):.0%} "
                f"{'longer' if ratio > 1 else 'shorter'} than the policy learned."
            )
            shifts.append(
                Shift(f"time on a server at '{name}'", text, Change(work_at={column: 1 / ratio}))
            )
    return shifts


def _work(logged: LoggedPaths, model: PathModel, station: int, column: int) -> Floats:
    """Each stay's, at the policy's own pace there, since a rule moves the load."""
    service, leg = logged.sample.service, int(np.argmax(model.legs.station == station))
    assert service and service.served and logged.paths.start is not None
    if not np.ptp(model.pace[leg]):
        return logged.stays.work
    [pool], every = (p for p in service.pools if column in p.queues), service.served.paths
    usual = None if pool.assumed else float(model.usual_servers[leg])
    load = Load.of(every.take(np.isin(every.station, pool.queues)), pool.staffing, usual)
    return load.work(model.pace[leg], logged.paths.start, logged.paths.departure)
