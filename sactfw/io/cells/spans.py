"""Lengths of time in their usual spellings. Whether 3:20 is m:ss or h:mm is never a guess."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools, Floats
from sactfw.core.errors import SactError
from sactfw.io.cells.dates import seconds_of
from sactfw.io.cells.numbers import BOUND, is_numeric, look_like_numbers, read_numbers
from sactfw.io.cells.table import Cells, flags, matches
from sactfw.io.cells.text import fold, words_of
from sactfw.io.cells.units import DAY, SECONDS, unit_named

FEW_LABELS = 12
LATEST_USUAL = 5 * 3600
_SECONDS = r"(\d\d?(?:\.\d+)?)"
_CLOCK = re.compile(rf"(?:(\d+)(?: ?d(?:ays?)?,? ?\+?|[.: -]))??(\d+):(\d\d?)(?::{_SECONDS})?")
_TWO_PARTS = r"-?\d+:\d\d(?:[.,]\d+)?"
# A spreadsheet counts from the end of 1899, and some databases from 1970.
_AS_DATE = re.compile(rf"(1899|1900|1970)-(\d\d)-(\d\d)(?:[ t](\d\d):(\d\d):{_SECONDS}z?)?")
_ISO = re.compile(r"p(?:0y)?(?:0m)?((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_PIECE = r"(\d+(?:\.\d+)?|\.\d+) ?([a-z]+)(?:\(s\))?[., :]*(?:and )?"
_MILLISECONDS = re.compile(r"ms|msecs?|milliseconds?")
_LENGTH_NAME = re.compile(
    r"wait|dur|length|elapsed|spent|talk|hold|handl|delay|since|stay|los$|age$"
)
_NAMED_FORMAT = {
    "m:ss": r"m:ss|\bmmss|\bmin\w* sec",
    "h:mm": r"h:mm(?!:)|\bhhmm\b|\bhours?\b|\bhrs\b",
}

Settle = Callable[[Floats], str | None]
"""From the seconds that m:ss would give, to the format that the rest of the log shows."""


def read_spans(
    cells: Cells, unit: str | None, needs_unit: bool, settle: Settle = lambda _: "h:mm"
) -> Floats:
    """In `unit`: plain numbers are in it already, 1:30 and '90 min' are not."""
    if _are_numbers(cells):
        if needs_unit and cells.table.notation.time_unit is None:
            cells.refuse(
                flags(cells.text.is_valid()),
                "these are plain numbers, and the times are dates",
                "Say what they count with log.time_unit=second, minute, hour or day.",
                "time_unit",
            )
        return read_numbers(cells)
    if unit is None:
        raise SactError(
            f"Column '{cells.name}' holds lengths of time, and the times are plain numbers. Say "
            "what those count with log.time_unit=second, minute, hour or day."
        )
    seconds, open_ = _seconds(cells)
    if open_.any() and _format_of(cells, seconds, open_, settle) == "h:mm":
        seconds = np.where(open_, 60 * seconds, seconds)
    return seconds / SECONDS[unit]


def read_seconds(cells: Cells, form: str = "m:ss") -> Floats:
    """For a covariate, whose scale does not matter so long as every file has the same."""
    if _are_numbers(cells):
        return read_numbers(cells)
    seconds, open_ = _seconds(cells)
    return np.where(open_ & (form == "h:mm"), 60 * seconds, seconds)


def format_shown(cells: Cells) -> str | None:
    """What the column's own values or name say of those with two parts."""
    if not cells.is_text or not (open_ := matches(cells.text, _TWO_PARTS)).any():
        return None
    # Where longer ones have more parts, the short ones have dropped their hours or their days.
    longer = matches(cells.text, r"0*[1-9]\d*:\d\d:[\d.,]+").any()
    if longer and matches(cells.text, r"[0-5]?\d:\d\d")[open_].all():
        return "m:ss"
    if matches(cells.text, r"\d+:\d\d[.,]\d+").any():
        return "m:ss"
    if matches(cells.text, r"\d+ ?(?:d|days?|),? \d+:\d\d").any():
        return "h:mm"
    name = fold(cells.name).replace("_", " ")
    named = [form for form, pattern in _NAMED_FORMAT.items() if re.search(pattern, name)]
    return named[0] if len(named) == 1 else None


def are_spans(cells: Cells) -> bool:
    """By their spelling, in which a time of day is one too."""
    if pa.types.is_duration(cells.values.type):
        return True
    if not len(cells.sample) or _are_numbers(cells) or np.isnan(_span(cells.sample[0].as_py())):
        return False
    return not np.isnan([_span(text) for text in pc.unique(cells.sample).to_pylist()]).any()


def are_lengths(cells: Cells) -> bool:
    """Spans that are neither times of day, nor labels such as the ward 4W."""
    if not are_spans(cells):
        return False
    sample = cells.sample
    if pa.types.is_duration(cells.values.type) or any(
        map(_LENGTH_NAME.match, words_of(cells.name))
    ):
        return True
    if matches(sample, r"\d+ ?[a-z]").all():
        units = pc.count_distinct(pc.utf8_slice_codeunits(sample, -1)).as_py()
        return units == 1 and pc.count_distinct(sample).as_py() > FEW_LABELS
    if not matches(sample, r"(?:1899-\S+ )?[0-2]?\d[:h]\d\d(?::[\d.]+)?").all():
        return not matches(sample, r"(?:1900|1970)-.*").all()
    seconds = np.array([_span(text) for text in sample.to_pylist()])
    seconds = np.where(matches(sample, _TWO_PARTS), 60 * seconds, seconds)
    if len(seconds := seconds[seconds > 0]) < 2:
        return False
    # Times of day are late, or follow the rows.
    in_order = max(np.mean(np.diff(seconds) >= 0), np.mean(np.diff(seconds) <= 0)) > 0.8
    return bool(seconds.max() > DAY or (np.median(seconds) < LATEST_USUAL and not in_order))


def _are_numbers(cells: Cells) -> bool:
    numbers = look_like_numbers(cells.sample) if cells.is_text else np.zeros(1)
    return is_numeric(cells.values.type) or 2 * int(numbers.sum()) >= len(numbers)


def _seconds(cells: Cells) -> tuple[Floats, Bools]:
    """With two parts read as m:ss, and the cells in which they may be h:mm."""
    if pa.types.is_duration(cells.values.type):
        return seconds_of(cells.values), np.zeros(len(cells.values), dtype=bool)
    distinct = pc.unique(cells.text)
    positions = np.asarray(pc.index_in(cells.text, distinct))
    seconds = np.array([_span(text) for text in distinct.to_pylist()], dtype=float)
    if matches(distinct, "1899-12-30.*").any():  # Some count from a day earlier.
        seconds += DAY * matches(distinct, "(?:1899|1900)-.*")
    seconds = _with_marks_settled(cells, seconds[positions])
    unreadable = np.isnan(seconds) & flags(cells.text.is_valid())
    if unreadable.any():
        cells.refuse(unreadable, "that is no length of time", "Write it like 1:30:00 or 90 min.")
    return seconds, matches(distinct, _TWO_PARTS)[positions]


def _with_marks_settled(cells: Cells, seconds: Floats) -> Floats:
    """Whether '1,500 s' is over a thousand is settled as for any number."""
    single = r"^([\d.,' ]*\d) ?([a-z]+)$"
    rows = matches(cells.text, single)
    if not matches(cells.text, r"[\d.,' ]*\d[.,' ]\d{3}(?:[.,]\d+)? ?[a-z]+").any():
        return seconds
    amounts, words = (
        pc.replace_substring_regex(cells.text, single, part) for part in (r"\1", r"\2")
    )
    numbers = read_numbers(replace(cells, values=pc.if_else(rows, amounts, None)))
    seconds[rows] = numbers[rows] * [_size(word) for word in words.filter(rows).to_pylist()]
    return seconds


def _format_of(cells: Cells, seconds: Floats, open_: Bools, settle: Settle) -> str:
    notation, remarks = cells.table.notation, cells.table.remarks
    form = (
        notation.duration_format
        or format_shown(cells)
        or notation.earlier.get("duration_format")
        or settle(seconds)
    )
    if form is None:
        cells.refuse(
            open_,
            "that may be minutes and seconds or hours and minutes, and the log does not settle it",
            "Set log.duration_format=m:ss or log.duration_format=h:mm.",
            "duration_format",
        )
    meaning = "minutes and seconds" if form == "m:ss" else "hours and minutes"
    remarks.note(f"'{cells.name}' is read as {meaning} (log.duration_format={form}).")
    if form == "m:ss":  # A policy without the key means h:mm.
        remarks.settled["duration_format"] = form
    return form


def _span(text: str | None) -> float:
    """Seconds in 1:30:00, 3:20, 2 days 1:30, 1 00:31:54, 1h30, '1 hr 30 mins' or PT90M."""
    text = re.sub(r"(?<=\d),(?=\d\d?\b|\d+ ?[a-z]|\d{3}$)", ".", re.sub(BOUND, "", text or ""))
    text = re.sub(r"^\+|^0 years? 0 mons? |(?<=:\d\d:\d\d) ?(h|hrs?)$", "", text)
    text = re.sub(r"^:(?=\d\d:)", "0:", text)
    if text.startswith("-") and not re.match(r"-\d+ days?", text):
        return -_span(text[1:])
    if behind := re.fullmatch(r"-(\d+) days?,? \+?(.*)", text):
        return _span(behind[2]) - DAY * int(behind[1])
    if re.fullmatch(_TWO_PARTS, text):
        return _sum([0, 0, *text.split(":")])
    if clock := _CLOCK.fullmatch(text) or re.fullmatch(r"()(\d+) ?h ?(\d\d)()", text):
        return _sum(clock.groups())
    if dated := _AS_DATE.fullmatch(text):
        year, month, day = map(int, dated.groups()[:3])
        if not (1 <= month <= 12 and 1 <= day <= 31):
            return np.nan
        days = (
            date(year, month, 1) - (date(1970, 1, 1) if year == 1970 else date(1899, 12, 31))
        ).days
        return _sum([days + day - 1, *dated.groups()[3:]])
    if iso := _ISO.fullmatch(text):
        text = iso[1] + (iso[2] or "")
    if not re.fullmatch(f"(?:{_PIECE})+", text):
        return 0.0 if text == "0" else np.nan
    return sum(float(amount) * _size(word) for amount, word in re.findall(_PIECE, text))


def _sum(parts: list | tuple) -> float:
    return sum(
        float(part or 0) * size for part, size in zip(parts, (DAY, 3600, 60, 1), strict=True)
    )


def _size(word: str) -> float:
    return 1e-3 if _MILLISECONDS.fullmatch(word) else SECONDS.get(unit_named(word) or "", np.nan)
