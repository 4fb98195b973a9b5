"""Where a log shows when the treatment came: in a case's rows, the start, or another column."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sactfw.constants.audit import MID_STAY_SHARE, MOST_STRAY_STAMP_SHARE, STAMPED_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.io.cells.departures import read_moments
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.spans import are_lengths, read_seconds
from sactfw.io.cells.text import words_of
from sactfw.io.cells.units import DAY, HOUR
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.kinds import kind_of

ROWS_AN_ACTION = 5_000
_UNITS = (DAY, HOUR, 60.0, 1.0)
_TIME_UNTIL = re.compile(
    r"\b(to|until|till|before|after(?! call)|lag|latency|bis|hasta|avant)\b"
    r"|delay|wait|warte|verz.{1,2}ger|espera|demora|attente|d.lai|attesa|wacht"
)
_DEADLINE = re.compile(r"\b(due|sla|target|deadline|expir\w+)\b|frist|f.llig|.ch.ance|vencim")


@dataclass(frozen=True, eq=False)
class Units:
    """Some rows of each action. Their moments count from their own arrivals."""

    record: Record
    rows: Ints

    @staticmethod
    def of(record: Record) -> "Units":
        by_action = (np.flatnonzero(record.action == action) for action in np.unique(record.action))
        return Units(record, np.sort(np.concatenate([rows[:ROWS_AN_ACTION] for rows in by_action])))

    @property
    def action(self) -> Ints:
        return self.record.action[self.rows]

    def since_arrival(self, moments: Floats) -> Floats:
        return moments - self.record.arrival[self.rows]


@dataclass(frozen=True, eq=False)
class Sighting:
    """Where the log shows when the treatment came."""

    name: str
    source: str
    """One of rows (of a case), start and column."""
    treated: Bools
    delay: Floats
    stay: Floats
    """Infinite for a unit that has not left."""

    @property
    def delays(self) -> Floats:
        return np.sort(np.maximum(self.delay[self.treated & ~np.isnan(self.delay)], 0))


def find_sightings(units: Units) -> Iterator[Sighting]:
    record, timing = units.record, units.record.timing
    left = record.last_departure
    stay = None if left is None else units.since_arrival(left[units.rows])
    if timing is not None:
        rows = record.rows[units.rows]
        treated, ended = units.action > 0, units.since_arrival(timing.ended[rows])
        if stay is None:
            stay = ended
        elif np.isinf(stay[~treated]).all():  # The departure is from the treatment's own queue.
            stay = np.where(treated, stay, ended)
        delay = np.nan_to_num(units.since_arrival(timing.acted[rows]))
        # An action that is written down with the result may have been chosen at any time.
        in_time = delay <= stay if timing.is_activity else (delay < stay) | (delay == 0)
        if treated.any() and in_time[treated].mean() > 0.5:
            yield Sighting(timing.name, "rows", treated, np.where(in_time, delay, np.nan), stay)
    stamps = dict(_other_stamps(units))
    ends = sorted(stamps.values(), key=np.nanmedian) if stay is None else [stay]
    named = [("column", *stamp) for stamp in stamps.items()]
    named += [] if stay is None else [("column", *length) for length in _lengths(units, stay)]
    if record.start is not None:
        delay = units.since_arrival(record.start[units.rows])
        named.insert(0, ("start", record.keys["start"][-1], delay))
    for source, name, delay in named:
        if source == "column" and _DEADLINE.search(" ".join(words_of(name))):
            continue
        if stay is not None and _was_a_plan(units.action > 0, delay, stay):
            yield Sighting(name, source, units.action > 0, delay, stay)
        elif (stamped := _only_some_actions(units.action, delay)) is not None:
            stays = (np.where(np.isnan(end), np.inf, end) for end in ends)
            within = (end for end in stays if _is_in_mid_stay(units, stamped, delay, end))
            if (end := next(within, None)) is not None:
                yield Sighting(name, source, stamped, delay, end)


def _other_stamps(units: Units) -> Iterator[tuple[str, Floats]]:
    """Each column without a role that has moments on the arrivals' clock."""
    record, times = units.record, units.record.timeline.times
    assert times is not None
    arrival = times.take(record.rows[units.rows])
    in_numbers = not times.dated or times.counted or "date_format" in record.keys
    for cells in record.columns(units.rows):
        if cells.name in record.covariates.values:
            continue
        if kind_of(cells) in (("date", "number") if in_numbers else ("date",)):
            with suppress(SactError):
                moments = read_moments(cells.table, {"start": [cells.name]}, "start", arrival)
                if np.isfinite(moments.instant).any():
                    yield cells.name, units.since_arrival(moments.instant)


def _lengths(units: Units, stay: Floats) -> Iterator[tuple[str, Floats]]:
    """Each column of times until something, in the largest unit that keeps it within the stays.

    Only its name can tell such a column from the time that the treatment itself took.
    """
    times = units.record.timeline.times
    sizes = _UNITS if times and times.dated else (1.0,)
    for cells in units.record.columns(units.rows):
        if not _TIME_UNTIL.search(" ".join(words_of(cells.name))):
            continue
        readings: list[Floats] = []
        with suppress(SactError):
            if are_lengths(cells):
                readings = [read_seconds(cells, form) for form in ("h:mm", "m:ss")]
            elif kind_of(cells) == "number":
                readings = [try_numbers(cells)[0] * size for size in sizes]
        for delay in readings:
            if np.sum(delay > stay) <= (1 - MID_STAY_SHARE) * np.sum(delay > 0):
                yield cells.name, delay
                break


def _only_some_actions(action: Ints, delay: Floats) -> Bools | None:
    """The rows of the actions that have this moment, if the others lack it or have it at once."""
    sizes = np.maximum(np.bincount(action), 1)
    stamped = np.bincount(action, ~np.isnan(delay)) / sizes > STAMPED_SHARE
    spared = np.bincount(action, delay > 0) / sizes <= MOST_STRAY_STAMP_SHARE
    rows = stamped[action] & (~spared[action] | ~stamped[action].all())
    return rows if 0 < rows.sum() < len(rows) and spared[action[~rows]].all() else None


def _was_a_plan(treated: Bools, delay: Floats, stay: Floats) -> bool:
    """Whether all have this moment, and just those who were still there were treated.

    A deadline that only the treated outstay is no such plan: their stays alone set them apart.
    """
    if treated.all() or not treated.any():
        return False
    odd = max(np.mean(~(delay < stay)[treated]), np.mean(~(delay >= stay)[~treated]))
    overlap = np.mean(stay[~treated] > np.quantile(stay[treated], 0.1, method="lower"))
    return bool(odd <= MOST_STRAY_STAMP_SHARE and overlap > 5 * MOST_STRAY_STAMP_SHARE)


def _is_in_mid_stay(units: Units, treated: Bools, delay: Floats, stay: Floats) -> bool:
    """And so is neither the departure again on a coarser clock, nor something that follows it."""
    rows = treated & np.isfinite(delay) & np.isfinite(stay)
    if not rows.any():
        return False
    delay, rest = delay[rows], stay[rows] - delay[rows]
    clocks = [c for c in (delay, units.record.arrival[units.rows[rows]] + delay) if np.ptp(c)]
    tick = next((t for t in _UNITS if any(not (c % t).any() for c in clocks)), 0)
    within = np.mean((delay >= -tick) & (rest >= -tick)) > MID_STAY_SHARE
    return bool(within and np.median(rest) > max(tick, 0.05 * np.median(delay)))
