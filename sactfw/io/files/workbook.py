"""One sheet of a workbook, with its cells' own types."""

import io
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sactfw.core.errors import SactError, suggest
from sactfw.io.cells.frames import to_array
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted, fold, spell
from sactfw.io.files.header import find_header, names_at
from sactfw.io.files.headings import implied_ranges, moved_down, read_headings
from sactfw.io.files.request import Request
from sactfw.io.files.sniffing import ROWS_SEEN
from sactfw.io.files.unpacking import Stored
from sactfw.io.files.workbook_size import AS_CSV, check_size
from sactfw.io.limits import check_limit, check_shape


def read_workbook(stored: Stored, request: Request) -> Iterator[Table]:
    data = io.BytesIO()
    for block in stored.blocks():
        check_limit("bytes in a workbook", data.tell(), f"'{stored.name}'", AS_CSV)
        data.write(block)
    check_size(data, stored.name)
    data.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(data)
        sheet = _choose_sheet(book, request)
        cells = book.get_sheet_by_name(sheet)
        rows, merged = cells.to_python(skip_empty_area=False), cells.merged_cell_ranges or []
    except CalamineError as error:
        raise SactError(
            f"'{stored.name}' cannot be opened as a workbook ({error}). If it is damaged or has a "
            "password, save it again from the spreadsheet."
        ) from error
    request.remarks.note(f"Read the sheet '{sheet}' of the workbook (log.sheet).")
    request.remarks.settled["sheet"] = sheet
    head = _as_text(rows[: max(ROWS_SEEN, request.keys.get("header", 0) + 1)])
    of_head = [*merged, *implied_ranges(rows)]
    header = find_header(moved_down(head, of_head, request), request, f"The sheet '{sheet}'")
    names = names_at(head, header, request)
    if request.remarks.settled.get("header") is not False:
        names, header = read_headings(head, header, of_head, request)
    if filled := _fill_merged(rows, merged, header):
        request.remarks.note(f"Filled {counted(filled, 'merged range')} with the value of each.")
    body = rows[header + 1 :]
    check_shape(len(body), len(names), f"The sheet '{sheet}'")
    arrays = [to_array([_value(row[at]) for row in body]) for at in range(len(names))]
    used = [at for at, name in enumerate(names) if name or arrays[at].null_count < len(body)]
    names, arrays = [names[at] for at in used], [arrays[at] for at in used]
    lines = np.arange(len(body)) + header + 2
    yield Table(names, arrays, lines, request.notation, request.remarks, typed=False)


def _fill_merged(rows: list[list[Any]], merged: list[Any], header: int) -> int:
    """Below the header. A heading or a note across most of the sheet is layout, and stays one."""
    count, width = 0, len(rows[header])
    for (top, left), (bottom, right) in merged:
        if header < top < len(rows) and left < width and 2 * (right - left) < width:
            count += 1
            for row in rows[top : bottom + 1]:
                row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])
    return count


def _choose_sheet(book: CalamineWorkbook, request: Request) -> str:
    names, chosen = book.sheet_names, request.keys.get("sheet")
    if chosen is not None:
        known = {str(at): name for at, name in enumerate(names, 1)} | {fold(n): n for n in names}
        if fold(chosen) not in known:
            raise SactError(f"log.sheet: there is no sheet '{chosen}'. {suggest(chosen, names)}")
        return known[fold(chosen)]
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    hidden = [sheet.name for sheet in sheets if visible and sheet not in visible]
    names = [sheet.name for sheet in visible or sheets] or names
    if len(names) == 1 and not hidden:
        return names[0]
    fits = {}
    for name in names + hidden:
        sheet = book.get_sheet_by_name(name)
        hits = max(map(request.hits, _as_text(sheet.to_python(nrows=ROWS_SEEN))), default=0)
        fits[name] = hits if request.wanted else sheet.height * sheet.width
    # A hidden sheet is read only where it alone has the columns that were asked for.
    if hidden and request.wanted and not any(fits[name] for name in names):
        names += hidden
    best = [name for name in names if fits[name] == max(fits[other] for other in names)]
    if request.notation.earlier.get("sheet") in best:
        return request.notation.earlier["sheet"]
    if len(best) > 1 and fits[best[0]]:
        request.remarks.warn(
            f"The sheets {', '.join(map(repr, best))} all have the log's columns, and only the "
            "first was read. Choose one with log.sheet."
        )
    return best[0]


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[spell(cell) for cell in row] for row in rows]


def _value(cell: Any) -> Any:
    if isinstance(cell, date) and not isinstance(cell, datetime):  # As a time at midnight comes.
        return datetime(cell.year, cell.month, cell.day)
    if isinstance(cell, timedelta):
        return str(cell)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell
