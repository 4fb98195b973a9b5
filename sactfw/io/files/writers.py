"""Writes a table, whole or not at all, in the format that the file's name asks for."""

import gzip
import json
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from sactfw.core.errors import SactError
from sactfw.io.atomic import staged
from sactfw.io.cells.frames import to_array
from sactfw.io.files.cell_text import quoted, safe_text

ROWS_AT_ONCE = 50_000
SHEET_ROWS = 1_048_575
Writer = Callable[[Iterator[pa.Table], IO[bytes]], None]
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """The frame's columns, without its index."""
    arrays = [to_array(values) for _, values in frame.items()]
    table = pa.table(arrays, names=list(map(str, frame.columns)))
    starts = range(0, max(len(frame), 1), ROWS_AT_ONCE)
    write_pieces((table.slice(start, ROWS_AT_ONCE) for start in starts), path)


def write_pieces(pieces: Iterable[pa.Table], path: str | Path) -> None:
    """One piece is in memory at a time. All have the same columns, and there is at least one."""
    path = Path(path).expanduser()
    write = writer_for(path)
    pieces = iter(pieces)
    first = next(pieces)  # A fault in the input then leaves not even a new folder.
    with staged(path) as stage, _opened(stage, path.name) as stream:
        write(chain([first], pieces), stream)


def writer_for(path: Path) -> Writer:
    suffix = Path(re.sub(r"(?i)\.(gz|zip)$", "", path.name)).suffix.lower() or ".csv"
    if suffix not in _WRITERS or path.is_dir():
        raise SactError(
            f"Cannot write a table to '{path}'. Name a file that ends in one of "
            f"{', '.join(_WRITERS)}; .gz or .zip may follow."
        )
    return _WRITERS[suffix]


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    if name.lower().endswith(".zip"):
        inner = Path(name).stem if Path(Path(name).stem).suffix else f"{Path(name).stem}.csv"
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(inner, "w", force_zip64=True) as member,
        ):
            yield member
    else:
        packed = name.lower().endswith(".gz")
        with gzip.open(path, "wb", compresslevel=4) if packed else path.open("wb") as stream:
            yield stream


def _write_delimited(separator: str, pieces: Iterator[pa.Table], stream: IO[bytes]) -> None:
    for at, piece in enumerate(pieces):
        if at == 0:
            names = quoted(safe_text(pa.chunked_array([piece.column_names])), separator)
            stream.write(f"{separator.join(names.to_pylist())}\n".encode())
        cells = [quoted(safe_text(column), separator) for column in piece.columns]
        lines = pc.binary_join_element_wise(*cells, separator).to_pylist()
        stream.write("\n".join([*lines, ""]).encode())


def _write_parquet(pieces: Iterator[pa.Table], stream: IO[bytes]) -> None:
    first = _uniquely_named(next(pieces))
    with parquet.ParquetWriter(stream, first.schema) as writer:
        for piece in chain([first], map(_uniquely_named, pieces)):
            writer.write_table(piece)


def _write_json(pieces: Iterator[pa.Table], stream: IO[bytes]) -> None:
    for piece in map(_uniquely_named, pieces):
        for record in piece.to_pylist():
            record = {key: _finite(value) for key, value in record.items()}
            stream.write(f"{json.dumps(record, ensure_ascii=False, default=str)}\n".encode())


def _write_workbook(pieces: Iterator[pa.Table], stream: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(value: Any) -> Any:
        if isinstance(value, list | dict | bytes) or (isinstance(value, datetime) and value.tzinfo):
            value = str(value)
        # A spreadsheet keeps fifteen digits, and would round identifiers into one another.
        if (
            isinstance(value, int | Decimal)
            and len(str(abs(value)).replace(".", "").lstrip("0")) > 15
        ):
            value = str(value)
        if not isinstance(value, str):
            return _finite(value)
        if not value or _PLAIN_NUMBER.fullmatch(value):
            return json.loads(value or "null")
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        text.data_type = "s"  # Or openpyxl would store =1+1 as a formula.
        return text

    # A sheet's size is checked before its first row is written, which takes far longer.
    held: list[pa.Table] = []
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) > SHEET_ROWS:
            raise SactError(f"A sheet holds {SHEET_ROWS:,} rows. Write to .csv or .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    sheet.append([cell(name) for name in held[0].column_names])
    for piece in held:
        for row in zip(*(column.to_pylist() for column in piece.columns), strict=True):
            sheet.append([cell(value) for value in row])
    book.save(stream)


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _uniquely_named(table: pa.Table) -> pa.Table:
    names: dict[str, None] = {}
    for name in table.column_names:
        while name in names:
            name += "_"
        names[name] = None
    return table.rename_columns(list(names))


_WRITERS: dict[str, Writer] = {
    ".csv": partial(_write_delimited, ","),
    ".tsv": partial(_write_delimited, "\t"),
    ".txt": partial(_write_delimited, "\t"),
    ".parquet": _write_parquet,
    ".xlsx": _write_workbook,
    ".jsonl": _write_json,
    ".ndjson": _write_json,
}
