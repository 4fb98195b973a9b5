"""Finds the column names among a table's first rows, or that there are none."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from sactfw.constants.reading import COLUMN_KIND_SHARE, DATA_CELLS_A_STRAY, FEWEST_ROWS_A_LABEL
from sactfw.core.errors import OpenChoice, SactError
from sactfw.io.cells.text import NO_VALUE, counted, fold, shown
from sactfw.io.files.request import Request
from sactfw.io.keys import numbered

Rows = Sequence[Sequence[str]]
_VALUE = re.compile(r"\s*[+-]?[\d.,:/ -]*\d\s*")


def find_header(rows: Rows, request: Request, holder: str) -> int:
    """The position of the line above the data. Without names or titles, that is -1."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise SactError(f"{holder} is empty: it has no rows. Export it again.")
    given = request.keys.get("header")
    if given:
        if not any(filled[given - 1 :][:1]):
            raise SactError(f"log.header={given}, but that line has no names.")
        return given - 1
    header = _likeliest(rows, filled, request)
    like, unlike = _likeness(rows[header], rows[header + 1 :])
    if given is False and unlike > max(like, 1):
        raise SactError(
            f"log.header=false says that there are no column names, but line {header + 1} has "
            "them. Leave the key out, and give the columns by name."
        )
    # A later file may be too short to show anything, and is then laid out as the policy's was.
    as_before = request.notation.earlier.get("header") is False and not request.hits(rows[header])
    if given is False or (as_before and unlike <= max(like, 1)):
        request.remarks.settled["header"] = False
        header = next(at for at, count in enumerate(filled) if count >= min(2, max(filled))) - 1
    elif _is_data(rows, header):
        raise OpenChoice(
            f"{holder} seems to have no header: line {header + 1} holds values such as "
            f"{shown(max(rows[header], key=len))}, like the lines below it. Set log.header=false "
            "and give the columns by number, from 1, as in log.treatment=3. If that line does "
            f"hold the names, set log.header={header + 1}.",
            "header",
            False,
        )
    elif above := sum(map(bool, filled[:header])):
        request.remarks.note(
            f"The column names are on line {header + 1}, below "
            f"{counted(above, 'line')} of titles (log.header)."
        )
    return header


def names_at(rows: Rows, header: int, request: Request) -> list[str]:
    """The cells of the line that `find_header` gave, or numbers if the table has no names."""
    remarks = request.remarks
    if remarks.settled.get("header") is not False:
        return list(rows[header])
    width, earlier = max(map(len, rows[header + 1 :])), request.notation.earlier.get("width")
    if "header" not in request.keys and earlier not in (None, width):
        raise SactError(
            f"This file has {counted(width, 'column')} and the policy's log had {earlier}. "
            "Without a header they are known only by their places, so keep each in its place, even "
            "if it is empty. If only the last ones were added or left off, set log.header=false."
        )
    remarks.settled["width"] = width
    remarks.note(
        f"There is no header, so the columns are numbered from 1, and the rows begin on line "
        f"{header + 2} (log.header=false)."
    )
    return [numbered(place) for place in range(1, width + 1)]


def _likeliest(rows: Rows, filled: list[int], request: Request) -> int:
    hits = [request.hits(row) for row in rows]
    if max(hits) > 1 and not _is_data(rows, named := hits.index(max(hits))):
        return named
    wide = [at for at, count in enumerate(filled) if count > 0.7 * max(filled)]
    worded = (at for at in wide[:3] if not any(map(_VALUE.fullmatch, rows[at])))
    return next((at for at in worded if not _is_data(rows, at)), wide[0])


def _is_data(rows: Rows, at: int) -> bool:
    """Rising whole numbers are names, such as years or the 0, 1, 2 that pandas writes."""
    cells = [cell.strip() for cell in rows[at] if cell.strip()]
    others = [row for row in (*rows[:at], *rows[at + 1 :]) if row != rows[at]]
    if all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells)):
        columns = zip_longest(rows[at], *others, fillvalue="")
        if len(cells) > 2 and not all(top in rest for top, *rest in columns):
            return False
    like, unlike = _likeness(rows[at], others)
    return (like > 1 and not unlike) or (unlike == 1 and like >= DATA_CELLS_A_STRAY)


def _likeness(row: Sequence[str], others: Rows) -> tuple[int, int]:
    """How many of the row's cells would pass for data in their columns, and how many would not."""
    like = unlike = 0
    body = (other for other in others if other != row)  # Joined exports repeat their header.
    for top, *rest in (map(fold, cells) for cells in zip_longest(row, *body, fillvalue="")):
        values = Counter(cell for cell in rest if cell not in NO_VALUE)
        if top in NO_VALUE or not values:
            continue
        figures = [_shape(cell) for cell in values.elements() if re.search(r"\d", cell)]
        if top in values or _shape(top) in figures:
            like += 1
        elif not _VALUE.fullmatch(top):
            # Where every label is common, a new one is a name.
            are_labels = min(values.values()) >= FEWEST_ROWS_A_LABEL
            unlike += are_labels or len(figures) >= COLUMN_KIND_SHARE * values.total()
    return like, unlike


def _shape(cell: str) -> str:
    """The same for all numbers, and for all dates or codes of one pattern."""
    return re.sub(r"[+-]?[\d.,:/ -]*\d", "0", re.sub(r"[^\W\d]+", "a", cell))
