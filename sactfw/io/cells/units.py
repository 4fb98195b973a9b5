"""Units of time."""

from sactfw.core.schema import SECONDS as SECONDS

DAY, HOUR = SECONDS["day"], SECONDS["hour"]
UNIT_OF_DATES = "hour"
COUNTED_DATES = {
    "excel": (25_569, DAY),
    "unix": (0, 1.0),
    "unix_ms": (0, 1e-3),
    "unix_us": (0, 1e-6),
    "unix_ns": (0, 1e-9),
}
"""Dates as numbers: the count at 1970, and the seconds in one step."""
_SHORT = {"s": "second", "sec": "second", "m": "minute", "min": "minute", "h": "hour"}
_WORDS = {
    **_SHORT,
    "hr": "hour",
    "d": "day",
    "w": "week",
    "wk": "week",
    **{unit: unit for unit in SECONDS},
}


def unit_named(word: str) -> str | None:
    word = word.strip().lower()
    return _WORDS.get(word.removesuffix("s") if len(word) > 2 else word)
