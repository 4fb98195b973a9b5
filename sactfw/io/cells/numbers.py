"""Numbers in any usual notation. The decimal mark is never a guess."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools, Floats
from sactfw.io.cells.table import Cells, flags, is_ascii, matches
from sactfw.io.cells.text import YES_NO, counted, plain

GROUP_MARKS = {"point": ", '", "comma": ". '"}
DECIMAL_MARKS = {"point": ".", "comma": ","}
_CURRENCY = r"\s*(?:(?:us|r)?[$€£¥₹]|\b(?:usd|eur|gbp|chf|cad|aud)\b)\s*|^'"
BOUND = (
    r"^(?:[<>]=?|=[<>]|[≤≥]|(?:less|more|greater) than|over|under|above|below) *"
    r"|( ?\+| (?:or|and) (?:more|less|over|above|older))$"
)
ADORNMENT, NEGATIVE = f"{BOUND}|{_CURRENCY}", r"^(?:\(([\d.,' ]+)\)|([\d.,' ]+)-)$"
MEND_NUMBER = "Correct it, or if it means 'missing', add it to log.missing."


def _pattern(decimal: str) -> str:
    group, mark = f"[{GROUP_MARKS[decimal]}]", f"[{DECIMAL_MARKS[decimal]}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"[+-]?(?:(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:e[+-]?\d+)?(?: ?%)?|inf|infinity)"


NUMBER = {decimal: _pattern(decimal) for decimal in DECIMAL_MARKS}


def read_numbers(cells: Cells, remedy: str = MEND_NUMBER) -> Floats:
    """Finite numbers, with yes and no as 1 and 0, and NaN where missing."""
    numbers, unreadable = try_numbers(cells)
    if unreadable.any():
        cells.refuse(unreadable, "that is not a number", remedy)
    if np.isinf(numbers).any():
        cells.refuse(np.isinf(numbers), "a number must be finite", "Correct it, or leave it empty.")
    return numbers


def try_numbers(cells: Cells) -> tuple[Floats, Bools]:
    """The numbers, and the cells that hold something else."""
    if is_numeric(cells.values.type):
        numbers, unreadable = _floats(cells.values), np.zeros(len(cells.values), dtype=bool)
    else:
        numbers = _parse(cells)
        unreadable = np.isnan(numbers) & flags(cells.text.is_valid())
    for mark in cells.table.notation.missing or ():
        with suppress(ValueError):
            numbers = np.where(numbers == float(mark), np.nan, numbers)
    return numbers, unreadable


def is_numeric(kind: pa.DataType) -> bool:
    types = pa.types
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
    return any(test(kind) for test in tests)


def look_like_numbers(text: pa.ChunkedArray) -> Bools:
    return matches(_bare(text), "|".join(NUMBER.values()))


def are_bounds(text: pa.ChunkedArray) -> Bools:
    """Such as > 89, <0.20 and 90+."""
    return flags(pc.match_substring_regex(_plain(text), BOUND)) & look_like_numbers(text)


def _floats(values: pa.ChunkedArray) -> Floats:
    return np.asarray(values.cast(pa.float64(), safe=False))


def _parse(cells: Cells) -> Floats:
    text, decimal = cells.text, _decimal_mark(cells)
    group, mark = GROUP_MARKS[decimal], DECIMAL_MARKS[decimal]
    if decimal == "point" or not pc.any(pc.match_substring(text, ".")).as_py():
        with suppress(pa.ArrowInvalid):
            _floats(pc.replace_substring(cells.sample, mark, "."))  # To fail early is cheaper.
            return _floats(text if mark == "." else pc.replace_substring(text, mark, "."))
    distinct = pa.chunked_array([pc.unique(text)])
    bare = _bare(distinct)
    digits = pc.replace_substring(pc.replace_substring_regex(bare, f"[{group}%]", ""), mark, ".")
    numbers = _floats(pc.if_else(matches(bare, NUMBER[decimal]), digits, None))
    numbers = np.where(flags(pc.ends_with(bare, "%")), numbers / 100, numbers)
    answers = pa.array(YES_NO.values()).take(pc.index_in(bare, pa.array(list(YES_NO))))
    numbers = np.where(np.isnan(numbers), _floats(answers), numbers)
    positions = np.asarray(pc.index_in(text, distinct.combine_chunks()))
    if (bounded := are_bounds(distinct)[positions]).any():
        cells.table.remarks.note(
            f"'{cells.name}' is only a bound, such as {cells.first(bounded)}, in "
            f"{counted(int(bounded.sum()), 'row')}. The bound stands for the number."
        )
    return numbers[positions]


def _plain(text: pa.ChunkedArray) -> pa.ChunkedArray:
    if is_ascii(text):
        return text
    return pa.chunked_array([[cell and plain(cell) for cell in text.to_pylist()]], pa.string())


def _bare(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without a bound's sign, currency or a leading apostrophe, and with (5) and 5- as -5."""
    text = pc.replace_substring_regex(_plain(text), ADORNMENT, "")
    return pc.replace_substring_regex(text, NEGATIVE, r"-\1\2")


def _decimal_mark(cells: Cells) -> str:
    """What the user said, or else what the column shows, or else what the other columns show."""
    table, settled = cells.table, cells.table.remarks.settled
    decimal = table.notation.decimal or _shown_mark(cells.sample)
    if decimal is None:
        marked = flags(pc.match_substring_regex(cells.text, "[.,]"))
        if marked.any():
            marked[marked] = look_like_numbers(cells.text.filter(marked))
        if not marked.any():
            return "point"
        decimal = _shown_mark(cells.text.filter(marked)) or _usual_mark(cells, marked)
    if decimal == "comma":
        table.remarks.note("Numbers have a decimal comma (log.decimal).")
    elif pc.any(pc.match_substring(cells.sample, ",")).as_py():
        table.remarks.note(f"Commas in '{cells.name}' separate thousands (log.decimal).")
    settled.setdefault("decimal", decimal)
    return decimal


def _shown_mark(text: pa.ChunkedArray) -> str | None:
    """The decimal mark of most of the numbers that can be read in only one way."""
    bare = _bare(text)
    lead = int(matches(bare, NUMBER["point"]).sum()) - int(matches(bare, NUMBER["comma"]).sum())
    return None if lead == 0 else "point" if lead > 0 else "comma"


def _usual_mark(cells: Cells, marked: Bools) -> str:
    """The mark for a column in which every number is like 1,234 or 1.234."""
    table = cells.table
    others = {_shown_mark(other.sample) for other in table.columns() if other.is_text} - {None}
    if len(others) == 1:
        return str(others.pop())
    commas = marked & flags(pc.match_substring(cells.text, ","))
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    if not (commas.any() or others or table.remarks.settled.get("separator") == ";"):
        return "point"
    known = table.remarks.settled.get("decimal") or table.notation.earlier.get("decimal")
    return known or cells.refuse(
        commas if commas.any() else marked,
        "the mark may be a decimal mark or may separate thousands, and no other number settles it",
        "Set log.decimal=point if 1,234 is over a thousand, or log.decimal=comma if 1.234 is.",
        "decimal",
    )
