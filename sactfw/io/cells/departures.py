"""The instants at which each unit left, and at which its service began, as the table has them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.placeholders import (
    FAR_OFF,
    FEW_VALUES,
    as_missing,
    placeholder_lengths,
    zero_clocks,
)
from sactfw.io.cells.spans import read_spans
from sactfw.io.cells.table import Cells, Table
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.times import Times, check_comparable, place_in_zone, read_times, second_pass
from sactfw.io.cells.units import DAY, SECONDS

# Mean numbers of units in the system, below and above which a reading of durations is absurd.
HARDLY_ANYONE, TIMES_CAPACITY = 0.1, 2.0


@dataclass(frozen=True, eq=False)
class Moments:
    cells: Cells
    instant: Floats
    """NaN where there is none."""
    early: Bools
    """Before the arrival."""
    never: Bools
    """Missing by a zero clock, or a length of -1."""
    clock: Floats | None = None
    """None where the table has durations."""

    def take(self, rows: Ints) -> "Moments":
        cells = Cells(self.cells.name, self.cells.values.take(rows), self.cells.table.take(rows))
        clock = None if self.clock is None else self.clock[rows]
        return Moments(cells, self.instant[rows], self.early[rows], self.never[rows], clock)


def read_departures(
    table: Table, timeline: Timeline, settings: Mapping[str, Any], joined: Bools
) -> Moments | None:
    arrival = timeline.times
    if arrival is None or not (settings.get("departure") or settings.get("duration")):
        return None
    if settings.get("departure"):
        return read_moments(table, settings, "departure", arrival)
    cells = table.column(settings["duration"], "log.duration")
    settle = partial(_shown_format, table, timeline, settings, joined)
    needs_unit = arrival.dated and not arrival.counted
    stay = read_spans(cells, timeline.unit, needs_unit, settle)
    nines, never = placeholder_lengths(cells, stay)
    stay = as_missing(cells, stay, nines | never) * timeline.ticks
    return Moments(cells, _after(arrival, stay), stay < 0, never)


def read_moments(table: Table, settings: Mapping[str, Any], key: str, arrival: Times) -> Moments:
    """Of the departure or the start, which both follow the arrival."""
    names, did = settings[key], "left" if key == "departure" else "began"
    parts = [name for name in names if name not in (settings.get("time") or ())] or names
    cells = table.column(names[-1], f"log.{key}")
    left = read_times(table, parts, f"log.{key}", arrival.dated)
    never = np.zeros(len(table), dtype=bool) if left.never is None else left.never
    if left.dateless:
        table.remarks.note(f"'{parts[0]}' has no date: each unit {did} within a day of arriving.")
        stay, zero = (left.clock - arrival.clock) % DAY, left.clock == 0
        # A few zeros do not stand out by their number, but by the stays that they would mean.
        unheard_of = zero & (stay > 3 * np.nan_to_num(stay[~zero]).max(initial=0))
        stay = stay + as_missing(cells, np.zeros(len(stay)), unheard_of)
        clock, never = arrival.clock + stay, never | unheard_of
        # Lengths of stay are short beside the stays that they would imply as times of day.
        if key == "departure" and np.nansum(left.clock) < np.nansum(stay) / 2:
            table.remarks.warn(
                f"'{parts[0]}' is read as the time of day at which each unit left, but it looks "
                "like how long each stayed. If so, name it in log.duration instead of "
                "log.departure."
            )
        if table.notation.timezone and not arrival.dateless:
            left = place_in_zone(table.column(parts[0]), clock, np.full(len(clock), np.nan))
        else:
            instant = arrival.instant + clock - arrival.clock
            left = replace(arrival, instant=instant, clock=clock, repeat=None)
    check_comparable(arrival, left, parts[0])
    instant = second_pass(left, left.instant < arrival.instant).instant
    # In a short file a placeholder does not stand out from its column, but does from the arrival.
    far = (np.abs(instant - arrival.instant) > FAR_OFF) & arrival.dated
    if len(np.unique(instant[far])) <= FEW_VALUES:
        instant = as_missing(cells, instant, far)
    if arrival.dated and not left.dateless:
        clock = left.clock % DAY
        midnight = (clock == 0) & (instant < arrival.instant) & (arrival.instant - instant < DAY)
        if zero_clocks(clock).any() and 2 * np.sum(clock == 0) < np.isfinite(clock).sum():
            instant, never = instant + as_missing(cells, 0 * clock, midnight), never | midnight
    return Moments(cells, instant, instant < arrival.instant, never, left.clock)


def _after(arrival: Times, stay: Floats) -> Floats:
    """Rounding must not make a unit outstay an arrival at the very instant that it leaves."""
    if arrival.dated and not (np.nan_to_num(arrival.instant) % 1).any():
        stay = np.where(np.abs(stay - np.round(stay)) < 0.05, np.round(stay), stay)
    left = arrival.instant + stay
    return left - 2 * np.spacing(np.abs(left))


def _shown_format(
    table: Table, timeline: Timeline, settings: Mapping[str, Any], joined: Bools, seconds: Floats
) -> str | None:
    """By Little's law, h:mm keeps sixty times as many units in the system as m:ss does."""
    assert timeline.times is not None and timeline.unit is not None
    rows = joined & timeline.placed & np.isfinite(seconds)
    to_seconds = SECONDS[timeline.unit] / timeline.ticks
    length = sum(np.ptp(timeline.instant[run]) for run in timeline.runs() if len(run)) * to_seconds
    if not rows.any() or not length:
        return None
    load = seconds[rows].sum() / length
    queues = {name for name in settings.get("joins") or () if name}
    if queues and all(name in table for name in queues):
        logged = sum(np.nanmean(try_numbers(table.column(name))[0]) for name in queues)
        return "m:ss" if logged < np.sqrt(60) * load else "h:mm"
    limits = settings.get("capacity") or ()
    limits = list(limits.values() if isinstance(limits, Mapping) else limits)
    room = (
        sum(filter(None, limits)) if len(list(filter(None, limits))) >= len(queues) > 0 else np.inf
    )
    if 60 * load > TIMES_CAPACITY * room or 60 * np.median(seconds[rows]) > length / 2:
        return "m:ss"
    # A system that counts a stay in seconds stamps its arrivals with them too.
    to_the_minute = not (timeline.times.clock[rows] * to_seconds % 60).any()
    return "h:mm" if load < HARDLY_ANYONE or to_the_minute else None
