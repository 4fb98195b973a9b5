"""`read_log`: from a user's file or frame to a Log."""

from typing import Any

import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.schema import Schema
from sactfw.io.files.source import open_table, request_for
from sactfw.io.keys import ROLE_KEYS, Keys, check_keys, named_columns
from sactfw.io.logs.assembly import assemble
from sactfw.io.logs.roles import with_defaults, without_absent


def read_log(source: Any = None, /, **keys: Any) -> Log:
    """Read a path, or a pandas or Polars frame. The keys are those under `log.` in the config.

    `log.reading` says how it was read, and what was left out.
    """
    return _read(source, keys, None)


def read_log_for(schema: Schema, source: Any = None, /, **keys: Any) -> Log:
    """Read a log as the one behind `policy.schema` was read, except where `keys` differ."""
    return _read(source, keys, schema)


def wanted_columns(keys: Keys) -> list[str]:
    return list(named_columns(keys, (*ROLE_KEYS, "state", "joins", "covariates")))


def _read(source: Any, raw: dict[str, Any], known: Schema | None) -> Log:
    path = raw.pop("path", None)
    source = path if source is None else source
    if source is None:
        raise SactError("There is no log to read. Give a file in log.path, or a DataFrame.")
    keys = given = check_keys(raw)
    if known:
        keys = with_defaults(known, given)
    request = request_for(keys, wanted_columns(keys), known.hints if known else {})
    table = open_table(source, request)
    log = assemble(table, without_absent(keys, given, table) if known else keys, known)
    del table
    pa.default_memory_pool().release_unused()  # Or the file's text stays resident during the fit.
    return log
