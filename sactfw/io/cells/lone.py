"""The cells of a lone row in plain Python, which is far quicker than setting up columns.

Each reader gives what `numbers.py` or `times.py` gives for a table of that one row. Where that is
not sure, or would come with a warning or an error, it raises a ValueError to ask for the table.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import pandas as pd

from sactfw.io.cells.numbers import ADORNMENT, DECIMAL_MARKS, GROUP_MARKS, NEGATIVE, NUMBER
from sactfw.io.cells.text import NO_VALUE, YES_NO, plain, spell

# Earlier or later dates may be placeholders, and libraries may differ on the zones' rules.
REAL_YEARS, AGREED_YEARS = range(1903, 2262), range(1973, 2037)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[+-]\d\d(?::?[0-5]\d)?)?)?"
)
_ADORNMENT, _NEGATIVE = re.compile(ADORNMENT, re.ASCII), re.compile(NEGATIVE, re.ASCII)
_NUMBER = {decimal: re.compile(pattern, re.ASCII) for decimal, pattern in NUMBER.items()}
_TO_DIGITS = {
    decimal: str.maketrans(mark, ".", GROUP_MARKS[decimal] + "%")
    for decimal, mark in DECIMAL_MARKS.items()
}


@dataclass(eq=False)
class LoneNumbers:
    """Reads a row's text as numbers, in the order in which a table's columns would be read."""

    row: Mapping[Any, Any]
    wanted: Collection[str]
    """The columns that a table is sure to hold."""
    earlier: str | None
    """The decimal mark of the policy's log."""
    settled: str | None = None

    def read(self, cell: str) -> float:
        if cell.strip(" ").lower() in NO_VALUE:
            return math.nan
        bare = _bare(cell)
        decimals = _decimals_of(bare)
        if not decimals and bare in YES_NO:
            return float(YES_NO[bare])
        if not decimals:
            raise ValueError("no number")
        marked = "." in cell or "," in cell
        decimal = self._usual_mark("," in cell) if marked and decimals[1:] else decimals[0]
        if marked:
            self.settled = self.settled or decimal
        if math.isinf(number := float(bare.translate(_TO_DIGITS[decimal]))):
            raise ValueError("no finite number")
        return number / 100 if bare.endswith("%") else number

    def _usual_mark(self, has_comma: bool) -> str:
        if len(self._shown) == 1:
            return next(iter(self._shown))
        known = (self.settled or self.earlier) if has_comma or self._shown else "point"
        if known is None:
            raise ValueError("the decimal mark is open")
        return known

    @cached_property
    def _shown(self) -> set[str]:
        """The marks of the cells that can be read in only one way."""
        sure, possible = set[str](), set[str]()
        for name, cell in self.row.items():
            if isinstance(cell, int | float):
                continue
            if len(decimals := _decimals_of(_bare(spell(cell)))) == 1:
                (sure if isinstance(cell, str) and name in self.wanted else possible).update(
                    decimals
                )
        if possible - sure:
            raise ValueError("another column may settle the decimal mark")
        return sure


def local_clock(cell: Any, zone: str | None, alone: bool) -> float:
    """Seconds from 1970 on the log's clock. Only a row that is `alone` may have a zone."""
    moment = (
        datetime.fromisoformat(cell) if isinstance(cell, str) and _ISO.fullmatch(cell) else cell
    )
    if not isinstance(moment, datetime) or moment.year not in REAL_YEARS:
        raise ValueError("no plain date")
    if isinstance(moment, pd.Timestamp):
        if moment.nanosecond:
            raise ValueError("a time that a table may round")
        moment = moment.to_pydatetime()
    if (offset := moment.utcoffset()) is not None:
        shown = moment.astimezone(UTC).astimezone(moment.tzinfo).utcoffset()
        if not alone or moment.year not in AGREED_YEARS or offset != shown or offset.seconds % 60:
            raise ValueError("no plain zone")
        if zone is not None:
            moment = pd.Timestamp(moment).tz_convert(zone).to_pydatetime()
    elif zone is not None and pd.isna(pd.Timestamp(moment).tz_localize(zone, True, "NaT")):
        raise ValueError("a time that the clocks skipped")
    return (moment.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()


def _bare(cell: str) -> str:
    if not cell.lstrip("-").strip("0123456789.,"):
        return cell
    if not cell.isprintable():
        raise ValueError("no plain text")
    text = cell.strip().lower()
    return _NEGATIVE.sub(r"-\1\2", _ADORNMENT.sub("", text if text.isascii() else plain(text)))


def _decimals_of(bare: str) -> list[str]:
    return [decimal for decimal, pattern in _NUMBER.items() if pattern.fullmatch(bare)]
