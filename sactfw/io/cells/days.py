"""The day in a date. The order of its day, month and year is never a guess."""

import re
from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from sactfw.core.arrays import Floats
from sactfw.io.cells.table import Cells, matches
from sactfw.io.cells.units import DAY

TRIPLE = re.compile(r"(?:[a-z]{2,9}[.,]? )?(\d{1,2})([./ -]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
# English, French, German, Spanish, Italian, Portuguese and Dutch, whole or cut short.
_MONTHS = {
    "jan": "jan|jän|ene|gen",
    "feb": "feb|f[eé]v",
    "mar": "mar|m[äa]a?r|mrt|mrz",
    "apr": "a[pvb]r",
    "may": "ma[yig]|mei",
    "jun": "jun|juin|giu",
    "jul": "jul|juil|lug",
    "aug": "aug|ao[uû]|ago",
    "sep": "se[pt]",
    "oct": "o[cktu]t",
    "nov": "nov",
    "dec": "d[eéi]c|dez",
}
MONTH = rf"(?:{'|'.join(_MONTHS.values())})[a-zéûç]*"
_DAY_THEN_MONTH = re.compile(rf"(?<!\d)(\d\d?)[ ./-]*(?:de )?({MONTH})[ .,/-]*(?:de )?(\d\d+)$")


def read_days(cells: Cells, days: pa.ChunkedArray) -> Floats:
    """Seconds from 1970 to each midnight. A log has few distinct days, so each gets some care."""
    distinct = pc.unique(days)
    codes = np.asarray(pc.index_in(days, distinct))
    spelt = [day or "" for day in distinct.to_pylist()]
    triples = [TRIPLE.fullmatch(day) for day in spelt]
    order = _order(cells, triples, codes) if any(triples) else ""
    dates = [
        _from_triple(triple, order) if triple else _from_words(day)
        for day, triple in zip(spelt, triples, strict=True)
    ]
    _warn_of_swapped(cells, dates, triples)
    ordinals = np.array([day.toordinal() if day else np.nan for day in dates], dtype=float)
    return DAY * (ordinals - date(1970, 1, 1).toordinal())[codes]


def _from_triple(triple: re.Match[str], order: str) -> date | None:
    part = dict(zip(order, map(int, triple.group(1, 3, 4)), strict=True))
    century = 0 if len(triple[4]) == 4 else 2000 if part["y"] < 69 else 1900
    try:
        return date(century + part["y"], part["m"], part["d"])
    except ValueError:
        return None


def _from_words(day: str) -> date | None:
    """A date with its month's name, or with its year first."""
    if named := _DAY_THEN_MONTH.search(day):
        month = next(name for name, starts in _MONTHS.items() if re.match(starts, named[2]))
        day = f"{named[1]} {month} {named[3]}"
    elif not re.search(rf"{MONTH}|^\D*\d{{4}}", day):
        return None  # dateutil would choose the order of day and month anew for each date.
    try:
        # dateutil fills what is absent from its default: two defaults expose that.
        parsed, again = (
            parser.parse(re.sub("[年月日]", " ", day), default=default, ignoretz=True)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except (ValueError, OverflowError):
        return None
    return parsed.date() if parsed == again == datetime(*parsed.timetuple()[:3]) else None


def _order(cells: Cells, triples: list[re.Match[str] | None], codes: np.ndarray) -> str:
    if cells.table.notation.dayfirst is None and _year_is_first([t for t in triples if t]):
        cells.table.remarks.note("Dates have the year first (log.dayfirst).")
        return "ymd"
    return "dmy" if _dayfirst(cells, triples, codes) else "mdy"


def _year_is_first(triples: list[re.Match[str]]) -> bool:
    """In 24-03-11, 24-03-12 and 24-03-13 it is the days that go by, and not the years."""
    if not all(len(t[1]) == 2 and _from_triple(t, "ymd") for t in triples):
        return False
    firsts, lasts = ({int(t[at]) for t in triples} for at in (1, 4))
    return len(lasts) > len(firsts) + 1 and max(firsts) - min(firsts) < len(firsts)


def _warn_of_swapped(
    cells: Cells, dates: list[date | None], triples: list[re.Match[str] | None]
) -> None:
    """A spreadsheet set to the other order converts the days up to 12, and leaves the rest."""
    kept = [day for day, triple in zip(dates, triples, strict=True) if day and triple]
    converted = [day for day, triple in zip(dates, triples, strict=True) if day and not triple]
    if not (kept and converted) or min(day.day for day in kept) <= 12:
        return
    days, months = {day.day for day in converted}, {day.month for day in converted}
    if max(days) <= 12 and len(months) > len({day.month for day in kept}) + 1:
        cells.table.remarks.warn(
            f"'{cells.name}' has its dates in two spellings, split at the 12th of the month. A "
            "spreadsheet set to another country does that, and swaps day and month in the early "
            "ones, which ruins the order of the rows. Export it again, with ISO dates."
        )


def _dayfirst(cells: Cells, triples: list[re.Match[str] | None], codes: np.ndarray) -> bool:
    table, remarks = cells.table, cells.table.remarks
    dayfirst = table.notation.dayfirst
    if dayfirst is None:
        dayfirst = _shown_order(triples)
    if dayfirst is None:
        others = (other.text for other in table.columns() if _has_triples(other))
        days = (pc.unique(pc.replace_substring_regex(text, r"[ ,t].*", "")) for text in others)
        in_table = [TRIPLE.fullmatch(day or "") for some in days for day in some.to_pylist()]
        dayfirst = _shown_order(in_table)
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
            "dayfirst",
        )
    remarks.note(f"Dates have the {'day' if dayfirst else 'month'} first (log.dayfirst).")
    remarks.settled["dayfirst"] = dayfirst
    return dayfirst


def _has_triples(cells: Cells) -> bool:
    pattern = TRIPLE.pattern.replace(r"\2", "[./-]") + ".*"
    return cells.is_text and bool(matches(cells.sample, pattern).any())


def _shown_order(triples: list[re.Match[str] | None]) -> bool | None:
    lead = sum((int(t[1]) > 12) - (int(t[3]) > 12) for t in triples if t)
    return None if lead == 0 else lead > 0
