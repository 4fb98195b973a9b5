"""Which log a page is about."""

from collections.abc import Mapping
from datetime import date
from typing import Any


def origin_of(reading: Mapping[str, Any]) -> str:
    """Such as "“calls.csv”, from 1 January 1999 to 31 January 1999"."""
    source = f"“{reading['source']}”" if reading.get("source") else "a table with no file name"
    if not reading.get("period"):
        return f"{source}, which has no dates"
    first, last = map(date.fromisoformat, reading["period"])
    if first == last:
        return f"{source}, on {_day(last)}"
    return f"{source}, from {_day(first)} to {_day(last)}"


def _day(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"
