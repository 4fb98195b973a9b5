"""Parquet and JSON Lines, whose columns come with names and types."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from sactfw.core.errors import SactError
from sactfw.io.cells.frames import from_arrow, to_array
from sactfw.io.cells.table import Table, as_text
from sactfw.io.cells.text import spell
from sactfw.io.files.decoding import open_text, scan_text
from sactfw.io.files.request import Request
from sactfw.io.files.unpacking import Stored
from sactfw.io.limits import check_limit, check_shape

CELLS_AT_ONCE = 1_000_000
RECORDS_AT_ONCE = 20_000


def read_parquet(stored: Stored, request: Request) -> Iterator[Table]:
    request.remarks.note("Read as Parquet.")
    with stored.open() as stream:
        # The index is at the end, and a packed stream cannot jump there.
        source = pa.BufferReader(b"".join(stored.blocks())) if stored.packed else stream
        file = parquet.ParquetFile(source, pre_buffer=False, buffer_size=2**20)
        about, holder = file.metadata, f"'{stored.name}'"
        check_shape(about.num_rows, about.num_columns, holder)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_limit("bytes unpacked", size, holder, "Export a shorter period.")
        names = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        batches = file.iter_batches(CELLS_AT_ONCE // max(len(names), 1), use_threads=False)
        row, size = 1, 0
        for batch in batches if about.num_rows else [file.schema_arrow.empty_table()]:
            check_limit("bytes unpacked", size := size + batch.nbytes, holder, "Export less.")
            kept = [at for at, name in enumerate(batch.schema.names) if name in names]
            table = from_arrow(batch.select(kept), request.notation, row)
            yield replace(table, remarks=request.remarks)
            row += batch.num_rows


def read_json(stored: Stored, request: Request) -> Iterator[Table]:
    """In one piece, because the last record may bring a new key or a new type."""
    request.remarks.note("Read as JSON records.")
    pieces: dict[str, list[pa.ChunkedArray]] = {}
    lines: list[int] = []
    with open_text(stored, scan_text(stored, request).encoding) as stream:
        records = _records(stream, stored.name)
        while batch := dict(islice(records, RECORDS_AT_ONCE)):
            for name in dict.fromkeys(key for record in batch.values() for key in record):
                pieces.setdefault(name, [pa.chunked_array([pa.nulls(len(lines))])])
            lines += batch
            check_shape(len(lines), len(pieces), f"'{stored.name}'")
            for name, parts in pieces.items():
                parts.append(to_array([record.get(name) for record in batch.values()], _spell))
    arrays = list(map(_joined, pieces.values()))
    yield Table(list(pieces), arrays, np.array(lines), request.notation, request.remarks)


def _records(stream: TextIO, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    line = 0
    try:
        as_list = stream.read(4096).lstrip().startswith("[")
        stream.seek(0)
        for line, item in enumerate(json.load(stream) if as_list else stream, 1):
            if as_list or item.strip():
                record = item if as_list else json.loads(item)
                if not isinstance(record, dict):
                    raise json.JSONDecodeError("it is no {...}", "", 0)
                yield line, record
    except (json.JSONDecodeError, RecursionError) as error:
        raise SactError(
            f"Line {line or getattr(error, 'lineno', 1)} of '{name}' is no JSON record "
            f"({getattr(error, 'msg', error)}). Each line must hold one whole {{...}}."
        ) from error


def _spell(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else spell(value)


def _joined(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    tables = [pa.table({"cells": part}) for part in parts]
    try:
        return pa.concat_tables(tables, promote_options="permissive")["cells"]
    except pa.ArrowException:
        return pa.chunked_array([c for part in parts for c in as_text(part).chunks], pa.string())
