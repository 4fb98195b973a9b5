"""`log.query` on a real PostgreSQL server, with each driver that is installed."""

import traceback
from datetime import timedelta
from pathlib import Path
from uuid import UUID

import pandas as pd
import psycopg
import pytest
import sqlalchemy

import sactfw
from sactfw import SactError
from sactfw.io.files.databases import fetching
from sactfw.io.limits import LIMITS
from sactfw.policy.decisions import decide_file
from tests.databases import load
from tests.io.files.test_databases import assert_alike
from tests.io.tickets import read, tickets
from tests.programs import free_port

pytestmark = pytest.mark.slow

# Over the change to summer time, and without ties, whose order would matter.
FRAME = tickets(1500).drop(columns="backlog").drop_duplicates("Opened")
ROWS = range(len(FRAME))
COLUMNS = {
    "Ticket": ("uuid", [UUID(int=n * 7919) for n in ROWS]),
    "Opened": ("timestamptz", FRAME.Opened.dt.tz_localize("UTC").tolist()),
    "Closed": ("timestamptz", FRAME.Closed.dt.tz_localize("UTC").tolist()),
    "Severity": ("numeric(4, 2)", FRAME.Severity.tolist()),
    "Team": ("text", FRAME.Team.tolist()),
    "Expert": ("boolean", FRAME.Expert.astype(bool).tolist()),
    "Solved": ("smallint", FRAME.Solved.tolist()),
    "late": ("numeric", [None if n < 500 else n % 7 if n < 900 else n % 7 + 0.5 for n in ROWS]),
    "account": ("numeric(30)", [10**25 + n for n in ROWS]),
    "promised": ("interval", [timedelta(minutes=n * 37 % 600 + 1, seconds=n % 59) for n in ROWS]),
    "extra": ("jsonb", [f'{{"n": {n % 3}}}' for n in ROWS]),
    "blob": ("bytea", [n.to_bytes(4) for n in ROWS]),
    "born": ("date", [f"19{n % 90 + 10}-01-02" for n in ROWS]),
    "host": ("inet", [f"127.0.0.{n % 4}" for n in ROWS]),
}
ALL = "select * from desk"


@pytest.fixture(params=["postgres", "postgresql+psycopg2"])
def url(request, postgres, tmp_path, monkeypatch):
    if "psycopg2" in request.param:
        pytest.importorskip("psycopg2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PGTZ", "Europe/Paris")
    monkeypatch.setattr(fetching, "MOST_ROWS_AT_ONCE", 200)
    with psycopg.connect(postgres) as connection:
        load(connection, "desk", COLUMNS)
        connection.execute("create sequence if not exists counter")
        with connection.cursor().copy("COPY desk TO STDOUT WITH CSV HEADER") as copy:
            Path("twin.csv").write_bytes(b"".join(copy))
    return postgres.replace("postgresql", request.param, 1)


def test_every_type_reads_as_in_the_servers_own_export(url):
    query = f"{ALL} where \"Team\"::text not like '%:x%' and $$;$$ != E'\\';' order by random();"
    log, twin = read(url, query=query), read("twin.csv", spans="promised")
    assert log.reading.columns_left_out == twin.reading.columns_left_out
    assert set(log.covariates) >= {"Severity", "Team", "late", "promised", "extra", "host"}
    assert log.schema.actions == (False, True) and log.reading.source == "postgres"
    pd.testing.assert_frame_equal(log.covariates, twin.covariates)
    pd.testing.assert_frame_equal(log.state, twin.state)
    assert (log.action == twin.action).all() and (log.time == twin.time).all()


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl", "xlsx"])
def test_decisions_keep_every_type_in_every_format(url, suffix):
    policy = sactfw.fit(read(url, query=ALL), "direct", intervals=False).policy
    decided = decide_file(policy, url, f"out.{suffix}", query=f"{ALL} order by random()")
    assert decided.counts == decide_file(policy, "twin.csv", "b.csv").counts
    assert decided.rows == len(FRAME)
    assert suffix != "csv" or str(10**25 + 7) in Path("out.csv").read_text()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select nextval('counter')", "read-only transaction"),
        ("with gone as (delete from desk returning *) select * from gone", "data-modifying"),
        ("select 1; commit; delete from desk", "several statements"),
        ("select * into copied from desk", "INTO"),
        ("select * from dusk", "Did you mean 'desk'?"),
        ("select Teem from desk", 'column "teem" does not exist'),
        ("select 1 / (700 - n) from generate_series(1, 900) n", "division by zero"),
        (f"{ALL} where false", "no rows"),
        (None, "Its tables are"),
    ],
)
def test_a_bad_query_is_worded_and_changes_nothing(url, query, words):
    with pytest.raises(SactError) as caught:
        read(url, query=query)
    assert words in str(caught.value) and "\n" not in str(caught.value)
    assert len(read(url, query=ALL)) == len(FRAME)


def test_rows_come_in_pieces_so_that_a_limit_stops_the_server(url, monkeypatch):
    monkeypatch.setitem(LIMITS, "rows", 1000)
    with pytest.raises(SactError, match="limit is 1,000"):  # Row 5,000 would fail.
        read(url, query="select 1 / (5000 - n) from generate_series(1, 9000) n")


def test_faults_of_the_connection_are_worded_without_the_password(url):
    given = sqlalchemy.make_url(url)
    cut = "select case when n = 700 then pg_terminate_backend(pg_backend_pid()) end"
    for source, query, words in [
        (url.replace(given.password, f"{given.password}x"), ALL, "password authentication failed"),
        (url.replace(f":{given.port}/", f":{free_port()}/"), ALL, "Check that the database is up"),
        (url.replace(given.password, "***"), ALL, "variable SACTFW_DB_PASSWORD"),
        (url, f"{cut} from generate_series(1, 900) n", "was lost while reading"),
    ]:
        with pytest.raises(SactError, match=words) as caught:
            read(source, query=query)
        assert caught.value.__context__ is None
        assert given.password not in "".join(traceback.format_exception(caught.value))


def test_a_users_engine_or_connection_reads_only_and_is_left_as_it_was(url):
    own = url.replace("postgres://", "postgresql+psycopg://")
    engine = sqlalchemy.create_engine(own, isolation_level="AUTOCOMMIT")
    assert_alike(read(engine, query=ALL), read(url, query=ALL))
    with pytest.raises(SactError, match="read-only"):
        read(engine, query="select nextval('counter')")
    engine.dispose()
    with sqlalchemy.create_engine(own, poolclass=sqlalchemy.NullPool).connect() as connection:
        connection.exec_driver_sql(f"create temporary table mine as {ALL} limit 300")
        with pytest.raises(SactError, match="read-only"):
            read(connection, query="select nextval('counter')")
        assert len(read(connection, query="select * from mine")) == 300
        assert connection.exec_driver_sql("select nextval('counter')").scalar() > 0
