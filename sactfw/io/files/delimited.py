"""CSV and its kin, a block at a time, with every cell kept as text."""

import csv
import io
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import TextIO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sactfw.core.errors import SactError
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import shown
from sactfw.io.files.decoding import open_text, scan_text
from sactfw.io.files.header import find_header, names_at
from sactfw.io.files.request import Request
from sactfw.io.files.sniffing import ROWS_SEEN, find_separator, first_rows, split_rows
from sactfw.io.files.unpacking import Stored
from sactfw.io.keys import SEPARATORS
from sactfw.io.limits import check_shape

BLOCK_CHARACTERS = 2**23
HEAD_CHARACTERS = 2**19
LINES_IN_A_CELL = 1_000
_END = "\x00end"


def read_delimited(stored: Stored, request: Request) -> Iterator[Table]:
    scan = scan_text(stored, request)
    encoding = scan.encoding
    with open_text(stored, encoding) as stream:
        head = stream.read(HEAD_CHARACTERS) + stream.readline()
    separator = find_separator(head, request)
    called = {mark: name for name, mark in SEPARATORS.items()}.get(separator, repr(separator))
    request.remarks.note(f"Read as {encoding.removesuffix('-sig')} text, {called}-separated.")
    request.remarks.settled["separator"] = separator
    rows = first_rows(head, separator, max(ROWS_SEEN, request.keys.get("header", 0)))
    header = find_header(rows, request, f"'{stored.name}'")
    names = [name.removeprefix("\ufeff") for name in names_at(rows, header, request)]
    if _has_row_names(rows[header + 1 : header + 20], len(names)):
        names.insert(0, "")
    check_shape(scan.lines - header - 1, len(names), f"'{stored.name}'")
    with open_text(stored, encoding) as stream:
        list(islice(csv.reader(stream, delimiter=separator, skipinitialspace=True), header + 1))
        line = header + 2
        for block in _blocks(stream):
            arrays = _parse_regular(block, separator, len(names)) or _parse_ragged(
                block, separator, len(names), line, request
            )
            lines = np.arange(line, line := line + len(arrays[0]))
            yield Table(names, arrays, lines, request.notation, request.remarks, typed=False)


def _has_row_names(rows: list[list[str]], width: int) -> bool:
    """R numbers its rows in a first column that has no place in the header."""
    numbered = all(len(row) == width + 1 and row[0].isdecimal() and row[-1].strip() for row in rows)
    return numbered and len({row[0] for row in rows}) == len(rows) > 2


def _blocks(stream: TextIO) -> Iterator[str]:
    """Whole rows, and at least one block."""
    block = stream.read(BLOCK_CHARACTERS)
    while True:
        parts = [block, stream.readline()]
        quotes = sum(part.count('"') for part in parts)
        while quotes % 2 and parts[-1] and len(parts) < LINES_IN_A_CELL:
            parts.append(stream.readline())
            quotes += parts[-1].count('"')
        yield "".join(parts)
        if not (block := stream.read(BLOCK_CHARACTERS)):
            return


def _parse_regular(block: str, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    """Arrow is several times faster than the csv module, but takes only well-formed rows."""
    if separator == " " or f'{separator} "' in block or block.count('"') % 2:
        return None
    names = list(map(str, range(width)))
    data = block.encode()
    try:
        return arrow_csv.read_csv(
            io.BytesIO(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:
        return None


def _parse_ragged(
    block: str, separator: str, width: int, line: int, request: Request
) -> list[pa.ChunkedArray]:
    rows: list[list[str]] = []
    ending = "" if block.endswith(("\n", "\r")) or not block else "\n"
    try:
        rows.extend(split_rows(block + ending + _END, separator))
    except csv.Error:
        rows.append([])
    if rows.pop() != [_END]:
        raise SactError(
            f'Row {line + len(rows)} opens a quote (") that is never closed. Close or remove it.'
        )
    short = []
    for at, row in enumerate(rows, line):
        if len(row) > width and any(map(str.strip, row[width:])):
            raise SactError(
                f"Row {at} has {len(row)} cells, the last {shown(row[-1])}, but there are {width} "
                "columns. Put quotes around cells that hold the separator, or set "
                "log.separator and log.header."
            )
        if 2 < len(row) < width:
            short.append(at)
    if short:
        request.remarks.note(
            f"Some rows, such as row {short[0]}, end early. Their last cells count as empty."
        )
    columns = list(zip_longest(*rows, [""] * width, fillvalue=""))[:width]
    return [pa.chunked_array([column[:-1]], pa.string()) for column in columns]
