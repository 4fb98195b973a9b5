"""Shifts in the servers: how many there are, and which queues they serve in what order."""

from collections.abc import Sequence

import numpy as np

from sactfw.api.later.log import LaterLog, Shift
from sactfw.constants.follow_up import (
    SMALLEST_STAFFING_SHIFT,
    SMALLEST_STAFFING_SHIFT_SHARE,
    UNWAITED_SHARE_OF_MORE_SERVERS,
)
from sactfw.core.arrays import Floats
from sactfw.core.service import AMPLE, Change, Pool, Staffing
from sactfw.policy.service_record import PoolRecord, ServiceRecord, phases_of, servers_met, visited

SERVERS, ORDER = "number of servers", "order of service"


def shifts_in_staffing(later: LaterLog) -> list[Shift]:
    service, schema = later.sample.service, later.log.schema
    before = later.record.pools if later.record else []
    if not before or service is None:
        return []
    now = ServiceRecord.of(later.sample, schema).pools
    if _queues(before) != _queues(now):
        return []
    undoing = Change(pools=tuple(_as_before(record, later) for record in before))
    if set(map(_layout, before)) != set(map(_layout, now)):
        # Where nobody waits, the times cannot show who shares servers or who goes first.
        shown = all(any(pool.counted) for pool in (*before, *now))
        text = f"Now {_described(now)}. Before, {_described(before)}."
        return [Shift(ORDER, text, undoing)] * shown
    earlier = {_layout(record): record for record in before}
    texts = [
        _other_count(earlier[_layout(record)], record, pool, later)
        for record, pool in zip(now, service.pools, strict=True)
    ]
    return [Shift(SERVERS, " ".join(filter(None, texts)), undoing)] * any(texts)


def _other_count(before: PoolRecord, now: PoolRecord, pool: Pool, later: LaterLog) -> str:
    """Empty unless the number of servers has clearly changed."""
    sample, names = later.sample, _names(now)
    was, met = _by_row(before.servers, later), servers_met(pool, sample)
    counted_before, counted_now = (_by_row(r.counted, later) > 0.5 for r in (before, now))
    if (both := counted_before & counted_now).any():
        apart = np.sqrt(np.mean((met - was)[both] ** 2))
        least = max(SMALLEST_STAFFING_SHIFT, SMALLEST_STAFFING_SHIFT_SHARE * was[both].mean())
        if apart - before.wobble >= least:
            return f"The number of servers at {names} is {_count(met)}, and was {_count(was)}."
    elif counted_now.any() and met[counted_now].max() < before.busiest - 0.5:
        if not any(before.counted):
            return (
                f"Units now wait for {_count(met)} servers at {names}. Before, up to "
                f"{before.busiest} were there at once, and hardly any waited."
            )
    elif counted_before.any() and pool.shown is None:
        joined = counted_before & visited(pool, sample)
        all_busy = sample.s[:, pool.queues].sum(axis=1) >= np.ceil(was)
        if (joined & all_busy).sum() > UNWAITED_SHARE_OF_MORE_SERVERS * joined.sum():
            return (
                f"There are more servers at {names} than the {_count(was)} before: up to "
                f"{now.busiest} units were there at once, and none waited."
            )
    return ""


def _by_row(by_phase: Sequence[float], later: LaterLog) -> Floats:
    """With another cycle, the phases cannot be told apart."""
    cycle, values = later.log.schema.cycle, np.array(by_phase, dtype=float)
    if cycle and cycle.phases == len(values):
        return values[phases_of(later.sample)]
    return np.full(len(later.sample), values.mean())


def _as_before(record: PoolRecord, later: LaterLog) -> Pool:
    service, names = later.sample.service, later.log.schema.state_names
    assert service is not None
    servers = _by_row(record.servers, later)
    changes = np.diff(servers, prepend=-1) != 0
    staffing = Staffing(service.time[service.counted][changes], servers[changes])
    queues = tuple(map(names.index, record.queues))
    return Pool(queues, staffing, record.ranked, assumed=min(record.servers) >= AMPLE)


def _queues(pools: Sequence[PoolRecord]) -> set[str]:
    return {name for pool in pools for name in pool.queues}


def _layout(pool: PoolRecord) -> tuple[bool, tuple[str, ...]]:
    return pool.ranked, tuple(pool.queues if pool.ranked else sorted(pool.queues))


def _names(pool: PoolRecord) -> str:
    return (" before " if pool.ranked else " and ").join(f"'{name}'" for name in pool.queues)


def _described(pools: Sequence[PoolRecord]) -> str:
    return ", and ".join(
        f"a pool of {_count(np.array(pool.servers))} serves {_names(pool)}"
        + " in order of arrival" * (len(pool.queues) > 1 and not pool.ranked)
        for pool in pools
    )


def _count(servers: Floats) -> str:
    fewest, most = np.rint([servers.min(), servers.max()])
    if fewest == most:
        return f"{round(servers.mean(), 1):g}"
    return f"{servers.mean():.1f} on average (from {fewest:.0f} to {most:.0f})"
