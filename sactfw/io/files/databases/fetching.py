"""Runs the query once, and keeps its rows in pieces.

A column's type is known only after the last row, and a second run of the query could give other
rows, or another order. So the pieces wait in a temporary file that has no name.
"""

import hashlib
import pickle
import re
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from sactfw.core.errors import SactError, suggest
from sactfw.io.cells.table import Table
from sactfw.io.files.databases import passwords
from sactfw.io.files.databases.address import address_of, is_database
from sactfw.io.files.databases.connecting import READ_ONLY, reading_from
from sactfw.io.files.databases.statement import one_query
from sactfw.io.files.databases.values import as_type, column_of, common_type
from sactfw.io.files.request import Request
from sactfw.io.limits import check_limit, check_shape

HOLDER = "The result of log.query"
CELLS_AT_ONCE, MOST_ROWS_AT_ONCE = 500_000, 20_000
BYTES_IN_MEMORY = 2**25
TABLES_LISTED = 30


class Rows:
    """A query's result. It can be read any number of times, also side by side."""

    def __init__(self, names: Sequence[str], dialect: str) -> None:
        self.names, self.dialect, self.count = list(names), dialect, 0
        self._kinds: list[set[pa.DataType]] = [set() for _ in names]
        self._starts: list[int] = []
        self._file = SpooledTemporaryFile(BYTES_IN_MEMORY)  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, self._file.close)

    def add(self, rows: Sequence[Sequence[Any]]) -> None:
        self.count += len(rows)
        check_shape(self.count, len(self.names), HOLDER)
        columns = list(map(column_of, zip(*rows, strict=True)))
        for kinds, column in zip(self._kinds, columns, strict=True):
            kinds.add(column.type)
        self._starts.append(self._file.tell())
        try:
            pickle.dump(columns, self._file)
        except OSError as error:
            raise SactError(
                f"The rows of log.query cannot be kept in '{gettempdir()}' ({error.strerror}). "
                "Free some space there, or set TMPDIR."
            ) from error
        remedy = "Select a shorter period or fewer columns."
        check_limit("bytes unpacked", self._file.tell(), HOLDER, remedy)

    def pieces(self, request: Request) -> Iterator[Table]:
        request.remarks.note(f"Read by log.query, from {self.dialect}.")
        first = 1
        for columns in self._columns():
            arrays = [pa.chunked_array([column]) for column in columns]
            rows = np.arange(len(columns[0])) + first
            # SQLite keeps numbers as text wherever a CSV file was imported.
            typed = self.dialect != "sqlite"
            yield Table(self.names, arrays, rows, request.notation, request.remarks, typed)
            first += len(rows)

    def digest(self) -> str:
        """Changes when any cell does, or the order of the rows."""
        digest = hashlib.sha256(repr(self.names).encode())
        for columns in self._columns():
            digest.update(pa.record_batch(columns, self.names).serialize())
        return digest.hexdigest()

    def _columns(self) -> Iterator[list[pa.Array]]:
        kinds = list(map(common_type, self._kinds))
        for start in self._starts:
            self._file.seek(start)
            yield list(map(as_type, pickle.load(self._file), kinds))


def fetch(source: Any, query: str | None) -> Rows:
    if not (is_database(source) or address_of(source)):
        raise SactError(
            f"log.query needs a database, but got a {type(source).__name__}. Give a URL or an "
            "SQLite file, or leave log.query out."
        )
    address, step = address_of(source), "connect"
    try:
        with reading_from(source) as connection:
            step = "query"
            if query is None:
                raise SactError(_without_query(connection, address))
            return _rows(connection, query)
    except (SactError, MemoryError):
        raise
    except Exception as error:  # SQLAlchemy wraps only some of what a driver raises.
        lost = step == "query" and getattr(error, "connection_invalidated", False)
        step, said = "lost" if lost else step, _words_of(error, address)
    # Raised out here, since the driver's error holds the password and would be chained.
    raise SactError(_trouble(source, step, said))


def _rows(connection: Connection, query: str) -> Rows:
    dialect = connection.dialect.name
    query = one_query(query, dialect, enforced=dialect in READ_ONLY)
    # Without parameters, the driver takes % and :name as they are.
    options = {"stream_results": True, "no_parameters": True}
    with connection.exec_driver_sql(query, execution_options=options) as result:
        rows = Rows(list(result.keys()), dialect)
        size = min(CELLS_AT_ONCE // max(len(rows.names), 1) + 1, MOST_ROWS_AT_ONCE)
        for piece in result.partitions(size):
            rows.add(piece)
    if not (rows.count and rows.names):
        lacks = "columns" if rows.count else "rows"
        raise SactError(f"log.query gave no {lacks}. Check its conditions and its joins.")
    return rows


def _without_query(connection: Connection, address: str) -> str:
    tables = _tables(connection)
    example = connection.dialect.identifier_preparer.quote(tables[0]) if tables else "TABLE"
    return (
        f"'{passwords.hidden(address)}' is a database, so log.query must say which rows to read, "
        f"as in 'log.query=select * from {example}'. {_listed(tables)}"
    )


def _tables(connection: Connection) -> list[str]:
    inspector = sqlalchemy.inspect(connection)
    return sorted([*inspector.get_table_names(), *inspector.get_view_names()])


def _listed(tables: Sequence[str]) -> str:
    more = f" and {len(tables) - TABLES_LISTED:,} more" * (len(tables) > TABLES_LISTED)
    names = ", ".join(tables[:TABLES_LISTED]) + more
    return f"Its tables are {names}." if tables else "Its default schema has no table."


def _words_of(error: Exception, address: str) -> str:
    """The driver's first line and its hint. The rest would repeat the query."""
    first, *rest = str(getattr(error, "orig", None) or error).strip().splitlines() or [""]
    hints = [line.removeprefix("HINT:") for line in rest if line.startswith("HINT:")]
    said = passwords.scrubbed(". ".join([first or type(error).__name__, *hints]), address)
    return " ".join(said.split()).rstrip(".")


def _trouble(source: Any, step: str, said: str) -> str:
    address = address_of(source)
    where = f"'{passwords.hidden(address)}'"
    if step == "lost":
        return f"The connection to {where} was lost while reading ({said}). Run it again."
    if step == "connect":
        remedy = "Check that the database is up, and the address and password in log.path."
        if unset := passwords.lacking(address):
            remedy = f"The stars stand for a password: put it in the variable {unset[0]}."
        return f"Cannot connect to {where} ({said}). {remedy}"
    hint = " Correct the query, which may only read."
    if absent := re.match(r'no such table: (.+)|relation "(.+)" does not exist', said):
        with suppress(SQLAlchemyError), reading_from(source) as connection:
            tables = _tables(connection)
            hint = f" {suggest(absent[1] or absent[2], tables) if tables else _listed(tables)}"
    return f"log.query failed on {where}: {said}.{hint}"
