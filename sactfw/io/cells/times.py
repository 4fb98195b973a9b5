"""Moments and lengths of time, across time zones and clock changes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError, are_few
from sactfw.io.cells import dates
from sactfw.io.cells.dates import seconds_of
from sactfw.io.cells.numbers import is_numeric, look_like_numbers, read_numbers
from sactfw.io.cells.table import Cells, Table, flags
from sactfw.io.cells.units import DAY, SECONDS, UNIT_OF_DATES, unit_named

FIRST_MONDAY = 4 * DAY
CLOCK_SPAN = r"(?:(\d+)(?: ?d(?:ays?)?,? |[.:]))??(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?"
# The count at 1970, the seconds in one step, and the clock's offset from UTC if it is known.
_COUNTED_DATES = {"excel": (25_569, DAY, np.nan), "unix": (0, 1, 0), "unix_ms": (0, 1e-3, 0)}
_NAME_THE_ZONE = "Set log.timezone to the zone of the log's clock, such as Europe/Paris."


@dataclass(frozen=True, eq=False)
class Times:
    """Numbers as the log has them, or for dates, seconds from 1970. NaN where missing."""

    instant: Floats
    """Differences of these are elapsed time."""
    clock: Floats
    """What the local clock showed."""
    dated: bool = False
    zoned: bool = False
    dateless: bool = False
    """There are times of day only."""
    repeat: Floats | None = None
    """Where the clock showed a time twice, the seconds from the first (`instant`) to the second."""


def read_times(table: Table, names: Sequence[str], key: str) -> Times:
    """One column of moments, or a column of dates and one of times of day."""
    cells, *rest = (table.column(name, key) for name in names)
    if not rest and _holds_numbers(cells):
        return _from_numbers(cells)
    clock, offset, dateless = _as_written(cells)
    if rest:
        later, later_offset, later_dateless = _as_written(rest[0])
        if dateless and not later_dateless:
            return read_times(table, names[::-1], key)
        # A spreadsheet may give a date the time 00:00, and a time of day some dummy date.
        clock = clock // DAY * DAY + (later if later_dateless else later % DAY)
        offset = np.where(np.isnan(later_offset), offset, later_offset)
    if dateless:
        return Times(clock, clock, dated=True, dateless=True)
    return place_in_zone(cells, clock, offset)


def _from_numbers(cells: Cells) -> Times:
    numbers, notation = read_numbers(cells), cells.table.notation
    if notation.date_format in _COUNTED_DATES:
        start, size, offset = _COUNTED_DATES[notation.date_format]
        # A fraction of a day is never exact, and ties must stay ties.
        clock = np.round((numbers - start) * size, 6 if size <= 1 else 2)
        return place_in_zone(cells, clock, np.full(len(clock), offset))
    filled = numbers[~np.isnan(numbers)]
    for name, (start, size, _) in _COUNTED_DATES.items():
        years = 1970 + (filled - start) * size / (365 * DAY)
        if len(years) and notation.time_unit is None and 2000 < years.min() <= years.max() < 2050:
            cells.table.remarks.note(
                f"'{cells.name}' is read as plain numbers. If they are dates, set "
                f"log.date_format={name}."
            )
    return Times(numbers, numbers)


def place_in_zone(cells: Cells, clock: Floats, offset: Floats) -> Times:
    """From clock readings, some with a known offset from UTC, to instants."""
    remarks, zone = cells.table.remarks, cells.table.notation.timezone
    bare = np.isnan(offset) & ~np.isnan(clock)
    if zone is None:
        if np.isnan(offset).all():
            return Times(clock, clock, dated=True)
        if bare.any():
            cells.refuse(bare, "it has no time zone, and other rows do", _NAME_THE_ZONE)
        return Times(clock - offset, clock, dated=True, zoned=True)
    readings = _to_index(np.where(bare, clock, np.nan))
    first, second = (
        _to_seconds(readings.tz_localize(zone, np.full(len(clock), summer), nonexistent="NaT"))
        for summer in (True, False)
    )
    skipped = bare & np.isnan(first)
    if skipped.any():
        first[skipped] = _to_seconds((readings[skipped] - pd.Timedelta(hours=3)).tz_localize(zone))
        first[skipped] += 3 * 3600
        remarks.warn(
            f"'{cells.name}' has a time that the clocks in {zone} skipped, in "
            f"{cells.table.name_rows(skipped)}. It is read as if they had not changed yet. "
            "Check log.timezone.",
            harmless=are_few(skipped),
        )
    instant = np.where(bare, np.fmin(first, second), clock - offset)
    local = _to_index(instant).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    repeat = np.nan_to_num(np.abs(second - first))
    return Times(instant, _to_seconds(local), dated=True, zoned=True, repeat=repeat)


def check_comparable(arrival: Times, other: Times, name: str) -> None:
    if np.isnan(other.instant).all():
        return
    if arrival.dated != other.dated:
        kinds = ("numbers", "dates") if arrival.dated else ("dates", "numbers")
        raise SactError(
            f"Column '{name}' holds {kinds[0]}, but log.time holds {kinds[1]}. Give both in the "
            "same way. If it is how long each unit stayed, name it in log.duration instead."
        )
    if arrival.zoned != other.zoned:
        raise SactError(f"Only one of '{name}' and log.time has a time zone. {_NAME_THE_ZONE}")


def read_spans(cells: Cells, unit: str | None, needs_unit: bool) -> Floats:
    """Lengths of time in `unit`: plain numbers are in it already, 1:30 and '90 min' are not."""
    kind = cells.values.type
    if is_numeric(kind) or (cells.is_text and _mostly(look_like_numbers(cells.sample))):
        if needs_unit and cells.table.notation.time_unit is None:
            raise SactError(
                f"Column '{cells.name}' holds plain numbers, and the times are dates. Say what it "
                "counts with log.time_unit=second, minute, hour or day."
            )
        return read_numbers(cells)
    if unit is None:
        raise SactError(
            f"Column '{cells.name}' holds lengths of time, and the times are plain numbers. Say "
            "what those count with log.time_unit=second, minute, hour or day."
        )
    if pa.types.is_duration(kind):
        return seconds_of(cells.values) / SECONDS[unit]
    distinct = pc.unique(cells.text)
    seconds = np.array([_span(text) for text in distinct.to_pylist()], dtype=float)
    seconds = seconds[np.asarray(pc.index_in(cells.text, distinct))]
    unreadable = np.isnan(seconds) & flags(cells.text.is_valid())
    if unreadable.any():
        cells.refuse(unreadable, "that is no length of time", "Write it like 1:30:00 or 90 min.")
    return seconds / SECONDS[unit]


def phase_of(times: Times, period: float, phases: int, unit: str | None) -> Floats:
    """Which of the equal phases of a cycle each moment is in. Dates count from Monday 00:00."""
    clock = times.clock
    if times.dated:
        clock, period = clock - FIRST_MONDAY, period * SECONDS[unit or UNIT_OF_DATES]
    return np.minimum(np.floor(clock % period * phases / period), phases - 1)


def _span(text: str | None) -> float:
    """Seconds in 1:30:00, 2 days 1:30, 1h30, '1 hr 30 mins' or PT90M."""
    text = re.sub(r"(?<=\d),(?=\d\d?\b)", ".", text or "")
    if clock := re.fullmatch(CLOCK_SPAN, text) or re.fullmatch(r"()(\d+) ?h ?(\d\d)()", text):
        return float(np.dot([float(part or 0) for part in clock.groups()], [DAY, 3600, 60, 1]))
    if re.fullmatch(r"p(?:[\d.]+[wd])*(?:t(?:[\d.]+[hms])+)?", text):
        text = re.sub("[pt]", "", text)
    piece = r"(\d+(?:\.\d+)?) ?([a-z]+)[., ]*"
    parts = [(float(amount), unit_named(word)) for amount, word in re.findall(piece, text)]
    if not re.fullmatch(f"(?:{piece})+", text):
        return np.nan
    return sum(amount * SECONDS[unit] if unit else np.nan for amount, unit in parts)


def _mostly(found: np.ndarray) -> bool:
    return 2 * int(found.sum()) >= len(found)


def _holds_numbers(cells: Cells) -> bool:
    if pa.types.is_temporal(cells.values.type):
        return False
    has_pattern = "%" in (cells.table.notation.date_format or "")
    if len(cells.sample) and (has_pattern or dates.are_compact_dates(cells.sample).all()):
        return False
    return is_numeric(cells.values.type) or _mostly(look_like_numbers(cells.sample))


def _as_written(cells: Cells) -> tuple[Floats, Floats, bool]:
    kind = cells.values.type
    no_offset = np.full(len(cells.values), np.nan)
    if pa.types.is_duration(kind):
        return seconds_of(cells.values), no_offset, True
    if not pa.types.is_timestamp(kind):
        return dates.read_dates(cells)
    instant = seconds_of(cells.values)
    if kind.tz is None:
        return instant, no_offset, False
    if "/" in kind.tz:
        cells.table.remarks.settled.setdefault("timezone", kind.tz)
    clock = seconds_of(pc.local_timestamp(cells.values))
    return clock, np.round(clock - instant), False


def _to_index(seconds: Floats) -> pd.DatetimeIndex:
    micro = np.round(np.nan_to_num(seconds) * 1e6).astype("datetime64[us]")
    return pd.DatetimeIndex(np.where(np.isnan(seconds), np.datetime64("NaT", "us"), micro))


def _to_seconds(moments: pd.DatetimeIndex) -> Floats:
    return seconds_of(pa.chunked_array([pa.array(moments)]))


def second_pass(times: Times, rows: np.ndarray) -> Times:
    """With `rows` moved to the second time that the clock showed their reading."""
    return (
        times
        if times.repeat is None
        else replace(times, instant=times.instant + rows * times.repeat)
    )
