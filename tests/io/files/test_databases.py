"""`log.query` gives what its twin gives, only reads, and words each fault. On SQLite."""

import shlex
import sqlite3
import sys
import traceback
from contextlib import closing
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw import SactError
from sactfw.io.files.databases import fetching
from sactfw.io.files.databases.statement import one_query
from sactfw.io.files.source import open_table, request_for
from sactfw.io.limits import LIMITS
from sactfw.policy.decisions import decide_file
from tests.databases import load, sqlite_file
from tests.io.tickets import read, said, tickets
from tests.programs import shell

FRAME = tickets(300).drop(columns="backlog")
ALL = "select * from tickets"


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fetching, "MOST_ROWS_AT_ONCE", 40)
    return sqlite_file(tmp_path / "desk.db", tickets=FRAME, teams=pd.DataFrame({"Team": ["red"]}))


def assert_alike(log, twin):
    assert log.schema.actions == twin.schema.actions
    pd.testing.assert_frame_equal(log.covariates, twin.covariates)
    pd.testing.assert_frame_equal(log.state, twin.state)
    for field in ("action", "outcome", "time", "departure"):
        np.testing.assert_array_equal(getattr(log, field), getattr(twin, field))


def test_each_way_to_name_a_database_gives_the_frames_log(desk):
    url = f"sqlite:///{desk}"
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        names = [desk, "desk.db", "sqlite:///desk.db", url, engine.url, engine, connection]
        for source in [*names, "sqlite:///file:desk.db?mode=ro&uri=true"]:
            log = read(source, query=ALL)
            assert_alike(log, read(FRAME))
            assert log.reading.source == "desk.db" and "query" not in log.schema.settings


@pytest.mark.parametrize(
    "query",
    [
        f"{ALL} order by Severity",
        f"-- a; b\n{ALL} where Team not like '%:x;%' and Ticket != ':name ? %s' ; /* end */ ;",
        "with t as (select * from tickets) select * from t",
    ],
)
def test_order_comments_and_signs_in_a_query_change_nothing(desk, query):
    assert_alike(read(desk, query=query), read(FRAME))


def test_mixed_and_late_types_are_read_as_in_a_csv_file(desk):
    rows = np.arange(len(FRAME))
    cells = {name: FRAME[name].astype(str).tolist() for name in FRAME}  # As .import leaves them.
    cells |= {
        "late": [None if n < 130 else n % 7 for n in rows.tolist()],
        "finer": [n % 5 + 0.25 * (n > 200) if n > 200 else n % 5 for n in rows.tolist()],
        "marked": ["n/a" if n % 90 == 89 else n % 9 / 2 for n in rows.tolist()],
        "coded": [n % 3 if n < 150 else "abc"[n % 3] for n in rows.tolist()],
        "never": [None] * len(rows),
    }
    with closing(sqlite3.connect(desk)) as database, database:
        load(database, "odd", {name: ("", values) for name, values in cells.items()})
    pd.DataFrame(cells, dtype=object).to_csv("odd.csv", index=False)
    log = read(desk, query="select * from odd")
    assert_alike(log, read("odd.csv"))
    assert {"late", "finer", "marked", "coded"} <= set(log.covariates)


VALUES = st.one_of(
    st.none(),
    st.integers(-(2**40), 2**40),
    st.floats(-1e6, 1e6).map(lambda x: round(x, 3)),
    st.decimals(-99, 99, places=2),
    st.sampled_from(["a", "1", b"\0", True, Decimal(10**30), {"a": [1]}]),
)


@given(st.lists(VALUES, min_size=1, max_size=6), st.integers(1, 5))
def test_a_column_does_not_depend_on_where_it_is_cut(values, size):
    def cells(step):
        rows = fetching.Rows(["x"], "sqlite")
        for start in range(0, len(values), step):
            rows.add([(value,) for value in values[start : start + step]])
        arrays = [piece.arrays[0] for piece in rows.pieces(request_for({}, [], {}))]
        return {array.type for array in arrays}, [x for array in arrays for x in array.to_pylist()]

    assert cells(size) == cells(len(values))


def test_a_join_may_repeat_a_name_that_no_key_needs(desk):
    join = "select a.*, b.{} from tickets a join tickets b on a.Ticket = b.Ticket"
    assert_alike(read(desk, query=join.format("Ticket")), read(FRAME))
    with pytest.raises(SactError, match="columns 7 and 8 both have that name"):
        read(desk, query=join.format("Solved"))


def test_rows_without_times_need_an_order(desk):
    sqlite_file(desk, tickets=tickets(300))
    keys = {"time": None, "departure": None, "state": "backlog"}
    assert "no ORDER BY" in said(read(desk, query=ALL, **keys))
    assert "ORDER BY" not in said(read(desk, query=f"{ALL} order by Opened", **keys))


def test_deciding_runs_the_query_once_and_writes_one_type_a_column(desk):
    policy = sactfw.fit(read(FRAME), "direct", intervals=False).policy
    late = "case when rowid > 200 then 0.5 when rowid > 100 then 1 end as late"
    decide_file(policy, desk, "a.parquet", query=f"select *, {late} from tickets order by random()")
    FRAME.to_csv("log.csv", index=False)
    decide_file(policy, "log.csv", "b.parquet")
    found, twin = (pd.read_parquet(f"{n}.parquet").set_index("Ticket").sort_index() for n in "ab")
    added = ["backlog", "decision", "effect"]
    pd.testing.assert_frame_equal(found[added], twin[added])
    assert found.late.value_counts().to_dict() == {1: 100, 0.5: 100}
    with pytest.raises(SactError, match="is the log itself"):
        decide_file(policy, "sqlite:///desk.db", desk, query=ALL)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select * from tikets", "no such table: tikets. Did you mean 'tickets'?"),
        ("select from tickets", "syntax error"),
        ("select 'a from tickets", "never closed"),
        ("tickets", "as in 'select * from tickets'"),
        ("/* withheld 12ab */", "only a comment"),
        (f"{ALL} where 0", "gave no rows"),
        ("select json(case when rowid > 200 then '{' end) from tickets", "malformed JSON"),
        (None, "log.query must say which rows to read"),
        (None, "Its tables are teams, tickets."),
        ("delete from tickets returning *", "only reads"),
        ("with t as (select 1) delete from tickets returning *", "readonly database"),
        (f"{ALL}; drop table tickets", "several statements"),
        ("attach 'other.db' as other", "only reads"),
        ("vacuum into 'other.db'", "only reads"),
    ],
)
def test_a_bad_query_is_worded_and_changes_nothing(desk, query, words):
    before = desk.read_bytes()
    with pytest.raises(SactError) as caught:
        read("sqlite:///desk.db", query=query)
    assert words in str(caught.value)
    assert desk.read_bytes() == before and list(desk.parent.iterdir()) == [desk]


def test_a_source_that_is_no_database_is_named_and_not_created(desk):
    FRAME.to_csv("log.csv")
    with closing(sqlite3.connect(desk)) as plain:
        wrong = [("sqlite:///dusk.db", "Did you mean 'desk.db'"), ("dusk.db", "There is no file")]
        wrong += [("log.csv", "no SQLite file"), (FRAME, "got a DataFrame"), (plain, "Engine")]
        for source, words in [*wrong, ("postgress://127.0.0.1/x", "knows no database")]:
            with pytest.raises(SactError, match=words):
                read(source, query=ALL)
    assert sorted(path.name for path in desk.parent.iterdir()) == ["desk.db", "log.csv"]


def test_a_users_connection_keeps_its_work_and_can_write_again(desk):
    engine = sqlalchemy.create_engine(f"sqlite:///{desk}", poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql("delete from tickets where rowid > 250")
        with pytest.raises(SactError, match="readonly"):
            read(connection, query="with t as (select 1) delete from tickets returning *")
        assert len(read(connection, query=ALL)) == 250
        connection.exec_driver_sql("delete from tickets where rowid > 200")
        connection.commit()
    assert len(read(desk, query=ALL)) == 200


@pytest.mark.parametrize("limit", ["rows", "cells", "bytes unpacked"])
def test_an_endless_query_stops_at_the_limits_of_a_file(desk, monkeypatch, limit):
    monkeypatch.setitem(LIMITS, limit, 5000)
    endless = "with recursive n(i) as (select 1 union all select i + 1 from n) select i, i from n"
    with pytest.raises(SactError, match=f"log.query has at least .* {limit}, and the limit"):
        open_table(desk, request_for({"query": endless}, [], {}))


@pytest.mark.parametrize(
    ("backend", "query", "reads"),
    [
        ("mysql", "select `a;b` from t where c like '%;';", True),
        ("mssql", "with a as (select top 5 [x] from t) select * from a union select 1", True),
        ("unheard_of", "select a from t", True),
        ("mssql", "select 1 drop table t", False),
        ("mssql", "select * into copy from t", False),
        ("mssql", "with a as (select 1 x) delete from t", False),
        ("mysql", "select * from t into outfile 'x'", False),
        ("mysql", "select * from t for update", False),
        ("duckdb", "with a as (delete from t returning *) select * from a", False),
    ],
)
def test_other_databases_get_only_what_parses_as_one_query(backend, query, reads):
    if reads:
        assert one_query(query, backend, enforced=False) == query.rstrip(";")
    else:
        with pytest.raises(SactError, match="cannot be shown to only read"):
            one_query(query, backend, enforced=False)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("postgres://me:s3cret@127.0.0.1:1/desk", "Install the package psycopg[binary]"),
        ("mysql://me:s3cret@127.0.0.1:1/desk", "Install the package mysqlclient"),
        ("mssql+pyodbc:///?odbc_connect=PWD%3Ds3cret", "Install the package pyodbc"),
        ("postgresql://me:s3cret@127.0.0.1:port/desk", "neither a file nor"),
        ("postgresql//me:s3cret@127.0.0.1/desk", "neither a file nor"),
    ],
)
def test_a_missing_driver_or_a_bad_url_is_worded_without_the_password(monkeypatch, address, words):
    for driver in ("psycopg", "psycopg2", "MySQLdb", "pyodbc"):
        monkeypatch.setitem(sys.modules, driver, None)
    with pytest.raises(SactError) as caught:
        read(address, query=ALL)
    assert words in str(caught.value) and caught.value.__context__ is None
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.slow
def test_a_policy_that_was_fitted_from_a_database_decides_without_sqlalchemy(desk):
    sactfw.fit(read(desk, query=ALL), "treat_all", intervals=False).policy.save("policy")
    FRAME.to_csv("log.csv", index=False)
    script = (
        "import sys; sys.modules.update(sqlalchemy=None, sqlglot=None); import sactfw\n"
        "import sactfw.tracking.serving; from sactfw.policy.decisions import decide_file\n"
        "print(decide_file(sactfw.load_policy('policy'), 'log.csv', 'out.csv').rows)"
    )
    assert shell(f"python -c {shlex.quote(script)}", ".").stdout.strip() == str(len(FRAME))
