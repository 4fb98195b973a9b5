import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import sactfw
from sactfw.tracking.store import Store, without_password
from tests.programs import QUICK, free_port, tracked


def test_a_run_has_its_name_config_versions_metrics_and_files(cli):
    Path("fit").mkdir()
    Path("fit/private.csv").write_text("not for the store")
    said = cli(f"{QUICK} intervals=true out=fit 'tracking.uri=a b%20é?/runs.db'").out
    client, (run,) = tracked("a b%20é?/runs.db")
    assert (run.info.status, run.info.run_name) == ("FINISHED", "treat_all mm1 n=300 seed=0")
    wanted = {"system": "mm1", "system.capacity": "3", "objective": "average", "n": "300"}
    assert wanted.items() <= run.data.params.items()
    assert run.data.tags["version.sactfw"] == sactfw.__version__
    summary, metrics = json.loads(Path("fit/summary.json").read_text()), run.data.metrics
    assert {key: metrics[key] for key in summary["exact"]} == summary["exact"]
    assert metrics["fit_seconds"] == summary["fit_seconds"]
    assert metrics["gain_over_logged_low"] == summary["gain"]["over_logged"]["low"]
    kept = {entry.path for entry in client.list_artifacts(run.info.run_id)}
    assert kept == {path.name for path in Path("fit").iterdir()} - {"private.csv"}
    assert Store.at("a b%20é?/runs.db").how_to_view in said
    assert {path.name for path in Path().iterdir()} == {"fit", "a b%20é?"}


def test_a_failed_run_is_marked_and_keeps_nothing_of_the_log(cli):
    frame = sactfw.component("system", "mm1").simulate(200).astype({"y": object})
    frame.loc[5, "y"] = "Secret"
    frame.to_csv("log.csv", index=False)
    assert "Secret" in cli("log.path=log.csv log.treatment=w log.outcome=y log.state=k", 1).err
    (run,) = tracked()[1]
    assert (run.info.status, run.data.tags["error"]) == ("FAILED", "SactError")
    assert b"Secret" not in Path("mlflow.db").read_bytes()


@pytest.mark.filterwarnings("ignore")
def test_a_policy_that_holds_rows_stays_out_of_the_store(cli):
    nearest = "learner=estimator learner.estimator=sklearn.neighbors.KNeighborsRegressor"
    said = cli(f"{QUICK} method=direct {nearest} out=fit")
    assert "keeps rows of the log" in said.err
    assert tracked()[1][0].info.status == "FINISHED"
    assert list(Path().rglob("policy.json")) == [Path("fit/policy/policy.json")]


@pytest.mark.parametrize("uri", ["http://me:secret@127.0.0.1:{port}", "sqlite:///damaged.db"])
def test_a_store_that_cannot_be_used_costs_only_a_warning(cli, monkeypatch, uri):
    Path("damaged.db").write_text("no database" * 100)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.format(port=free_port()))
    said = cli(f"{QUICK} out=fit")
    assert said.err.count("not tracked in MLflow") == 1
    assert "secret" not in said.err + said.out
    assert "MLflow UI" not in said.out
    assert sactfw.load_policy("fit/policy").method == "treat_all"


def test_a_store_that_fails_midway_does_not_cost_the_policy(cli):
    Path("mlartifacts").write_text("a file is in the way")
    assert "not tracked in MLflow" in cli(f"{QUICK} out=fit").err
    assert sactfw.load_policy("fit/policy").method == "treat_all"
    assert [run.info.status for run in tracked()[1]] == ["FAILED"]


def test_a_store_made_from_the_cache_is_empty_and_names_no_other_folder(cli, monkeypatch, tmp_path):
    Store.at("first").open("earlier")
    (tmp_path / "second").mkdir()
    monkeypatch.chdir("second")
    Store.at(None).open("later")
    with closing(sqlite3.connect("mlflow.db")) as database:
        places = dict(database.execute("SELECT name, artifact_location FROM experiments"))
    assert places.keys() == {"Default", "later"}
    assert all(str(tmp_path / "second") in place for place in places.values())


def test_passwords_are_hidden():
    assert without_password("at postgresql://me:p@ss@host/db") == "at postgresql://me:***@host/db"
    assert without_password("http://localhost:5000/a@b") == "http://localhost:5000/a@b"
