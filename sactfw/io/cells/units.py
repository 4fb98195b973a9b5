"""Units of time."""

from sactfw.core.schema import SECONDS as SECONDS

DAY = SECONDS["day"]
UNIT_OF_DATES = "hour"
_SHORT = {"s": "second", "sec": "second", "m": "minute", "min": "minute", "h": "hour"}
_WORDS = {**_SHORT, "hr": "hour", "d": "day", "w": "week", **{unit: unit for unit in SECONDS}}


def unit_named(word: str) -> str | None:
    word = word.strip().lower()
    return _WORDS.get(word.removesuffix("s") if len(word) > 2 else word)
