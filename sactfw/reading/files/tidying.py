"""Leaves out the rows that are layout and not data: blanks, units, repeated headers and totals."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.arrays import Bools
from sactfw.columns.dates import look_like_dates
from sactfw.columns.numbers import look_like_numbers
from sactfw.columns.table import Cells, Table, as_text, flags, matches

FOOT_ROWS = 10
_TOTAL = (
    r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt\w*|totale|totaal|suma|average|mean|итого|合计)"
    r"(?: général| general)? ?:?|total\b.*\d.*"
)


def tidy(table: Table, first: bool, last: bool) -> Table:
    """`first` and `last` say whether this piece begins and ends the file."""
    table = _without(table, empty_rows(table), "empty")
    table = _without(table, _repeated_headers(table), "repeats the header")
    if first and len(table) > 2 and _holds_units(table):
        table = _without(table, np.arange(len(table)) == 0, "units below the header")
    if last and len(table) > 1:
        table = _without(table, _foot(table), "totals or a note below the table")
    return table


def empty_rows(table: Table) -> Bools:
    empty = np.ones(len(table), dtype=bool)
    for cells in table.columns():
        empty &= is_blank(cells)
        if not empty.any():
            break
    return empty


def is_blank(cells: Cells) -> Bools:
    if not cells.is_text:
        return flags(cells.values.is_null())
    return ~flags(pc.not_equal(pc.utf8_trim_whitespace(as_text(cells.values)), ""))


def _without(table: Table, rows: Bools, reason: str) -> Table:
    table.remarks.leave_out(rows, reason)
    return table.take(~rows)


def _repeated_headers(table: Table) -> Bools:
    """As where two exports were joined."""
    same = np.full(len(table), len(table.names) > 1)
    for name, cells in zip(table.names, table.columns(), strict=True):
        if not same.any():
            break
        if name.strip():
            text = pc.utf8_trim(as_text(cells.values), " \ufeff") if cells.is_text else None
            same &= False if text is None else flags(pc.equal(text, name.strip()))
    return same


def _holds_units(table: Table) -> bool:
    """Whether the first row has words above numbers, and nothing that looks like data."""
    words = 0
    for cells in table.take(np.arange(min(len(table), 20))).columns():
        filled = flags(cells.text.is_valid())
        numbers = look_like_numbers(cells.text)
        repeated = pc.any(pc.equal(cells.text[1:], cells.text[0])).as_py()
        if numbers[0] or repeated or look_like_dates(cells.text)[0]:
            return False
        words += bool(filled[0] and numbers[1:].any() and (numbers == filled)[1:].all())
    return words > 0


def _foot(table: Table) -> Bools:
    """The last rows, as far as each is a total or a lone remark."""
    count = min(FOOT_ROWS, len(table) - 1)
    tail = table.take(np.arange(len(table) - count, len(table)))
    texts = [cells.text for cells in tail.columns()]
    filled = np.column_stack([~is_blank(cells) for cells in tail.columns()])
    foot = np.zeros(len(table), dtype=bool)
    for row in reversed(range(count)):
        column = int(filled[row].argmax())
        cell = texts[column].slice(row, 1)
        lone = filled[row].sum() == 1 and len(table.names) > 3 and _is_remark(cell)
        if not (lone or matches(cell, _TOTAL)[0]):
            break
        # A label that the rows above use too is data, whatever it says.
        above = table.at(column).text.slice(0, len(table) - count)
        if pc.any(pc.equal(above, cell[0])).as_py():
            break
        foot[len(table) - count + row] = True
    return foot


def _is_remark(cell: pa.ChunkedArray) -> bool:
    return bool(matches(cell, r"(?s).*\pL\pL.*\s.*|\W+")[0])
