"""`read_log`: from a user's file, frame or database to a Log."""

import re
from dataclasses import replace
from typing import Any, Unpack

import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.schema import Schema
from sactfw.io.files.databases.address import name_of
from sactfw.io.files.source import open_table, request_for
from sactfw.io.keys import ROLE_KEYS, Keys, check_keys, named_columns
from sactfw.io.logs.assembly import assemble
from sactfw.io.logs.key_hints import LogKeys
from sactfw.io.logs.roles import with_defaults, without_absent


def read_log(source: Any = None, /, **keys: Unpack[LogKeys]) -> Log:
    """Read a file, a frame or a query's rows as a log, with a row for each unit that arrived.

    Parameters
    ----------
    source : str, Path or DataFrame
        A file, such as CSV, xlsx or Parquet, or a pandas or Polars frame. With `query`, a
        database: its URL, an SQLite file, or SQLAlchemy's Engine or Connection.
    **keys
        What the columns mean. These are the `log.` keys of the command line, and the main ones
        follow. The manual's Configuration page lists them all, as does an editor's completion.

    Other Parameters
    ----------------
    treatment : str
        The column of the action that each unit was given.
    outcome : str or dict
        The column of each unit's outcome: a number, or yes/no. Or several, with the weights of
        their sum, as in `{"rating": 2, "cost": -1}`.
    minimize : bool, default False
        Whether lower outcomes are better.
    state : str or list of str
        The columns of the system's state as each unit arrived. By default, the queues in `joins`.
    covariates : str or list of str
        The columns known at the decision. By default, all but identifiers, text and timestamps.
    ignore : str or list of str
        Columns to keep out of the default covariates, such as those filled in afterwards.
    groups : str or list of str
        Columns by which to show shares treated, waits and gains. They need not be covariates.
    actions : list
        The treatment's labels, control first. Not needed for 0/1, no/yes or false/true.
    joins : list
        For each action, the queue that it adds one to, or None, as in `[None, "beds"]`.
    capacity : list or dict
        Each state column's limit, as in `{"beds": 20}`. A full queue cannot be joined.
    time : str or list of str
        The column of arrival times. Without it, row order is time order.
    departure : str or list of str
        When each unit left its queue. A queue in `joins` that is no column is rebuilt from this.
    case, station : str
        For a table with a row for each stay, the columns of whose stay it is and where. Each
        station is then a queue of the state, and `joins` is not needed.
    query : str
        One SQL query that gives the rows. It can only read.

    Returns
    -------
    Log
        Ready for `fit` or `evaluate`. Its `reading` says how it was read, and what was left out.

    Raises
    ------
    SactError
        If a key is unknown, or the log cannot be read as the keys say. The text gives the remedy.

    Examples
    --------
    >>> import sactfw
    >>> frame = sactfw.component("system", "mm1").simulate(n=200)
    >>> log = sactfw.read_log(frame, treatment="w", outcome="y", time="time", joins=[None, "k"])
    >>> len(log), log.schema.actions, log.schema.state_names
    (200, (0, 1), ['k'])
    """
    return _read(source, dict(keys), None)


def read_log_for(schema: Schema, source: Any = None, /, **keys: Any) -> Log:
    """Read a log as the one behind `policy.schema` was read, except where `keys` differ."""
    return _read(source, keys, schema)


def wanted_columns(keys: Keys) -> list[str]:
    return list(named_columns(keys, (*ROLE_KEYS, "state", "joins", "covariates", "groups")))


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
    del request  # It holds a query's rows.
    keys = without_absent(keys, given, table) if known else keys
    if _is_in_no_order(keys):
        table.remarks.warn(
            "Without log.time, row order is taken for time order, but log.query has no ORDER BY, "
            "so the database may give its rows in any order. Add one, or name log.time."
        )
    log = assemble(table, keys, known)
    del table
    pa.default_memory_pool().release_unused()  # Or the file's text stays resident during the fit.
    return replace(log, reading=replace(log.reading, source=name_of(source)))


def _is_in_no_order(keys: Keys) -> bool:
    ordered = keys.get("time") or re.search(r"(?i)\border\s+by\b", keys.get("query", ""))
    return "query" in keys and not ordered
