"""Dates and times of day in their usual spellings."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools, Floats
from sactfw.core.errors import SactError
from sactfw.io.cells.days import MONTH, read_days
from sactfw.io.cells.table import Cells, flags, matches
from sactfw.io.cells.units import DAY

_CLOCK = (
    r"^(?P<day>.*?)(?:^|t|[\s,_:@-]+(?:at\s+)?)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\b\.?)?\s*"
    r"(?P<zone>(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{1,4})?(?P<year>\s+\d{4})?$"
)
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[t ]?([0-2]\d)([0-5]\d)([0-5]\d)?"
_DATE = r"(?:\d+[./-]\w+[./-]\d+|\d{8})"
# Rarer ways to write the clock, each with the usual way.
_OTHER_CLOCKS = {
    r" ?(?:uhr|hrs?)$": "",
    r"([+-]\d\d:?\d\d)(?: ?\[.*\]| \(.*\)| [a-z]+)$": r"\1",
    r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.*\d.*\d\d)$": r"\2 \1",
    rf"^({_DATE},?[ -])(\d\d?)\.(\d\d)\.(\d\d)": r"\1\2:\3:\4",
    rf"^({_DATE},? |)(\d\d?)\.(\d\d)( ?[ap]m|)$": r"\1\2:\3\4",
    rf"^({_DATE} |)(\d\d)(\d\d)$": r"\1\2:\3",
    r"(\d:\d\d:\d\d):(\d{3})": r"\1.\2",
}
_LOOKS_DATED = (
    r"(?:.*\D)?(?:\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-](?:\d{4}|\d\d)"
    rf"|\d\d?[ ./-]*{MONTH}[ .,/-]*\d\d+|{MONTH}\.? \d\d?,? \d{{4}}|\d\d?:\d\d)(?:\D.*)?"
)
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_MEND_DATE = (
    "Correct it, add it to log.missing, or describe the spelling with log.date_format, such as "
    "'%d %m %Y %H.%M'."
)


def look_like_dates(text: pa.ChunkedArray) -> Bools:
    short = flags(pc.less(pc.utf8_length(text), 45))
    return short & (matches(text, _LOOKS_DATED) | are_compact_dates(text))


def are_compact_dates(text: pa.ChunkedArray) -> Bools:
    """Such as 20240131T0930, or 202401310930, which would pass for a number."""
    return matches(text, _COMPACT + r"(?:z|[+-]\d\d:?\d\d)?")


def are_digit_dates(text: pa.ChunkedArray) -> bool:
    """Whether all are compact dates, or days such as 20240131."""
    days = matches(text, r"(?:19|20|99)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
    return bool((are_compact_dates(text) | days).all())


def read_dates(cells: Cells) -> tuple[Floats, Floats, bool]:
    """Seconds from 1970 on the clock as written, and that clock's offset from UTC (or NaN).

    The flag says that the column has times of day only, which count from midnight.
    """
    text, pattern = cells.text, cells.table.notation.date_format
    if pattern and "%" in pattern:
        with suppress(pa.ArrowInvalid):
            text = _respell(cells, pattern)
    with suppress(pa.ArrowInvalid):
        pc.utf8_upper(cells.sample).cast(pa.timestamp("us"))  # To fail early is cheaper.
        clock = seconds_of(pc.utf8_upper(text).cast(pa.timestamp("us")))
        return clock, np.full(len(clock), np.nan), False
    if are_compact_dates(cells.sample).any():
        text = pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6")
        text = pc.replace_substring_regex(text, r":([z+-]|$)", r"\1")
    text = _with_usual_clocks(pc.replace_substring_regex(text, r"[\s\p{Zs}]+", " "), cells)
    parts = pc.extract_regex(text, _CLOCK)
    days = pc.binary_join_element_wise(
        pc.struct_field(parts, "day"), pc.struct_field(parts, "year"), ""
    )
    days = pc.coalesce(days, text)
    dateless = pc.all(pc.equal(days, "")).as_py() is True
    clock = _time_of_day(parts) + (0 if dateless else read_days(cells, days))
    zones = pc.struct_field(parts, "zone").fill_null("")
    distinct = pc.unique(zones)
    offsets = np.array([_offset(zone) for zone in distinct.to_pylist()], dtype=float)
    offset = offsets[np.asarray(pc.index_in(zones, distinct))]
    filled = flags(text.is_valid())
    unreadable = filled & (np.isnan(clock) | np.isinf(offset))
    if unreadable.any():
        cells.refuse(unreadable, "that is not a date or time", _MEND_DATE)
    return np.where(filled, clock, np.nan), offset, dateless


def seconds_of(values: pa.ChunkedArray) -> Floats:
    """Arrow's timestamps or durations as seconds."""
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[values.type.unit]
    whole, part = np.divmod(np.asarray(values.cast(pa.int64()).fill_null(0)), per_second)
    return np.where(flags(values.is_valid()), whole + part / per_second, np.nan)


def _respell(cells: Cells, pattern: str) -> pa.ChunkedArray:
    """The cells that follow the user's pattern, in ISO's spelling, and the others as they are."""
    written = pc.utf8_upper(cells.text).to_pandas()
    try:
        moments = pd.to_datetime(written, format=pattern, errors="coerce", utc="%z" in pattern)
    except (ValueError, re.error) as error:
        raise SactError(f"log.date_format='{pattern}' is no strptime pattern: {error}") from error
    return pc.coalesce(pc.utf8_lower(pa.array(moments).cast(pa.string())), cells.text)


def _with_usual_clocks(text: pa.ChunkedArray, cells: Cells) -> pa.ChunkedArray:
    for other, usual in _OTHER_CLOCKS.items():
        if pc.any(pc.match_substring_regex(cells.sample, other)).as_py():
            text = pc.replace_substring_regex(text, other, usual)
    return text


def _time_of_day(parts: pa.ChunkedArray) -> Floats:
    def number(name: str) -> Floats:
        digits = pc.replace_substring(pc.struct_field(parts, name).fill_null(""), ",", ".")
        return np.asarray(pc.utf8_lpad(digits, 1, "0").cast(pa.float64()))

    hour, minute, second = number("hour"), number("minute"), number("second")
    half = pc.struct_field(parts, "half")
    morning, afternoon = (flags(pc.starts_with(half, letter)) for letter in "ap")
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    seconds = 3600 * hour + 60 * minute + second
    return np.where((seconds <= DAY) & (minute < 60) & (second < 61), seconds, np.nan)


def _offset(zone: str) -> float:
    """Seconds ahead of UTC: NaN if no zone is named, and infinity for an unknown one."""
    signed = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    if signed:
        return float(f"{signed[1]}1") * (3600 * int(signed[2]) + 60 * int(signed[3] or 0))
    return 3600 * _ZONE_HOURS.get(zone, np.inf) if zone else np.nan
