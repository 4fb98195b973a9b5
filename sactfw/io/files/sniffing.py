"""Finds the separator of a text file, and the header among a table's first rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from sactfw.core.errors import SactError
from sactfw.io.cells.text import counted
from sactfw.io.files.request import Request

ROWS_SEEN = 100
Rows = Sequence[Sequence[str]]
_VALUE = re.compile(r"\s*[+-]?[\d.,:/ -]*\d\s*")


def split_rows(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    if separator == " ":
        return csv.reader(
            (line.strip() + "\n" for line in lines), delimiter=" ", skipinitialspace=True
        )
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def first_rows(text: str, separator: str, count: int = ROWS_SEEN) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(split_rows(text, separator), count))
    return rows


def find_separator(head: str, request: Request) -> str:
    """The one that shows the wanted names, or else that splits most rows equally."""
    if "separator" in request.keys:
        return request.keys["separator"]
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', head):
        return declared[1]

    def score(separator: str) -> tuple[int, bool, float, int]:
        rows = [row for row in first_rows(head, separator) if any(map(str.strip, row))]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        if width < 2:
            return (max(map(request.hits, rows), default=0), False, 0, 0)
        return (max(map(request.hits, rows)), separator != " ", count / len(rows), width)

    return max(",\t;| ", key=score)


def find_header(rows: Rows, request: Request, holder: str) -> int:
    """The position of the row of column names."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise SactError(f"{holder} is empty: it has no rows. Export it again.")
    if "header" in request.keys:
        if not any(filled[request.keys["header"] - 1 :][:1]):
            raise SactError(f"log.header={request.keys['header']}, but that line has no names.")
        return request.keys["header"] - 1
    hits = [request.hits(row) for row in rows]
    if max(hits) > 1:
        header = hits.index(max(hits))
    else:
        wide = [at for at, count in enumerate(filled) if count > 0.7 * max(filled)]
        header = next((at for at in wide[:3] if not any(map(_VALUE.fullmatch, rows[at]))), wide[0])
    if above := sum(map(bool, filled[:header])):
        request.remarks.note(
            f"The column names are on line {header + 1}, below "
            f"{counted(above, 'line')} of titles (log.header)."
        )
    return header
