import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import sactfw
from sactfw.tracking.store import Store, without_password
from tests.programs import QUICK, free_port, tracked


@pytest.mark.parametrize("folder", ["a b é", "a b%20é?"])
def test_a_run_has_its_name_config_versions_metrics_and_files(cli, folder):
    if "%" in folder:  # Earlier versions also make a folder of the escaped name.
        pytest.importorskip("mlflow", minversion="3.18")
    Path("fit").mkdir()
    Path("fit/private.csv").write_text("not for the store")
    said = cli(f"{QUICK} intervals=true out=fit 'tracking.uri={folder}/runs.db'").out
    client, (run,) = tracked(f"{folder}/runs.db")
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
    assert all(line in said for line in Store.at(f"{folder}/runs.db").how_to_view("1"))
    assert f"/#/experiments/{run.info.experiment_id}/runs" in said
    assert {path.name for path in Path().iterdir()} == {"fit", folder}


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


@pytest.mark.parametrize(("asked", "copies"), [("false", 1), ("true", 3)])
def test_a_pickle_goes_to_the_store_only_on_request(cli, asked, copies):
    """No search finds rows of whole numbers in a pickle, though nearest neighbours keep them."""
    frame = sactfw.component("system", "mm1").simulate(300)[["k", "x1", "x2", "w", "y"]]
    (frame * [1, 10, 10, 1, 1]).round().to_csv("log.csv", index=False)
    said = cli(
        "log.path=log.csv log.treatment=w log.outcome=y log.state=k method=direct intervals=false "
        "learner=estimator learner.estimator=sklearn.neighbors.KNeighborsRegressor out=fit "
        f"tracking.pickles={asked}"
    )
    assert len(list(Path().rglob("arrays.npz"))) == copies
    assert ("tracking.pickles=true logs it" in said.out) == (asked == "false")


def test_mlflows_variables_name_the_experiment_unless_the_key_does(cli, monkeypatch):
    other = Store.at(None).open("by number")[1]
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", other)
    cli(f"{QUICK} seed=1")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "by name")
    cli(f"{QUICK} seed=2")
    cli(f"{QUICK} seed=3 tracking.experiment=sactfw")
    for seed, name in enumerate(["by number", "by name", "sactfw"], 1):
        assert [run.data.params["seed"] for run in tracked(None, name)[1]] == [str(seed)]


@pytest.mark.parametrize(
    ("given", "uri"),
    [
        ("sqlite:///a.db?timeout=30", "sqlite:///{}/a.db?timeout=30"),
        ("sqlite+pysqlite:///a.db", "sqlite+pysqlite:///{}/a.db"),
        ("store.sqlite3", "sqlite:///{}/store.sqlite3"),
        ("a%20b?", "sqlite:///{}/a%2520b%3F/mlflow.db"),
        ("runs", "sqlite:///{}/runs/mlflow.db"),
        ("databricks-uc", "databricks-uc"),
        ("databricks://profile", "databricks://profile"),
    ],
)
def test_a_store_is_named_as_mlflow_names_it(tmp_path, monkeypatch, given, uri):
    monkeypatch.chdir(tmp_path)
    assert Store.at(given).uri == uri.format(tmp_path)
    assert Store.at(Store.at(given).uri) == Store.at(given)


def test_passwords_are_hidden():
    assert without_password("at postgresql://me:p@ss@host/db") == "at postgresql://me:***@host/db"
    assert without_password("http://localhost:5000/a@b") == "http://localhost:5000/a@b"
