"""Moments, across time zones and clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, are_few
from sactfw.io.cells import dates
from sactfw.io.cells.dates import seconds_of
from sactfw.io.cells.numbers import is_numeric, look_like_numbers, read_numbers, try_numbers
from sactfw.io.cells.placeholders import (
    YEAR,
    as_missing,
    far_off_dates,
    far_off_numbers,
    zero_clocks,
)
from sactfw.io.cells.table import Cells, Table, matches
from sactfw.io.cells.units import COUNTED_DATES, DAY, SECONDS, UNIT_OF_DATES

FIRST_MONDAY = 4 * DAY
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
    counted: str | None = None
    """The `date_format` as which numbers were recognised, though no key said so."""
    never: Bools | None = None
    """The rows whose clock was zero, for a step that did not happen."""

    def take(self, rows: Ints) -> "Times":
        arrays: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if np.ndim(v)}
        return replace(self, **arrays)


def read_times(table: Table, names: Sequence[str], key: str, dated: bool | None = None) -> Times:
    """One column of moments, or a column of dates and one of times of day.

    Placeholders are missing. `dated` is false where numbers are known to be no dates.
    """
    cells, *rest = (table.column(name, key) for name in names)
    if not rest and _holds_numbers(cells):
        dated = table.notation.earlier.get("dated") if dated is None else dated
        return _from_numbers(cells, dated)
    clock, offset, dateless = _as_written(cells)
    if rest:
        later, later_offset, later_dateless = _as_written(rest[0])
        if dateless and not later_dateless:
            return read_times(table, names[::-1], key)
        # A spreadsheet may give a date the time 00:00, and a time of day some dummy date.
        later = later if later_dateless else later % DAY
        never = zero_clocks(later)
        clock = as_missing(cells, clock, far_off_dates(clock) & (not dateless))
        clock = clock // DAY * DAY + as_missing(rest[0], later, never)
        offset = np.where(np.isnan(later_offset), offset, later_offset)
    else:
        placeholders = zero_clocks(clock) if dateless else far_off_dates(clock)
        clock, never = as_missing(cells, clock, placeholders), placeholders & dateless
    if dateless:
        return Times(clock, clock, dated=True, dateless=True, never=never)
    offset = np.where(np.isnan(clock), np.nan, offset)
    return replace(place_in_zone(cells, clock, offset), never=never)


def counted_as(numbers: Floats, unit: str | None = None) -> str | None:
    """The way of counting in which these are dates of our own time."""
    values = np.unique(numbers[np.isfinite(numbers) & (numbers > 1)])
    for name, (start, size) in COUNTED_DATES.items() if len(values) else ():
        years = 1970 + (values - start) * size / YEAR
        if np.mean((years > 1995) & (years < 2050)) < 1 - max(0.02, 0.34 * (len(values) < 100)):
            continue
        # As many minutes are nothing odd, so with such a unit they must be whole seconds of days.
        seconds = values % 1 * DAY
        as_days = np.abs(seconds - seconds.round()).max() < 0.1 and (seconds % 864 > 1).any()
        if name != "excel" or unit in (None, "day") or as_days:
            return name
    return None


def _from_numbers(cells: Cells, dated: bool | None) -> Times:
    numbers, notation = read_numbers(cells), cells.table.notation
    name, counted = notation.date_format, None
    if name is None and dated is not False:
        name = counted = counted_as(numbers, notation.time_unit)
    if counted:
        cells.table.remarks.note(
            f"'{cells.name}' is read as dates (log.date_format={name}). If it holds plain numbers, "
            "set log.date_format=number."
        )
    if dated and name is None and not (numbers > 1).any():
        nothing = as_missing(cells, numbers, ~np.isnan(numbers))
        return Times(nothing, nothing, dated=True)
    if name not in COUNTED_DATES:
        numbers = as_missing(cells, numbers, far_off_numbers(numbers))
        return Times(numbers, numbers)
    start, size = COUNTED_DATES[name]
    # A fraction of a day is never exact, and ties must stay ties.
    clock = np.round((numbers - start) * size, 6 if size <= 1 else 2)
    clock = as_missing(cells, clock, far_off_dates(clock))
    offset = np.full(len(clock), np.nan if name == "excel" else 0)
    return replace(place_in_zone(cells, clock, offset), counted=counted)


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


def phase_of(times: Times, period: float, phases: int, unit: str | None) -> Floats:
    """Which of the equal phases of a cycle each moment is in. Dates count from Monday 00:00."""
    clock = times.clock
    if times.dated:
        clock, period = clock - FIRST_MONDAY, period * SECONDS[unit or UNIT_OF_DATES]
    return np.minimum(np.floor(clock % period * phases / period), phases - 1)


def _holds_numbers(cells: Cells) -> bool:
    if pa.types.is_temporal(cells.values.type):
        return False
    has_pattern = "%" in (cells.table.notation.date_format or "")
    if len(cells.sample) and (has_pattern or dates.are_digit_dates(cells.sample)):
        return False
    return is_numeric(cells.values.type) or 2 * look_like_numbers(cells.sample).sum() >= len(
        cells.sample
    )


def _as_written(cells: Cells) -> tuple[Floats, Floats, bool]:
    kind = cells.values.type
    no_offset = np.full(len(cells.values), np.nan)
    if pa.types.is_duration(kind):
        return seconds_of(cells.values), no_offset, True
    if _holds_numbers(cells) and (serial := _serial(cells)) is not None:
        return serial[0], no_offset, serial[1]
    if not pa.types.is_timestamp(kind):
        return dates.read_dates(_without_zeros(cells))
    instant = seconds_of(cells.values)
    if kind.tz is None:
        return instant, no_offset, False
    if "/" in kind.tz:
        cells.table.remarks.settled.setdefault("timezone", kind.tz)
    clock = seconds_of(pc.local_timestamp(cells.values))
    return clock, np.round(clock - instant), False


def _without_zeros(cells: Cells) -> Cells:
    """Among dates, a bare 0, -1 or midnight is a cell that was never filled."""
    zero = r"0|-1|0?0:00(?::00)?"
    if (
        not matches(cells.sample, r".*\d[./-].*\d.*").any()
        or not (zeros := matches(cells.text, zero)).any()
    ):
        return cells
    if not matches(cells.sample, rf"{zero}|.*\d[./-]\w+[./-]\d.*").all():
        return cells
    as_missing(cells, np.zeros(len(zeros)), zeros)
    return replace(cells, values=pc.if_else(zeros, None, cells.text))


def _serial(cells: Cells) -> tuple[Floats, bool] | None:
    """In a pair of columns, a spreadsheet's days, or its fractions of one."""
    numbers = try_numbers(cells)[0]
    if counted_as(numbers) == "excel":
        return np.round((numbers - COUNTED_DATES["excel"][0]) * DAY, 2), False
    fractions = (numbers % 1 > 0).any() and not ((numbers < 0) | (numbers >= 1)).any()
    return (np.round(numbers * DAY, 2), True) if fractions else None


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
