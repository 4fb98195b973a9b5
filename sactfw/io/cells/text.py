"""What counts as the same word, as a missing value, and as yes or no."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from sactfw.core.schema import split_name

# In a column of labels only these are missing: NA may be North America, and None an answer.
NO_LABEL = frozenset({"", "?", "n/a", "#n/a", "nan", "null", "(null)", "<na>", "\\n", "(blank)"})
NO_VALUE = NO_LABEL | {
    *("na", "n.a.", "n.a", "#na", "none", "nil", "nat", "missing", "unknown", "k.a.", "n/d"),
    *("n.d.", "not available", "not recorded", "not applicable"),
    *("0000-00-00", "0000-00-00 00:00:00", "00/00/0000", "00.00.0000", "1/0/1900", "00/01/1900"),
    *("-", "--", "---", "\u2013", "\u2014", ".", "..", "??"),
    *("#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!", "#nv"),
}
YES_NO = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "ja", "oui", "si", "sí", "sim"], 1),
    **dict.fromkeys(["wahr", "vrai", "verdadero"], 1),
    **dict.fromkeys(["0", "false", "f", "no", "n", "nein", "nee", "non", "não"], 0),
    **dict.fromkeys(["falsch", "faux", "falso"], 0),
}

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\u200b\ufeff]")
_PLAIN_MARKS = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014\u2212", "''\"\"---")


def clean(text: str) -> str:
    """Without stray spaces and invisible characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def plain(text: str) -> str:
    """Cleaned, with full-width characters and typographic marks as their plain twins."""
    text = clean(text)
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS)


def fold(text: str) -> str:
    """The form in which two spellings of one label are equal."""
    return plain(text).casefold()


@lru_cache(maxsize=20_000)
def name_key(name: str) -> str:
    """The form in which `Opened At` and `opened_at` are one column name."""
    return re.sub(r"[\s_.\-]+", "", fold(name)) or fold(name)


def words_of(name: str) -> list[str]:
    """`Solved_90d` and `solved90D` are both solved, 90 and d."""
    return split_name(name, fold)


def spell(value: object) -> str:
    """A value as a file would hold it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value)


def shown(value: object) -> str:
    """A cell in a message: quoted, on one line, and short."""
    text = clean(spell(value))
    return f"'{text if len(text) <= 40 else text[:37] + '...'}'"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def left_out_lines(rows_left_out: Mapping[str, int]) -> list[str]:
    return [f"Left out {counted(count, 'row')}: {why}." for why, count in rows_left_out.items()]
