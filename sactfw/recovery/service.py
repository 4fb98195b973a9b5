"""From a log's times to its Service, and to each unit's wait and work."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from sactfw.constants.service import FEWEST_SERVED_A_QUEUE, MOST_WORK_IN_WILD_STAYS
from sactfw.core.arrays import Bools
from sactfw.core.errors import SactError
from sactfw.core.fence import fenced
from sactfw.core.log import Log
from sactfw.core.paths import Paths
from sactfw.core.sample import Sample
from sactfw.core.schema import SECONDS, Schema
from sactfw.core.service import Served, Service, Stays
from sactfw.core.state_space import StateSpace
from sactfw.planning.parts import parts_of
from sactfw.recovery.blocking import blocked
from sactfw.recovery.obstacles import miscounted, outlasting, reacting
from sactfw.recovery.paths import by_case, end_to_end, paths_of
from sactfw.recovery.pools import PoolFit, Servers, find_pools
from sactfw.recovery.starts import Sojourns
from sactfw.recovery.ticks import tick_of, within_ticks
from sactfw.recovery.unknown import WithoutService
from sactfw.recovery.windows import Clock
from sactfw.replay.layout import fits

MOST_POOLS_IN_FULL = 3
_INFERRED = ", inferred from the times "


def with_service(
    everyone: Sample, log: Log, usable: Bools, grid: StateSpace | None = None
) -> tuple[Sample, str]:
    """Adds the service and each unit's stay to the sample, with a note of what was found.

    `everyone` has all rows of a log with departures. A network comes with its `grid`.
    """
    assert log.time is not None
    schema, space = log.schema, everyone.space
    queues, joined = space.queues.tolist(), space.joins[log.action]
    ranked = [
        queue_named(n, schema, queues, "log.priority") for n in schema.settings.get("priority", ())
    ]
    servers = by_queue(schema.settings.get("servers"), schema, queues, "log.servers")
    if not queues:
        return _without(everyone, log, "no action is known to join a queue (log.joins says which)")
    if grid is None and not fits(space):
        return _without(everyone, log, "its queues are too long, or too many, to replay")
    run = np.zeros(len(log), dtype=int) if log.trajectory is None else log.trajectory
    run = np.cumsum(np.diff(run, prepend=run[0]) != 0)
    period = schema.cycle.period if schema.cycle else None
    logged = paths_of(log, joined)
    time, paths = end_to_end(log.time, logged, run, period)
    censored, counted = np.isinf(logged.departure), usable[paths.case] & (paths.case >= 0)
    stayed = paths.departure - (paths.arrival if paths.start is None else paths.start)
    if scarce := _few_served(~censored & counted & (stayed > 0), paths, queues, schema):
        return _without(everyone, log, scarce)
    order = np.argsort(paths.arrival, kind="stable")
    sojourns = Sojourns(
        paths.arrival, paths.departure, censored, paths.station, paths.station, paths.start
    )
    tick = tick_of(log.time, logged.departure)
    moments = within_ticks(time, tick)
    clock = Clock(moments, tick, parts_of(everyone)[everyone.state], period, _hours(schema))
    pool_fits = find_pools(sojourns.take(order), clock, queues, ranked, servers)

    began = np.empty(len(paths))
    for fit in pool_fits:
        began[order[fit.rows]] = fit.start
    stays = sojourns.stays(began)
    # Without logged starts, only the staffing tells who was served and who gave up.
    if scarce := _few_served(~censored & counted & (stays.work > 0), paths, queues, schema):
        return _without(everyone, log, scarce)
    too_short = outlasting(stays, paths.station, queues, schema)
    contradictions = [too_short] * bool(too_short)
    for fit in pool_fits:
        own, names = order[fit.rows], _names(fit, schema)
        as_logged = stays.work[own]
        stays.work[own] = work = fenced(as_logged)
        if np.nansum(as_logged - work) > MOST_WORK_IN_WILD_STAYS * np.nansum(work):
            contradictions.append(
                f"{np.sum(as_logged > work):,} of the stays in {names} are far longer than all the "
                "others, as when a departure is missing, mistyped or a placeholder"
            )
        if fit.inferred_servers is not None:
            contradictions.append(
                f"log.servers gives {names} {fit.pool.staffing.servers[0]:.0f}, but the times "
                f"show about {fit.inferred_servers:.0f}"
            )
    watched = np.full(run[-1] + 1, -np.inf)
    np.maximum.at(watched, np.append(run, paths.trajectory), np.append(time, paths.arrival))
    served = Served(replace(paths, start=began), stays, time, watched, paths.start is not None)
    if log.paths is None:
        obstacle = too_short or miscounted(everyone, sojourns, joined, time, schema)
        obstacle = obstacle or reacting(everyone, clock, schema)
    else:  # No other engine can follow such a log, so what a replay misses fails its backtest.
        missed = [reacting(everyone, clock, schema), *blocked(served, schema)]
        obstacle, contradictions = "", [*contradictions, *filter(None, missed)]
    service = Service(
        pools=tuple(fit.pool for fit in pool_fits),
        time=moments,
        run=run,
        context=space.context[everyone.state],
        counted=usable,
        period=period,
        starts_empty=not everyone.s[np.diff(run, prepend=-1) > 0][:, queues].any(),
        contradictions=tuple(contradictions),
        obstacle=obstacle,
        served=served,
        grid=grid,
    )
    notes = [_described(fit, stays.take(order[fit.rows]), log) for fit in pool_fits]
    whole = replace(everyone, stays=by_case(served), service=service, case=np.arange(len(log)))
    return whole, _joined(notes)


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


def _without(everyone: Sample, log: Log, reason: str) -> tuple[Sample, str]:
    if log.paths is not None:
        raise SactError(
            f"The stations cannot be learned, as {reason}. Check log.station, log.start and "
            "log.departure, or give a longer log."
        )
    parts = {field.name: getattr(everyone, field.name) for field in fields(everyone)}
    return WithoutService(**parts, reason=reason), f"unknown, as {reason}"


def _few_served(served: Bools, paths: Paths, queues: list[int], schema: Schema) -> str:
    """In a network, a station that few reach borrows its work from the others."""
    counts = np.bincount(paths.station[served], minlength=max(queues) + 1)
    for queue in [counts.argmax()] if schema.stations else queues:
        if counts[queue] < FEWEST_SERVED_A_QUEUE:
            name = "any station" if schema.stations else f"'{schema.state[queue].name}'"
            return f"under {FEWEST_SERVED_A_QUEUE} units were served from {name}"
    return ""


def _hours(schema: Schema) -> int:
    if schema.cycle is None:
        return 1
    if schema.cycle.period * (schema.unit_seconds or 0) == SECONDS["week"]:
        return 168
    return min(int(np.lcm(24, schema.cycle.phases)), 168)


def _names(fit: PoolFit, schema: Schema) -> str:
    word = " before " if fit.pool.ranked else " and "
    return word.join(f"'{schema.state[queue].name}'" for queue in fit.pool.queues)


def _joined(notes: list[str]) -> str:
    """Among many pools, how their servers were inferred is said once."""
    if len(notes) <= MOST_POOLS_IN_FULL:
        return "; ".join(notes)
    parts = [note.partition(_INFERRED) for note in notes]
    keys = max((rest for _, _, rest in parts), key=len)
    return "; ".join(text for text, _, _ in parts) + f"{_INFERRED}{keys}" * bool(keys)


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
    return text + f"{_INFERRED}({' or '.join(inferred)} overrides it)" * bool(inferred)
