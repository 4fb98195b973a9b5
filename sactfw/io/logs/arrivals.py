"""Reads a file to decide on, piece by piece, with the state that follows from its times."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.schema import Schema, input_names
from sactfw.io.cells.queues import read_arrivals
from sactfw.io.cells.table import Remarks, Table
from sactfw.io.cells.text import name_key
from sactfw.io.files.request import Request
from sactfw.io.files.source import join_pieces, open_pieces, request_for
from sactfw.io.keys import check_keys
from sactfw.io.logs.derived import as_arrivals, derive_state, has_cases, source_columns
from sactfw.io.logs.roles import with_defaults
from sactfw.io.rows.duplicates import first_alike

ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Piece:
    table: Table
    derived: dict[str, Floats]
    """The state columns that the file lacks."""
    arrivals: Bools
    """False for the service rows of an event-level table, which get no decision."""


def read_pieces(
    schema: Schema, path: str | Path, given: Mapping[str, Any]
) -> tuple[Remarks, Iterator[Piece]]:
    """The remarks are complete once the last piece has been taken."""
    keys = with_defaults(schema, check_keys(given))
    wanted = [*input_names(schema), *schema.state_names, *source_columns(schema)]
    request = request_for(keys, wanted, schema.hints)
    schema = replace(schema, settings=keys, treatment=keys.get("treatment", schema.treatment))
    return request.remarks, _pieces(schema, path, request)


def _pieces(schema: Schema, path: str | Path, request: Request) -> Iterator[Piece]:
    tables = open_pieces(path, request)
    first = next(tables)
    history = shaped = None
    if has_cases(first, schema):  # A case's rows may be anywhere in the file.
        first, schema, shaped = as_arrivals(join_pieces(chain([first], tables)), schema)
        history = first
    events = "event" in schema.settings and schema.settings["event"] in first
    derived, arrivals = {}, None
    if events or any(name not in first for name in schema.state_names):
        # So may those on which a queue's length depends, so these few columns come first.
        history = history or _history(schema, path, request)
        derived = derive_state(history, schema, shaped)
        arrivals = read_arrivals(history, schema.settings) if events else None
    del history, shaped
    done = 0
    for table in chain([first], tables):
        for start in range(0, max(len(table), 1), ROWS_AT_ONCE):
            part = _slice(table, start)
            rows = slice(done, done := done + len(part))
            is_arrival = np.ones(len(part), dtype=bool) if arrivals is None else arrivals[rows]
            yield Piece(part, {name: values[rows] for name, values in derived.items()}, is_arrival)


def _slice(table: Table, start: int) -> Table:
    rows = np.arange(len(table)) if table.picked is None else table.picked
    rows = rows[start : start + ROWS_AT_ONCE]
    arrays = [array.take(rows) for array in table.arrays]
    return replace(table, arrays=arrays, row_names=table.row_names[rows], picked=None)


def _history(schema: Schema, path: str | Path, request: Request) -> Table:
    needed = set(map(name_key, [*source_columns(schema), *schema.state_names]))

    def narrow(table: Table) -> Table:
        kept = [at for at, name in enumerate(table.names) if name_key(name) in needed]
        names, arrays = [table.names[at] for at in kept], [table.arrays[at] for at in kept]
        return replace(table, names=names, arrays=arrays, remarks=request.remarks)

    def pieces() -> Iterator[Table]:
        return open_pieces(path, replace(request, remarks=Remarks()))

    history = join_pieces(map(narrow, pieces()))
    queues = [name for name in schema.settings.get("joins") or () if name and name not in history]
    if not queues or len(np.unique(first_alike(history))) == len(history):
        return history
    # Only the other columns can say whether rows that are alike in these are one arrival.
    return replace(join_pieces(pieces()), remarks=request.remarks)
