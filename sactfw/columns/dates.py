"""Dates in their usual spellings. Whether the day or the month is first is never a guess."""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from sactfw.arrays import Bools, Floats
from sactfw.columns.table import Cells, flags, matches
from sactfw.columns.units import DAY
from sactfw.errors import SactError

_CLOCK = (
    r"^(?P<day>.*?)(?:^|t|[\s,_:@-]+(?:at\s+)?)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\b\.?)?\s*"
    r"(?P<zone>(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{1,4})?(?P<year>\s+\d{4})?$"
)
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[t ]?([0-2]\d)([0-5]\d)([0-5]\d)?"
_TRIPLE = re.compile(r"(?:[a-z]{2,9}[.,]? )?(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_LOOKS_DATED = (
    r"(?:.*\D)?(?:\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-](?:\d{4}|\d\d)"
    rf"|\d\d?[ ./-]*{_MONTH}[ .,/-]*\d\d+|{_MONTH}\.? \d\d?,? \d{{4}}|\d\d?:\d\d)(?:\D.*)?"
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
    return matches(text, _COMPACT + "z?")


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
        text = pc.replace_substring_regex(text, r":(z?)$", r"\1")
    parts = pc.extract_regex(pc.replace_substring_regex(text, r"[\s\p{Zs}]+", " "), _CLOCK)
    days = pc.binary_join_element_wise(
        pc.struct_field(parts, "day"), pc.struct_field(parts, "year"), ""
    )
    days = pc.coalesce(days, text)
    dateless = pc.all(pc.equal(days, "")).as_py() is True
    clock = _time_of_day(parts) + (0 if dateless else _midnights(cells, days))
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


def _midnights(cells: Cells, days: pa.ChunkedArray) -> Floats:
    """A log has few distinct days, so each can be parsed with care."""
    distinct = pc.unique(days)
    codes = np.asarray(pc.index_in(days, distinct))
    spelt = [day or "" for day in distinct.to_pylist()]
    triples = [_TRIPLE.fullmatch(day) for day in spelt]
    dayfirst = any(triples) and _dayfirst(cells, triples, codes)
    parsed = [_midnight(day, triple, dayfirst) for day, triple in zip(spelt, triples, strict=True)]
    return np.array(parsed, dtype=float)[codes]


def _midnight(day: str, triple: re.Match[str] | None, dayfirst: bool) -> float:
    try:
        if triple:
            first, second, year = int(triple[1]), int(triple[3]), int(triple[4])
            year += 0 if year > 99 else 2000 if year < 69 else 1900
            found = date(year, second, first) if dayfirst else date(year, first, second)
        else:
            # dateutil fills what is absent from its default: two defaults expose that.
            found, again = (
                parser.parse(day, default=default, yearfirst=False, ignoretz=True)
                for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
            )
            if found != again or found != datetime(found.year, found.month, found.day):
                return np.nan
    except (ValueError, OverflowError):
        return np.nan
    return DAY * (found.toordinal() - date(1970, 1, 1).toordinal())


def _dayfirst(cells: Cells, triples: list[re.Match[str] | None], codes: np.ndarray) -> bool:
    table, remarks = cells.table, cells.table.remarks
    dayfirst = table.notation.dayfirst
    if dayfirst is None:
        dayfirst = _shown_order(triples)
    if dayfirst is None:
        others = (other.text for other in table.columns() if _has_triples(other))
        days = (pc.unique(pc.replace_substring_regex(text, r"[ ,t].*", "")) for text in others)
        found = [_TRIPLE.fullmatch(day or "") for some in days for day in some.to_pylist()]
        dayfirst = _shown_order(found)
    if dayfirst is None:
        dotted = all(triple[2] == "." for triple in triples if triple)  # No one writes 12.31.2024.
        dayfirst = True if dotted else table.notation.earlier.get("dayfirst")
    if dayfirst is None:
        open_days = np.array([bool(t and int(t[1]) != int(t[3])) for t in triples])
        if not open_days.any():
            return True
        cells.refuse(
            open_days[codes],
            "the day or the month may be first, and no date in the log settles it",
            "Set log.dayfirst=true if 01/02 is 1 February, or log.dayfirst=false for January 2.",
        )
    remarks.note(f"Dates have the {'day' if dayfirst else 'month'} first (log.dayfirst).")
    remarks.settled["dayfirst"] = dayfirst
    return dayfirst


def _has_triples(cells: Cells) -> bool:
    return cells.is_text and bool(
        matches(cells.sample, _TRIPLE.pattern.replace(r"\2", "[./-]") + ".*").any()
    )


def _shown_order(triples: list[re.Match[str] | None]) -> bool | None:
    lead = sum((int(t[1]) > 12) - (int(t[3]) > 12) for t in triples if t)
    return None if lead == 0 else lead > 0
