"""`log.query` on the command line: quoting, sweeps, and what is kept out of every output."""

import json
import os
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pandas as pd
import psycopg
import pytest
import sqlalchemy

from sactfw.cli.config import as_yaml, settings_of
from tests.databases import holders_of, load, sqlite_file
from tests.io.tickets import tickets
from tests.programs import configs, free_port, shell, tracked

FRAME = tickets(300)
ROLES = "log.treatment=Expert log.outcome=Solved log.time=Opened log.state=backlog"
QUICK = f"{ROLES} method=treat_all intervals=false"
QUERY = "select *, coalesce(null, 1) as \"a, b\" from desk where \"Team\" not in ('Zebulon', '%')"
ASKED = shlex.quote(f"log.query={QUERY}")
CORE = "Xq7tail"
SECRET = f"p@s,s/w:rd'#({CORE}"


@pytest.mark.parametrize("sweep", ["", "-m"])
@pytest.mark.parametrize(
    "query",
    [
        "select a, b from t where x = 1",
        QUERY,
        "(select a::int, '{1,2}', '${x' from t) union (select [b], `c`, 'é\\' from u)",
        "select a,\n  b -- it's, so\nfrom t where c = 'x'",
    ],
)
def test_a_query_needs_no_quotes_for_hydra_and_survives_a_settings_file(tmp_path, query, sweep):
    [config] = configs(f"{sweep} log.path=sqlite:///a.db {shlex.quote(f'log.query={query}')}")
    (tmp_path / "saved.yaml").write_text(as_yaml(settings_of(config)), "utf-8")
    assert config.log.query == configs(f"config={tmp_path}/saved.yaml")[0].log.query == query


@pytest.mark.slow
def test_the_first_look_leads_to_a_fit_whose_query_stays_out_of_the_store(cli):
    sqlite_file("desk.db", desk=FRAME)
    assert "Its tables are desk." in cli("log.path=desk.db", 1).err
    command = cli(f"log.path=sqlite:///desk.db {ASKED}").out.rpartition("  sactfw ")[2]
    cli(f"{command} method=treat_all intervals=false out=fit")
    assert holders_of("Zebulon", ".") == ["fit/resolved_config.yaml"]
    assert tracked()[1][0].data.params["log.query"].startswith("/* withheld ")
    cli("config=fit/resolved_config.yaml out=again tracking.enabled=false")
    assert json.loads(Path("again/summary.json").read_text())["rows"] == len(FRAME)
    cli(f"task=decide policy=fit/policy log.path=desk.db {ASKED} out=decided.csv")
    assert pd.read_csv("decided.csv").Ticket.equals(FRAME.Ticket)
    assert (
        "is the log itself"
        in cli(
            f"task=decide policy=fit/policy log.path=sqlite:///desk.db {ASKED} out=desk.db", 1
        ).err
    )


def test_a_sweep_resumes_only_while_the_querys_rows_are_the_same(cli):
    sqlite_file("desk.db", desk=FRAME)
    both = shlex.quote("""log.query="select * from desk","select *, 'Zebulon' from desk\"""")
    line = f"-m log.path=sqlite:///desk.db {both} {QUICK} tracking.enabled=false out=sweep"
    said = cli(line).out
    assert "2 finished, 0 skipped" in said and "Zebulon" not in said
    sqlite_file("desk.db", other=FRAME)
    assert "0 finished, 2 skipped" in cli(line).out
    with closing(sqlite3.connect("desk.db")) as database, database:
        database.execute("update desk set Solved = 1 - Solved where rowid = 7")
    assert "2 finished, 0 skipped" in cli(line).out


@pytest.fixture
def down(monkeypatch, tmp_path_factory):
    """Ways to give a password, for a server that is not there. Their files are kept apart."""
    place, folder = f"127.0.0.1:{free_port()}/desk", tmp_path_factory.mktemp("given")
    url = f"postgresql://me:{SECRET}@{place}"
    monkeypatch.setenv("GIVEN_PASSWORD", SECRET)
    monkeypatch.setenv("GIVEN_URL", url)
    (folder / "file.yaml").write_text(json.dumps({"log": {"path": url}}))
    (folder / "broken.yaml").write_text(f"log:\n  path: me:{CORE}@db: x\n")
    (folder / "own.yaml").write_text(
        json.dumps({"defaults": ["schema", "_self_"], "log": {"path": url}})
    )
    return {
        "plain": [f"log.path={url}"],
        "quoted": [f'log.path="{url}"'],
        "parameter": [f"log.path=postgresql://me@{place}?password={quote(SECRET)}"],
        "variable": [f"log.path=postgresql://me:${{oc.env:GIVEN_PASSWORD}}@{place}"],
        "default": [f"log.path=postgresql://me:${{oc.env:NOT_SET,{CORE}}}@{place}"],
        "whole variable": ["log.path=${oc.env:GIVEN_URL}"],
        "file": [f"config={folder}/file.yaml"],
        "own config": [f"--config-dir={folder}", "--config-name=own"],
        "broken file": [f"config={folder}/broken.yaml"],
        "no key": [url],
        "wrong key": [f"log.pth={url}"],
        "split": ["log.path=postgresql://me:two", f"{CORE}@{place}"],
        "no URL": [f"log.path={url.replace('://', '//')}"],
    }


def test_no_message_config_or_folder_of_hydra_has_the_password(cli, down):
    for way, words in down.items():
        line = f"{shlex.join(words)} {ASKED} {ROLES} tracking.enabled=false"
        said = cli(f"{line} hydra.output_subdir=.hydra", 1)
        assert CORE not in said.out + said.err, way
        if "Cannot connect" in said.err:
            shown = cli(f"{line} --cfg job --resolve").out
            assert CORE not in shown and "***" in shown, way
    assert len(list(Path().rglob("overrides.yaml"))) >= 8
    assert holders_of(CORE, ".") == [] and "SACTFW_DB_PASSWORD" not in os.environ


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--cfg all", "--cfg hydra --resolve", "--info config", "-m --cfg"]
)
def test_no_view_of_the_config_has_the_password(cli, down, flags):
    for way in ("plain", "variable", "file"):
        shown = cli(f"{shlex.join(down[way])} {ASKED} {flags}")
        assert "me:***@" in shown.out and CORE not in shown.out + shown.err


@pytest.mark.slow
def test_no_folder_of_a_sweep_has_either_of_two_passwords(cli, down):
    [word] = down["plain"]
    both = shlex.quote(f"{word},{word.removeprefix('log.path=').replace('p@s', 'other')}")
    folders = "hydra.sweep.dir=swept 'hydra.sweep.subdir=${hydra.job.num}' hydra.output_subdir=.h"
    said = cli(f"-m {both} {ASKED} {QUICK} {folders} hydra/job_logging=default", 1)
    assert "2 of 2 jobs failed" in said.err and "me:***2@" in said.err
    assert CORE not in said.out + said.err and holders_of(CORE, ".") == []
    assert Path("swept/multirun.yaml").is_file()


@pytest.fixture(scope="module")
def guarded(postgres):
    """The URL of a user whose password is awkward, as it would be typed."""
    with psycopg.connect(postgres) as connection:
        kinds = {"Ticket": "text", "Team": "text", "Opened": "timestamp", "Closed": "timestamp"}
        load(connection, "desk", {n: (kinds.get(n, "numeric"), FRAME[n].tolist()) for n in FRAME})
        password = SECRET.replace("'", "''")
        connection.execute(f"create role analyst login password '{password}'")
        connection.execute("grant select on desk to analyst")
    return f"postgresql://analyst:{SECRET}@127.0.0.1:{sqlalchemy.make_url(postgres).port}/postgres"


@pytest.mark.slow
def test_no_byte_that_any_task_writes_has_the_password(cli, guarded, monkeypatch):
    source = f"{shlex.quote(f'log.path={guarded}')} {ASKED} hydra.output_subdir=.hydra"
    service = f"{ROLES} log.departure=Closed 'log.joins=[null,backlog]'"
    cut = "select *, case when \"Ticket\" = 'T300' then pg_terminate_backend(pg_backend_pid()) end"
    lost = shlex.quote(f"log.query={cut} from desk")
    said = [
        cli(source),
        cli(f"{source} {service} out=fit"),
        cli(f"task=what_if demand=1.1 {source} {service} out=changed"),
        cli(f"task=evaluate policy=fit/policy {source} out=later"),
        cli(f"task=decide policy=fit/policy {source} out=decided.csv"),
        cli(f"task=decide policy=fit/policy {source} {lost} out=lost.csv", 1),
        cli("task=compare out=compared"),
        cli("config=fit/resolved_config.yaml out=again", 1),
    ]
    assert "SACTFW_DB_PASSWORD" in said[0].out and "SACTFW_DB_PASSWORD" in said[-1].err
    assert "was lost" in said[5].err and not Path("lost.csv").exists()
    for name in ("SACTFW_DB_PASSWORD", "PGPASSWORD"):
        with monkeypatch.context() as patch:
            patch.setenv(name, SECRET)
            said.append(cli("config=fit/resolved_config.yaml intervals=false out=again"))
    assert CORE not in str(said) and holders_of(CORE, ".") == []
    assert not [file for file in holders_of("Zebulon", ".") if file.startswith("ml")]


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local", "ray"])
def test_workers_get_the_password_and_leave_no_trace_of_it(guarded, tmp_path, launcher):
    source = f"{shlex.quote(f'log.path={guarded}')} {ASKED}"
    line = f"sactfw -m launcher={launcher} {source} {QUICK} seed=0,1 hydra.output_subdir=.hydra"
    with TemporaryDirectory() as logs:  # Ray's sockets need a short path.
        first, second = (shell(line, tmp_path, RAY_ADDRESS="local", RAY_TMPDIR=logs) for _ in "12")
        assert holders_of(CORE, logs) == []
    assert "2 finished" in first.stdout and "2 skipped" in second.stdout
    assert CORE not in first.stdout + first.stderr and holders_of(CORE, tmp_path) == []
