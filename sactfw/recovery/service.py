"""From a log's times to its Service, and to each unit's wait and work."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from sactfw.constants.service import FEWEST_SERVED_A_QUEUE, MOST_WORK_IN_WILD_STAYS
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.fence import fenced
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.core.schema import SECONDS, Schema
from sactfw.core.service import Service, Stays
from sactfw.planning.parts import parts_of
from sactfw.recovery.obstacles import miscounted, outlasting, reacting
from sactfw.recovery.pools import PoolFit, Servers, find_pools
from sactfw.recovery.starts import Sojourns
from sactfw.recovery.ticks import tick_of, within_ticks
from sactfw.recovery.unknown import WithoutService
from sactfw.recovery.windows import Clock
from sactfw.replay.layout import fits


def with_service(everyone: Sample, log: Log, usable: Bools) -> tuple[Sample, str]:
    """Adds the service and each unit's stay to the sample, with a note of what was found.

    `everyone` has all rows of a log with departures.
    """
    assert log.time is not None and log.departure is not None
    schema, space = log.schema, everyone.space
    queues, joined = space.queues.tolist(), space.joins[log.action]
    ranked = [
        queue_named(n, schema, queues, "log.priority") for n in schema.settings.get("priority", ())
    ]
    servers = by_queue(schema.settings.get("servers"), schema, queues, "log.servers")
    if not queues:
        return _without(everyone, "no action is known to join a queue (log.joins says which)")
    if not fits(space):
        return _without(everyone, "its queues are too long, or too many, to replay")
    run = np.zeros(len(log), dtype=int) if log.trajectory is None else log.trajectory
    run = np.cumsum(np.diff(run, prepend=run[0]) != 0)
    period = schema.cycle.period if schema.cycle else None
    moved, end = _end_to_end(log.time, np.where(joined >= 0, log.departure, np.inf), run, period)
    time, censored = log.time + moved, np.isinf(log.departure)
    departure = np.maximum(np.minimum(log.departure, end) + moved, time)
    start = None if log.start is None else np.clip(log.start + moved, time, departure)
    stayed = departure - (time if start is None else start)
    if scarce := _few_served(~censored & usable & (stayed > 0), joined, queues, schema):
        return _without(everyone, scarce)
    rows = np.flatnonzero(joined >= 0)
    sojourns = Sojourns(time, departure, censored, joined, joined, start).take(rows)
    tick = tick_of(log.time, log.departure[joined >= 0])
    moments = within_ticks(time, tick)
    clock = Clock(moments, tick, parts_of(everyone)[everyone.state], period, _hours(schema))
    pool_fits = find_pools(sojourns, clock, queues, ranked, servers)

    began = np.empty(len(rows))
    for fit in pool_fits:
        began[fit.rows] = fit.start
    nobody = np.zeros(len(log), dtype=bool)
    stays = Stays(np.zeros(len(log)), np.full(len(log), np.nan), nobody, nobody.copy())
    for name, values in vars(sojourns.stays(began)).items():
        getattr(stays, name)[rows] = values
    # Without logged starts, only the staffing tells who was served and who gave up.
    if scarce := _few_served(~censored & usable & (stays.work > 0), joined, queues, schema):
        return _without(everyone, scarce)
    too_short = outlasting(stays, joined, queues, schema)
    contradictions = [too_short] * bool(too_short)
    for fit in pool_fits:
        pool_rows, names = rows[fit.rows], _names(fit, schema)
        logged = stays.work[pool_rows]
        stays.work[pool_rows] = work = fenced(logged)
        if np.nansum(logged - work) > MOST_WORK_IN_WILD_STAYS * np.nansum(work):
            contradictions.append(
                f"{np.sum(logged > work):,} of the stays in {names} are far longer than all the "
                "others, as when a departure is missing, mistyped or a placeholder"
            )
        if fit.inferred_servers is not None:
            contradictions.append(
                f"log.servers gives {names} {fit.pool.staffing.servers[0]:.0f}, but the times "
                f"show about {fit.inferred_servers:.0f}"
            )
    service = Service(
        pools=tuple(fit.pool for fit in pool_fits),
        time=moments,
        run=run,
        context=space.context[everyone.state],
        counted=usable,
        period=period,
        starts_empty=not everyone.s[np.diff(run, prepend=-1) > 0][:, queues].any(),
        contradictions=tuple(contradictions),
        obstacle=too_short
        or miscounted(everyone, sojourns, joined, time, schema)
        or reacting(everyone, clock, schema),
    )
    notes = [_described(fit, stays.take(rows[fit.rows]), log) for fit in pool_fits]
    return replace(everyone, stays=stays, service=service), "; ".join(notes)


def by_queue(setting: Any, schema: Schema, queues: list[int], key: str) -> Servers:
    if not isinstance(setting, Mapping):
        return setting
    return {queue_named(name, schema, queues, key): count for name, count in setting.items()}


def queue_named(name: str, schema: Schema, queues: list[int], key: str) -> int:
    known = {schema.state[queue].name: queue for queue in queues}
    if name not in known:
        listed = f"The queues are: {', '.join(known)}." if known else "Set log.joins."
        raise SactError(f"{key} names '{name}', which is no queue that an action joins. {listed}")
    return known[name]


def _without(everyone: Sample, reason: str) -> tuple[Sample, str]:
    parts = {field.name: getattr(everyone, field.name) for field in fields(everyone)}
    return WithoutService(**parts, reason=reason), f"unknown, as {reason}"


def _few_served(served: Bools, joined: Ints, queues: list[int], schema: Schema) -> str:
    for queue in queues:
        if (served & (joined == queue)).sum() < FEWEST_SERVED_A_QUEUE:
            name = schema.state[queue].name
            return f"under {FEWEST_SERVED_A_QUEUE} units were served from '{name}'"
    return ""


def _end_to_end(
    time: Floats, departure: Floats, run: Ints, period: float | None
) -> tuple[Floats, Floats]:
    """Lays trajectories end to end: each row's shift in time, and its trajectory's last time."""
    firsts = np.flatnonzero(np.diff(run, prepend=-1))
    end = np.maximum.reduceat(np.where(np.isinf(departure), time, departure), firsts)
    step = period or float((end - time[firsts]).sum() / len(time)) or 1.0
    lacking = np.floor((end[:-1] - time[firsts[1:]]) / step) + 1
    return step * np.cumsum([0, *lacking])[run], end[run]


def _hours(schema: Schema) -> int:
    if schema.cycle is None:
        return 1
    if schema.cycle.period * (schema.unit_seconds or 0) == SECONDS["week"]:
        return 168
    return min(int(np.lcm(24, schema.cycle.phases)), 168)


def _names(fit: PoolFit, schema: Schema) -> str:
    word = " before " if fit.pool.ranked else " and "
    return word.join(f"'{schema.state[queue].name}'" for queue in fit.pool.queues)


def _described(fit: PoolFit, stays: Stays, log: Log) -> str:
    pool, names = fit.pool, _names(fit, log.schema)
    if pool.assumed:
        return f"nobody waits for {names}, so each place has a server (log.servers overrides it)"
    fewest, most = np.rint([pool.staffing.servers.min(), pool.staffing.servers.max()])
    count = f"{most:.0f}" if fewest == most else f"from {fewest:.0f} to {most:.0f}"
    text = f"{count} {'server serves' if count == '1' else 'servers serve'} {names}"
    inferred = ["log.servers"] * (not fit.given)
    inferred += ["log.priority"] * (len(pool.queues) > 1 and "priority" not in log.schema.settings)
    if stays.gave_up.any():
        text += f", and {stays.gave_up.mean():.1%} give up waiting"
        inferred += ["log.start"] * (log.start is None)
    return text + f", inferred from the times ({' or '.join(inferred)} overrides it)" * bool(
        inferred
    )
