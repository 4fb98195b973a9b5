"""Stores that hang, crawl or refuse, Ctrl-C, and two fits that share a folder."""

import json
import os
import re
import time
from itertools import count
from pathlib import Path

import pytest

import sactfw
from sactfw.tracking.contact import LAST_WORDS_SECONDS
from sactfw.tracking.run import Run
from sactfw.tracking.store import FIRST_CONTACT, LATER_CONTACT, Store
from tests.programs import QUICK, shell, tracked
from tests.tracking.mock_server import mock_server


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("sactfw.tracking.store.PATIENCE_SECONDS", 1.5)
    monkeypatch.setattr("sactfw.tracking.contact.LAST_WORDS_SECONDS", 0.5)
    # A call that was given up would go on retrying after its mock has gone.
    monkeypatch.setitem(LATER_CONTACT, "MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")


def hanging_from(first):
    requests = count()
    return lambda _: "hang" if next(requests) >= first else None


def hanging_after(part):
    met = []
    return lambda path: "hang" if met or (part in path and not met.append(path)) else None


@pytest.mark.slow
def test_a_hang_at_any_request_costs_one_wait_and_no_file(cli, impatient):
    for first in count():
        with mock_server(hanging_from(first)) as server:
            said = cli(f"{QUICK} out=fit{first} tracking.uri={server.uri}")
        assert sactfw.load_policy(f"fit{first}").method == "treat_all"
        if not server.hung_at:
            break
        assert said.err.count("not tracked in MLflow") == 1
        assert len(server.asked) <= first + 2
    assert first > 15
    assert "models:/m-" in said.out


@pytest.mark.parametrize("fault", ["hang", pytest.param("trickle", marks=pytest.mark.slow)])
def test_a_run_whose_upload_hangs_is_given_up_and_marked(impatient, tmp_path, fault):
    (tmp_path / "report.html").write_text("report")
    with mock_server(lambda path: fault if "report.html" in path else None) as server:
        run = Run((warnings := []).append)
        run.start(Store.at(server.uri), "sactfw", "name", {})
        run.finish({}, [tmp_path / "report.html"])
    assert ["made no progress" in text for text in warnings] == [True]
    assert json.loads(server.bodies["update"])["status"] == "FAILED"


@pytest.mark.slow
def test_a_slow_upload_finishes_long_after_a_silent_one_would_be_given_up(impatient, tmp_path):
    (tmp_path / "report.html").write_bytes(content := os.urandom(600_000))
    with mock_server(lambda path: "slow") as server:
        run, start = Run(pytest.fail), time.monotonic()
        run.start(Store.at(server.uri), "sactfw", "name", {})
        run.finish({}, [tmp_path / "report.html"])
    assert time.monotonic() - start > 3
    assert server.bodies["report.html"] == content


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "part"),
    [
        ("", "report.html"),
        ("-m seed=0,1,2", "runs/search"),
        ("-m seed=0,1,2", "logged-models"),
        ("-m seed=0,1,2 launcher=joblib hydra.launcher.n_jobs=2", "runs/create"),
    ],
)
def test_the_program_waits_for_a_hung_store_only_once(tmp_path, words, part):
    with mock_server(hanging_after(part)) as server:
        said = shell(f"sactfw {words} {QUICK} out=fit tracking.uri={server.uri}", tmp_path).stderr
    # Workers wait side by side, and one that has not yet had an answer gives up sooner.
    waits = [int(seconds) for seconds in re.findall(r"no progress for (\d+) seconds", said)]
    waits += [int(FIRST_CONTACT["MLFLOW_HTTP_REQUEST_TIMEOUT"])] * said.count("timed out")
    assert len(waits) == 1 or (len(waits) == 2 and "joblib" in words)
    assert max(waits) + LAST_WORDS_SECONDS < 30
    assert len(list(tmp_path.rglob("policy.json"))) == (3 if words else 1)
    assert not list(tmp_path.rglob(".sactfw*"))


def test_opening_a_store_leaves_no_timeout_for_workers_to_take_as_the_users():
    with mock_server(lambda path: None) as server:
        Store.at(server.uri).open("sactfw")
    assert not LATER_CONTACT.keys() & os.environ.keys()


@pytest.mark.parametrize(("status", "times"), [(429, 1), (429, 2), (503, 1)])
def test_a_server_that_is_busy_at_first_is_asked_again(status, times):
    requests = count()
    with mock_server(
        lambda path: status if "get-by-name" in path and next(requests) < times else None
    ) as server:
        assert Store.at(server.uri).open("sactfw")[1] == "1"


def test_databricks_is_not_asked_for_an_experiment_that_it_would_refuse(monkeypatch):
    monkeypatch.setattr(Store, "_open", lambda *_: (None, "7"))
    with pytest.raises(sactfw.SactError, match=r"Set tracking\.experiment=/Users/\w+/sactfw"):
        Store.at("databricks").open("sactfw")
    for name in ("/Shared/sactfw", "id:7"):
        assert Store.at("databricks://profile").open(name)[1] == "7"


def test_a_run_uploads_its_own_files_though_another_has_replaced_them(cli, monkeypatch):
    finish = Run.finish

    def after_another_fit(*arguments):
        monkeypatch.setattr(Run, "finish", finish)
        cli(f"{QUICK} seed=2 out=fit tracking.enabled=false")
        finish(*arguments)

    monkeypatch.setattr(Run, "finish", after_another_fit)
    Path("fit/figures").mkdir(parents=True)
    Path("fit/figures/private.png").write_text("not for the store")
    cli(f"{QUICK} seed=1 out=fit")
    (uploaded,) = Path("mlartifacts").rglob("summary.json")
    assert json.loads(uploaded.read_text())["seed"] == 1
    assert json.loads(Path("fit/summary.json").read_text())["seed"] == 2
    assert list(Path().rglob("private.png")) == [Path("fit/figures/private.png")]


@pytest.mark.slow
def test_fits_that_start_together_into_one_folder_each_track_their_own(tmp_path):
    fits = [f"sactfw {QUICK} seed={seed} out=. & p{seed}=$!" for seed in range(3)]
    shell("; ".join([*fits, *(f"wait $p{seed}" for seed in range(3))]), tmp_path)
    runs = tracked(tmp_path)[1]
    assert [run.info.status for run in runs] == ["FINISHED"] * 3
    places = [tmp_path / "mlartifacts" / run.info.run_id / "artifacts" for run in runs]
    seeds = [json.loads((p / "summary.json").read_text())["seed"] for p in (*places, tmp_path)]
    assert seeds[:3] == [int(run.data.params["seed"]) for run in runs]
    for place, seed in zip((*places, tmp_path), seeds, strict=True):
        assert f"\nseed: {seed}\n" in (place / "resolved_config.yaml").read_text()


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("during", "said"),
    [
        ("sactfw.report.page.write_report", "Earlier output is unchanged."),
        ("sactfw.tracking.run.save_model", "The new output in 'fit' is complete."),
    ],
)
def test_ctrl_c_says_what_became_of_the_output(cli, monkeypatch, during, said):
    Path("fit").mkdir()
    Path("fit/report.html").write_text("earlier")
    monkeypatch.setattr(during, interrupt)
    assert cli(f"{QUICK} out=fit", 130).err == f"Stopped. {said} The run in MLflow is unfinished.\n"
    assert (Path("fit/report.html").read_text() == "earlier") == ("unchanged" in said)
    assert [run.info.status for run in tracked()[1]] == ["KILLED"]


def test_ctrl_c_in_a_sweep_does_not_say_that_nothing_changed(cli, monkeypatch):
    monkeypatch.setattr("sactfw.cli.tasks.fit.objective_of", interrupt)
    said = cli(f"-m {QUICK} seed=0,1 out=runs tracking.enabled=false", 130).err
    assert f"have their new output in '{Path('runs').absolute()}'" in said


def test_a_fit_does_not_replace_its_own_log(cli):
    Path("thresholds.csv").write_text("w,y,k\n")
    line = "log.path=thresholds.csv log.treatment=w log.outcome=y log.state=k out=."
    assert "would replace the log" in cli(line, 1).err
