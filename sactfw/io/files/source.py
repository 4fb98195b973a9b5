"""Opens a file, a database or a frame, whole or in pieces."""

import lzma
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.io.cells.frames import to_table
from sactfw.io.cells.table import Notation, Remarks, Table
from sactfw.io.files.databases.address import is_database
from sactfw.io.files.delimited import read_delimited
from sactfw.io.files.records import read_json, read_parquet
from sactfw.io.files.request import Request
from sactfw.io.files.statistical import PROGRAMS, read_statistical
from sactfw.io.files.tidying import tidy
from sactfw.io.files.unpacking import unpack
from sactfw.io.files.workbook import read_workbook
from sactfw.io.keys import Keys
from sactfw.io.limits import check_shape

_READERS = {
    "text": read_delimited,
    "json": read_json,
    "parquet": read_parquet,
    "workbook": read_workbook,
    **dict.fromkeys(PROGRAMS, read_statistical),
}
_DAMAGE = (
    *(OSError, EOFError, NotImplementedError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, pa.ArrowException),
)


def request_for(keys: Keys, wanted: Sequence[str], earlier: Mapping[str, Any]) -> Request:
    wanted = [] if keys.get("header") is False else wanted  # No sheet can show them by name.
    return Request(keys, wanted, Notation.of(keys, earlier), Remarks())


def open_table(source: Any, request: Request) -> Table:
    if isinstance(source, str | os.PathLike) or _is_queried(source, request):
        return join_pieces(open_pieces(source, request))
    shape: Sequence[int] = getattr(source, "shape", ())
    if len(shape) == 2:
        check_shape(shape[0], shape[1], "The frame")
    table = to_table(source, request.notation, request.wanted)
    return tidy(replace(table, remarks=request.remarks), first=True, last=True)


def open_pieces(path: Any, request: Request) -> Iterator[Table]:
    """At least one piece, each with all the columns."""
    try:
        holder, pieces = _untidy_pieces(path, request)
        piece: Table | None = next(pieces)
        rows = 0
        while piece is not None:
            following = next(pieces, None)
            check_shape(rows + len(piece), len(piece.names), holder)
            yield tidy(piece, first=rows == 0, last=following is None)
            rows, piece = rows + len(piece), following
    except PermissionError as error:
        raise SactError(
            f"'{path}' may not be read. Check its permissions, and close any program that has it "
            "open."
        ) from error
    except _DAMAGE as error:
        raise SactError(
            f"'{path}' is damaged or cut short ({error}). Export or copy it again."
        ) from error


def _is_queried(source: Any, request: Request) -> bool:
    return "query" in request.keys or is_database(source)


def _untidy_pieces(source: Any, request: Request) -> tuple[str, Iterator[Table]]:
    """With what a message calls them."""
    if not _is_queried(source, request):
        stored = unpack(Path(source).expanduser(), request)
        return f"'{stored.name}'", _READERS[stored.format](stored, request)
    from sactfw.io.files.databases.fetching import HOLDER, fetch

    if not request.fetched:
        request.fetched["rows"] = fetch(source, request.keys.get("query"))
    return HOLDER, request.fetched["rows"].pieces(request)


def join_pieces(pieces: Iterable[Table]) -> Table:
    pieces = list(pieces)
    first = pieces[0]
    if len(pieces) == 1:
        return first
    arrays = [
        pa.chunked_array([c for piece in pieces for c in piece.at(at).values.chunks], array.type)
        for at, array in enumerate(first.arrays)
    ]
    rows = [p.row_names if p.picked is None else p.row_names[p.picked] for p in pieces]
    return replace(first, arrays=arrays, row_names=np.concatenate(rows), picked=None)
