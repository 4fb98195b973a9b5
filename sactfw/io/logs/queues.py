"""Rebuilds the queues that are no columns, and says what that assumed."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from sactfw.constants.reading import (
    FEWEST_ROWS_A_LABEL,
    FEWEST_STAYS_TO_REFUSE,
    HARMLESS_EMPTY_START_SHARE,
    OFTEN_EMPTY_SHARE,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, are_few, suggest
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.queues import rebuild_queue
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import clean, counted, shown
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys, span_in
from sactfw.io.logs.stations import Stations


def rebuild_queues(
    table: Table,
    timeline: Timeline,
    keys: Keys,
    action: Ints,
    arrivals: Bools,
    departure: Floats | None,
) -> dict[str, Floats]:
    joins: Sequence[str | None] = keys.get("joins") or ()
    queues = [queue for queue in dict.fromkeys(joins) if queue and queue not in table]
    if queues and departure is None and arrivals.all():
        hint = suggest(queues[0], filter(None, map(clean, table.names)))
        raise SactError(
            f"log.joins names the queue '{queues[0]}', which is no column. To have it rebuilt, set "
            f"log.time and log.departure (or log.duration). Or is it a column? {hint}"
        )
    lengths = {}
    for queue in queues:
        lengths[queue] = rebuild_queue(table, timeline, keys, queue, action, arrivals, departure)
        source = "service rows" if departure is None else "departures"
        table.remarks.note(f"The queue '{queue}' was rebuilt from arrivals and {source}.")
        if departure is not None:
            members = np.isin(action, [at for at, name in enumerate(joins) if name == queue])
            members &= arrivals & timeline.placed
            _remark_on_stays(table, queue, members, departure)
            if "warmup" not in keys and members.any():
                stays = (departure - timeline.instant)[members]
                _warn_of_empty_start(table, timeline, f"queue '{queue}'", lengths[queue], stays)
    if queues and (unknown := arrivals & timeline.placed & (action < 0)).any():
        table.remarks.warn(
            f"There is no action in {table.name_rows(unknown)}. Those units are taken to have "
            "joined no queue, so the rebuilt lengths may be too low. Fill the actions in.",
            harmless=are_few(unknown),
        )
    return lengths


def rebuild_stations(table: Table, stations: Stations, keys: Keys) -> dict[str, Floats]:
    """`table` has the arrivals. A station whose lengths are a column of it is not rebuilt."""
    source, timeline = stations.rows.cases.table, stations.rows.timeline
    lengths = {name: found for name, found in stations.lengths.items() if name not in table}
    for at, name in enumerate(stations.names):
        members = stations.station == at
        if members.sum() >= FEWEST_STAYS_TO_REFUSE and np.isinf(stations.departure[members]).all():
            raise SactError(
                f"No stay at '{name}' has a departure, so it would only ever grow. If that label "
                "marks the end of a case, and no station, add it to log.missing. If not, check "
                f"log.departure. {' '.join(source.remarks.placeholders)}".strip()
            )
        if 0 < members.sum() < FEWEST_ROWS_A_LABEL:
            table.remarks.warn(
                f"The station {shown(name)} is only in {source.name_rows(members)}. If that is a "
                "slip, correct it, or add it to log.missing.",
                harmless=True,
            )
        if name in table:
            _compare_with_column(table, name, stations.lengths[name])
    held = stations.station >= 0
    stays = (stations.departure - timeline.instant)[held]
    if np.isinf(stays).all():
        raise SactError("No stay has a departure. Check log.departure or log.duration.")
    if staying := int(np.isinf(stays).sum()):
        table.remarks.note(f"{counted(staying, 'stay')} had not ended by the end of the log.")
    if lengths:
        table.remarks.note(
            f"The length{'s' * (len(lengths) > 1)} of {', '.join(map(shown, lengths))} "
            f"{'were' if len(lengths) > 1 else 'was'} rebuilt from the stays (log.station)."
        )
    if lengths and "warmup" not in keys:
        # A station fills only as units come through those before it.
        total, paths = reduce(np.add, lengths.values()), stations.time_to_last_departure
        if np.isfinite(paths).any():
            what = "count at all stations"
            _warn_of_empty_start(table, stations.timeline, what, total, paths, "cases' paths")
    return lengths


def _compare_with_column(table: Table, name: str, rebuilt: Floats) -> None:
    """The first half is spared, since those who were there before the log began are in it."""
    later = slice(len(table) // 2, None)
    logged = try_numbers(quietly(table).column(name))[0]
    differs = (np.abs(logged - rebuilt) > 1)[later]
    table.remarks.note(f"The length of the station '{name}' is taken from the column of its name.")
    if not are_few(differs):
        table.remarks.warn(
            f"The column '{name}' averages {np.nanmean(logged[later]):.1f}, and the stays at that "
            f"station make {np.nanmean(rebuilt[later]):.1f}. They differ by more than one at "
            f"{differs.mean():.0%} of the later arrivals, so stays may be missing. Export them "
            "all, or rename the column if it counts something else."
        )


def after_warmup(timeline: Timeline, keys: Keys, rows: Ints) -> Bools | None:
    """Which of `rows` come after the warm-up of their trajectory."""
    if not keys.get("warmup"):
        return None
    if timeline.times is None:
        raise SactError("log.warmup needs the arrival times. Name their column in log.time.")
    span = span_in(keys["warmup"], timeline.unit, "log.warmup") * timeline.ticks
    run, instant = timeline.run[rows], timeline.instant[rows]
    elapsed = instant - instant[np.searchsorted(run, run)]
    if elapsed.max() < span:
        raise SactError(
            f"log.warmup={keys['warmup']} leaves no rows: the log lasts "
            f"{_length(elapsed.max(), timeline)}. Choose a shorter one."
        )
    return elapsed >= span


def _remark_on_stays(table: Table, queue: str, members: Bools, departure: Floats) -> None:
    staying = members & np.isinf(departure)
    if not staying.any():
        return
    if (staying == members).all():
        raise SactError(
            f"No unit that joined '{queue}' has a departure, so it would only ever grow. Check "
            f"log.departure and log.joins. {' '.join(table.remarks.placeholders)}".strip()
        )
    table.remarks.note(f"{counted(int(staying.sum()), 'unit')} had not left '{queue}' by the end.")


def _warn_of_empty_start(
    table: Table, timeline: Timeline, what: str, lengths: Floats, stays: Floats, of: str = "stays"
) -> None:
    instant = timeline.instant[timeline.placed]
    # Time that counts from the opening, in a system that often empties, leaves little to fear.
    from_opening = 0 <= instant.min() <= 10 * np.ptp(instant) / len(instant)
    if from_opening and np.mean(lengths == 0) >= OFTEN_EMPTY_SHARE:
        return
    stays = stays[np.isfinite(stays)]
    span = float(np.quantile(stays, 0.95))
    # Those who were already there would have stayed on for the mean residual stay.
    length = sum(np.ptp(timeline.instant[rows]) for rows in timeline.runs())
    unseen = (timeline.run.max() + 1) * (stays @ stays) / (2 * stays.sum() or 1)
    table.remarks.warn(
        f"The rebuilt {what} starts empty, and later averages {np.nanmean(lengths):.1f}. "
        "If the log was cut from a running system, its first lengths are too low. Leave a warm-up "
        f"out of the fit with log.warmup={_length(span, timeline)}, which 95% of {of} are within.",
        harmless=unseen < HARMLESS_EMPTY_START_SHARE * length,
    )


def _length(ticks: float, timeline: Timeline) -> str:
    """As log.warmup takes it."""
    if timeline.times is None or not timeline.times.dated:
        return f"{float(f'{ticks:.2g}'):g}"
    size, unit = (
        (86_400, "d") if ticks > 2 * 86_400 else (3600, "h") if ticks > 7200 else (60, "min")
    )
    return f"{np.ceil(ticks / size):.0f}{unit}"
