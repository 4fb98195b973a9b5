"""One sheet of a workbook, with its cells' own types."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from sactfw.core.errors import SactError, suggest
from sactfw.io.cells.frames import to_array
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import fold, spell
from sactfw.io.files.request import Request
from sactfw.io.files.sniffing import ROWS_SEEN, find_header
from sactfw.io.files.unpacking import BLOCK, Stored
from sactfw.io.limits import check_limit, check_shape

_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*><[fvi]')
_AS_CSV = "Save the sheet as CSV."


def read_workbook(stored: Stored, request: Request) -> Iterator[Table]:
    data = io.BytesIO()
    for block in stored.blocks():
        check_limit("bytes in a workbook", data.tell(), f"'{stored.name}'", _AS_CSV)
        data.write(block)
    _check_size(data, stored.name)
    data.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(data)
        sheet = _choose_sheet(book, request)
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise SactError(
            f"'{stored.name}' cannot be opened as a workbook ({error}). If it is damaged or has a "
            "password, save it again from the spreadsheet."
        ) from error
    request.remarks.note(f"Read the sheet '{sheet}' of the workbook (log.sheet).")
    request.remarks.settled["sheet"] = sheet
    head = _as_text(rows[: max(ROWS_SEEN, request.keys.get("header", 0))])
    header = find_header(head, request, f"The sheet '{sheet}'")
    names, body = head[header], rows[header + 1 :]
    check_shape(len(body), len(names), f"The sheet '{sheet}'")
    arrays = [to_array([_value(row[at]) for row in body]) for at in range(len(names))]
    used = [at for at, name in enumerate(names) if name or arrays[at].null_count < len(body)]
    names, arrays = [names[at] for at in used], [arrays[at] for at in used]
    lines = np.arange(len(body)) + header + 2
    yield Table(names, arrays, lines, request.notation, request.remarks, typed=False)


def _check_size(data: io.BytesIO, name: str) -> None:
    """A sheet is loaded as a full grid, so one far-off cell could take all memory."""
    if not zipfile.is_zipfile(data):
        return
    with zipfile.ZipFile(data) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        check_limit("bytes in a workbook", size, f"'{name}', unpacked,", _AS_CSV)
        for part in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
            height = width = 0
            with archive.open(part) as stream:
                while block := stream.read(BLOCK):
                    cells = _FILLED_CELL.findall(block)
                    height = max(height, int(cells[-1][1]) if cells else 0)
                    width = max([width, *map(_column_number, {cell[0] for cell in cells})])
            remedy = f"Clear any stray cells far from the table. Or: {_AS_CSV.lower()}"
            check_limit("cells in a sheet", height * width, f"'{name}'", remedy)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose_sheet(book: CalamineWorkbook, request: Request) -> str:
    names, chosen = book.sheet_names, request.keys.get("sheet")
    if chosen is not None:
        known = {str(at): name for at, name in enumerate(names, 1)} | {fold(n): n for n in names}
        if fold(chosen) not in known:
            raise SactError(f"log.sheet: there is no sheet '{chosen}'. {suggest(chosen, names)}")
        return known[fold(chosen)]
    if len(names) == 1:
        return names[0]
    fits = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        hits = max(map(request.hits, _as_text(sheet.to_python(nrows=ROWS_SEEN))), default=0)
        fits[name] = hits if request.wanted else sheet.height * sheet.width
    best = [name for name in names if fits[name] == max(fits.values())]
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
