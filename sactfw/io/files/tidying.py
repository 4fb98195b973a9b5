"""Leaves out the rows that are layout and not data: blanks, units, repeated headers and totals."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools
from sactfw.core.errors import SactError
from sactfw.io.cells.dates import look_like_dates
from sactfw.io.cells.numbers import look_like_numbers, try_numbers
from sactfw.io.cells.table import Cells, Table, as_text, flags, matches, quietly

FOOT_ROWS = 10
FEWEST_SUMMED = 20
COLUMNS_SUMMED = 6
_TOTAL = (
    r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt\w*|totale|totaal|suma|average|mean|итого|合计)"
    r"(?: général| general)? ?:?"
)
_TOTAL_WITH_MORE = rf"{_TOTAL}|(?:grand )?totals?\b.*[\d)].*"
_REMARK = r"(?s).*\pL\pL.*(?:\s.*|:)|\W+"
Filled = dict[int, pa.ChunkedArray]
"""A row's cells that are not blank, by column."""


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
    """The last rows, as far as each is a total or a short remark."""
    foot = np.zeros(len(table), dtype=bool)
    body = table.take(np.arange(max(len(table) - FOOT_ROWS, 1)))
    for row in reversed(range(len(body), len(table))):
        filled = {
            at: cells.text
            for at, cells in enumerate(table.take(np.array([row])).columns())
            if not is_blank(cells)[0]
        }
        if not (_is_total(filled, body, table, row) or _is_remark(filled, body)):
            break
        foot[row] = True
    return foot


def _is_total(filled: Filled, body: Table, table: Table, row: int) -> bool:
    first, gaps = min(filled), len(filled) < len(table.names)
    if matches(filled[first], _TOTAL_WITH_MORE if gaps else _TOTAL)[0]:
        return _is_new(filled[first], body.at(first))
    hinted = gaps or any(matches(cell, _TOTAL)[0] for cell in filled.values())
    return hinted and row >= FEWEST_SUMMED and _holds_sums(filled, table, row)


def _holds_sums(filled: Filled, table: Table, row: int) -> bool:
    """Whether several cells of the row are the sums of their columns."""
    numeric = [at for at, cell in filled.items() if look_like_numbers(cell)[0]]
    quiet, sums = quietly(table), 0
    for at in numeric[-COLUMNS_SUMMED:]:
        with suppress(SactError):  # An open decimal mark is for whoever needs the column to raise.
            values = np.nan_to_num(try_numbers(quiet.at(at))[0], posinf=0, neginf=0)
            above, last = values[:row], values[row]
            is_sum = np.isclose(above.sum(), last, rtol=1e-3) and abs(last) > np.abs(above).max()
            sums += bool(is_sum)
    return sums > 1


def _is_remark(filled: Filled, body: Table) -> bool:
    """Some words in a nearly empty row. Under a column of such words, they must stand alone."""
    cell, width = filled[min(filled)], len(body.names)
    if width <= 3 or len(filled) > min(3, width // 2) or not matches(cell, _REMARK)[0]:
        return False
    above = body.at(min(filled))
    return (len(filled) == 1 or not matches(above.sample, _REMARK).any()) and _is_new(cell, above)


def _is_new(cell: pa.ChunkedArray, above: Cells) -> bool:
    """A label that the rows above use too is data, whatever it says."""
    return not pc.any(pc.equal(above.text, cell[0])).as_py()
