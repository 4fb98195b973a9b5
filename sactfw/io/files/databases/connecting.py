"""A connection that can only read, and that leaves the database as it was."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy
from sqlalchemy import URL, Connection, Engine
from sqlalchemy.exc import ArgumentError, NoSuchModuleError, SQLAlchemyError

from sactfw.core.errors import SactError
from sactfw.io.files.databases.address import address_of, file_of, is_database
from sactfw.io.files.databases.passwords import hidden, usable
from sactfw.io.files.unpacking import not_found

READ_ONLY = {"postgresql": "SET TRANSACTION READ ONLY", "sqlite": "PRAGMA query_only = ON"}
"""By dialect, what makes the database itself refuse to write."""
# Without these, libpq waits for minutes on a host that is down, and for hours on one that is lost.
_PATIENCE = {"connect_timeout": "10", "keepalives_idle": "30", "keepalives_interval": "10"}
_POSTGRES_DRIVERS = ("psycopg", "psycopg2")
_PACKAGES = {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


@contextmanager
def reading_from(source: Any) -> Iterator[Connection]:
    """A user's own Connection keeps its open transaction, and can write again afterwards."""
    with ExitStack() as stack:
        if isinstance(source, Connection):
            connection = source
        else:
            engine = source if isinstance(source, Engine) else _engine(source)
            connection = stack.enter_context(engine.connect())
            if connection.dialect.name == "postgresql":  # The engine may be set to autocommit.
                connection.execution_options(isolation_level="READ COMMITTED")
        dialect = connection.dialect.name
        # SQLite has nothing to undo, and its driver would keep a savepoint's transaction open.
        if not connection.in_transaction():
            stack.callback(_quietly, connection.begin().rollback)
        elif dialect != "sqlite":
            stack.callback(_quietly, connection.begin_nested().rollback)
        if dialect == "sqlite" and not connection.exec_driver_sql("PRAGMA query_only").scalar():
            stack.callback(_quietly, connection.exec_driver_sql, "PRAGMA query_only = OFF")
        if dialect in READ_ONLY:
            connection.exec_driver_sql(READ_ONLY[dialect])
        yield connection


def _quietly(undo: Any, *arguments: str) -> None:
    """A lost connection has undone everything already."""
    with suppress(SQLAlchemyError):
        undo(*arguments)


def _engine(source: Any) -> Engine:
    address = address_of(source)
    if not address:
        raise SactError(
            f"log.query cannot be put to a {type(source).__module__}.{type(source).__name__}. Give "
            "a URL, an SQLite file, or SQLAlchemy's Engine or Connection."
        )
    if file := file_of(address):
        return _of_file(file)
    url = source if isinstance(source, URL) else _parsed(address)
    if url.drivername in ("postgresql", "postgres"):
        driver = next(filter(find_spec, _POSTGRES_DRIVERS), _POSTGRES_DRIVERS[0])
        url = url.set(drivername=f"postgresql+{driver}")
    if url.drivername.partition("+")[2] in _POSTGRES_DRIVERS:
        own = {*url.query, *["connect_timeout"] * ("PGCONNECT_TIMEOUT" in os.environ)}
        url = url.update_query_dict({k: v for k, v in _PATIENCE.items() if k not in own})
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except NoSuchModuleError:
        problem = (
            f"SQLAlchemy knows no database '{url.drivername}'. Check the spelling, or install the "
            "package that has its dialect. If this is a file, download it first."
        )
    except ImportError as error:
        module = (error.name or url.get_driver_name()).partition(".")[0]
        problem = f"its driver is missing. Install the package {_PACKAGES.get(module, module)}."
    raise SactError(f"Cannot read from '{hidden(address)}': {problem}")


def _parsed(address: str) -> URL:
    before, mark, parameters = usable(address).partition("?")
    # SQLAlchemy would take what follows any @ for the host.
    with suppress(ArgumentError, ValueError):
        return sqlalchemy.make_url(before + mark + parameters.replace("@", "%40"))
    raise SactError(
        f"log.path='{hidden(address)}' is neither a file nor a database's URL. Write one as "
        "postgresql://user:password@host:5432/database or sqlite:///file.db."
    )


def _of_file(file: Path) -> Engine:
    if not file.is_file():
        raise SactError(not_found(file))
    if os.access(file, os.R_OK) and file.stat().st_size and not is_database(file):
        raise SactError(
            f"log.query needs a database, and '{file.name}' is no SQLite file. Leave log.query "
            "out to read it as a table, or give a database's URL in log.path."
        )
    uri = f"{file.resolve().as_uri()}?mode=ro"
    return sqlalchemy.create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), poolclass=sqlalchemy.NullPool
    )
