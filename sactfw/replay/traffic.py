"""The log's own arrival times and shifts, again and again. They keep its rushes and lulls."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.replay_values import MOST_WARMED_UP_TRAJECTORIES
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.service import Service, Staffing
from sactfw.replay.events import Traffic

LONGEST_WARM_UP = 20_000
STRETCHES, MOST_REPEATS = 8, 150


@dataclass(frozen=True, eq=False)
class ArrivalStream:
    """The arrivals of a replay."""

    traffic: Traffic
    position: Ints
    """For each arrival, the log's arrival that it repeats."""
    repeat: Ints
    """Which repeat of the log it is part of."""
    counted: Bools
    """False while the service fills up."""


def arrival_stream(
    service: Service, arrivals: int, seed: int, demand: float = 1.0, as_logged: bool = False
) -> ArrivalStream:
    """About so many arrivals. A repeat goes on where the last left off, unless `as_logged`."""
    if demand != 1 and not service.period:
        service, demand = _hastened(service, demand), 1.0
    size, generator = len(service.time), np.random.default_rng(seed)
    count = int(np.clip(round(arrivals / (size * demand)), 1, MOST_REPEATS))
    begins = np.diff(service.run, prepend=-1) > 0
    kept = np.ones(size, dtype=bool)
    if size > 2 * arrivals:
        kept = np.arange(size) % (size // STRETCHES) < arrivals // STRETCHES
        begins |= np.diff(kept, prepend=False) & kept
    runs = np.split(np.flatnonzero(kept), np.flatnonzero(begins[kept])[1:])
    few = service.run[-1] < MOST_WARMED_UP_TRAJECTORIES
    if few and not (as_logged and service.starts_empty):
        pieces = [(rows, range(-1, count)) for rows in runs]
    else:
        pieces = [(np.flatnonzero(kept), range(repeat, repeat + 1)) for repeat in range(count)]

    parts, shifts, start, stretch = [], [], 0.0, np.cumsum(begins)
    for rows, repeats in pieces:
        time = service.time[rows]
        span = _span(time, service.period)
        for repeat in repeats:
            position, times = _with_demand(rows, time, span, service.period, demand, generator)
            if repeat < 0:
                position, times = position[-LONGEST_WARM_UP:], times[-LONGEST_WARM_UP:]
            last = np.diff(stretch[position], append=-1) != 0
            last &= repeat == repeats[-1]
            parts.append(
                (times + start - time[0], position, last, np.full(len(times), repeat, np.int32))
            )
            for number, pool in enumerate(service.pools):
                changes, servers = _shifts(pool.staffing, time[0], time[0] + span)
                shifts.append((changes + start - time[0], np.full(len(changes), number), servers))
            start += span
    time, position, last, repeat_of = map(np.concatenate, zip(*parts, strict=True))
    changes, pools, servers = map(np.concatenate, zip(*shifts, strict=True))
    order = np.argsort(changes, kind="stable")
    last[-1] = True
    context = service.context[position].astype(np.int64)
    traffic = Traffic(time, context, last, changes[order], pools[order], servers[order])
    return ArrivalStream(traffic, position, repeat_of, (repeat_of >= 0) & service.counted[position])


def _hastened(service: Service, demand: float) -> Service:
    """With no cycle to keep to, more demand is the same rushes and lulls on a faster clock."""
    pools = tuple(
        replace(pool, staffing=Staffing(pool.staffing.times / demand, pool.staffing.servers))
        for pool in service.pools
    )
    return replace(service, pools=pools, time=service.time / demand)


def _span(time: Floats, period: float | None) -> float:
    """From one repeat's first arrival to the next's."""
    length = float(time[-1] - time[0])
    if period:
        return (length // period + 1) * period
    return length * len(time) / max(len(time) - 1, 1) or 1.0


def _with_demand(
    rows: Ints,
    time: Floats,
    span: float,
    period: float | None,
    demand: float,
    generator: np.random.Generator,
) -> tuple[Ints, Floats]:
    """Arrivals are dropped at random, or added from other cycles of the same log."""
    if demand == 1 or period is None:
        return rows, time
    copies = []
    for copy in range(int(np.ceil(demand))):
        chosen = time[generator.random(len(time)) < demand - copy]
        cycles = round(span / period)
        moved = period * (generator.integers(1, cycles) if cycles > 1 else generator.random() / 48)
        copies.append(time[0] + (chosen - time[0] + moved) % span if copy else chosen)
    merged = np.sort(np.concatenate(copies))
    return rows[np.maximum(np.searchsorted(time, merged, side="right") - 1, 0)], merged


def _shifts(staffing: Staffing, begin: float, end: float) -> tuple[Floats, Ints]:
    """In whole servers: a fraction of one is there for the first part of its window."""
    inside = staffing.times[(staffing.times > begin) & (staffing.times < end)]
    times = np.append(begin, inside)
    servers = staffing.at(times)
    leaves = times + servers % 1 * np.diff(times, append=end)
    counts = np.column_stack([np.ceil(servers), np.floor(servers)]).astype(np.int64)
    return np.column_stack([times, leaves]).ravel(), counts.ravel()
