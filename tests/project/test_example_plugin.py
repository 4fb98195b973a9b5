"""The example plugin, installed by pip and used as its tutorial says."""

import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sactfw.registry import hooks
from sactfw.registry.discovery import registry
from sactfw.simulation.description import Description
from tests.programs import QUICK

DOCS = Path(__file__).parents[2] / "docs"
PACKAGE = DOCS / "example-plugin"
TUTORIAL = (DOCS / "how-to/plugins.md").read_text("utf-8")
NAMES = ("impatient", "ridge", "recent", "rounded", "top_share", "missing_covariates")


def test_every_hook_is_documented():
    specified = {name for name in vars(hooks) if name.startswith("sactfw_")}
    assert set(re.findall(r"^\| `(sactfw_\w+)` \|", TUTORIAL, re.MULTILINE)) == specified
    assert all(inspect.getdoc(getattr(hooks, name)) for name in specified)


def test_every_system_and_all_that_one_can_state_is_documented():
    page = (DOCS / "reference/systems.md").read_text("utf-8")
    systems = [e.name for e in registry().entries["system"].values() if e.provider == "sactfw"]
    members = [name for name in vars(Description) if name[0] != "_" and name != "group"]
    missing = [n for n in systems + members if not re.search(rf"`(system\.)?{n}[`(=]", page)]
    assert missing == []


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python in a working folder, with the plugin installed apart from the environment."""
    root = tmp_path_factory.mktemp("plugin")
    source, site, work = shutil.copytree(PACKAGE, root / "source"), root / "site", root / "work"
    work.mkdir()

    def run(*arguments, plugin=True, fails=False):
        env = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
        env["PYTHONPATH"] = str(site) if plugin else ""
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=work, env=env, capture_output=True, text=True)
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        return done.stderr if fails else done.stdout

    run("-m", "pip", "install", "--no-deps", "--target", site, source)
    run.work, run.source = work, source
    return run


@pytest.fixture(scope="module")
def fitted(python):
    """The tutorial's own commands: a fit with four components, and a sweep with the fifth."""
    commands = re.findall(r"^sactfw ((?:-m )?system=impatient .*)$", TUTORIAL, re.MULTILINE)
    assert len(commands) == 2
    for command in commands:
        python("-m", "sactfw", *shlex.split(command))
    return python.work / "run"


@pytest.mark.slow
def test_its_own_tests_pass(python):
    assert "8 passed" in python("-m", "pytest", "-q", python.source / "tests")


@pytest.mark.slow
def test_it_shows_in_the_list_and_the_help(python):
    listed, helped = python("-m", "sactfw", "task=list"), python("-m", "sactfw", "--help")
    assert [name for name in NAMES if name not in listed or name not in helped] == []
    assert "sactfw-example" in listed
    assert "abandonment_rate" in listed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "text"),
    [("penalty=much", "much"), ("penalty=-1", "must be positive"), ("penlty=1", "penalty")],
)
def test_its_options_are_checked(python, setting, text):
    error = python("-m", "sactfw", "learner=ridge", f"learner.{setting}", "n=200", fails=True)
    assert text in error
    assert "Traceback" not in error


@pytest.mark.slow
def test_its_diagnostic_takes_typed_options(python):
    fit = ("-m", "sactfw", *QUICK.split(), "tracking.enabled=false")
    assert "Check the export" in python(*fit, "diagnostics.missing_covariates.most=-1")
    assert "'much'" in python(*fit, "diagnostics.missing_covariates.most=much", fails=True)


@pytest.mark.slow
def test_its_components_learn_a_good_policy_together(python, fitted):
    summary = json.loads((fitted / "summary.json").read_text("utf-8"))
    used = {part["name"] for part in summary["components"].values()}
    assert {"ridge", "recent", "rounded"} <= used
    assert summary["diagnostics"][-1]["name"] == "missing_covariates"
    direct = python(
        "-c",
        "from sactfw.simulation.api import truth;"
        "print(truth({'name': 'impatient', 'agents': 3}).direct.regret)",
    )
    assert 0 < summary["exact"]["regret"] < float(direct) / 2


@pytest.mark.slow
def test_mlflow_has_each_run_with_the_plugins_version(python, fitted):
    from mlflow import MlflowClient

    (store,) = python.work.rglob("*.db")
    client = MlflowClient(f"sqlite:///{store}")
    runs = client.search_runs([found.experiment_id for found in client.search_experiments()])
    scored = [run.data for run in runs if "regret" in run.data.metrics]
    assert [data.tags["version.sactfw-example"] for data in scored] == ["1.0.0"] * 3
    assert {data.params.get("method.share") for data in scored} == {None, "0.2", "0.5"}


@pytest.mark.slow
def test_its_policy_loads_in_a_new_process_and_names_the_plugin_once_that_is_gone(python, fitted):
    python("-m", "sactfw", "task=simulate", "system=impatient", "n=50", "out=calls.csv")
    decide = ("-m", "sactfw", "task=decide", "policy=run/policy", "log.path=calls.csv")
    python(*decide, "out=decided.csv")
    assert "decision" in (python.work / "decided.csv").read_text("utf-8")
    error = python(*decide, "out=again.csv", plugin=False, fails=True)
    assert "'sactfw-example' provides" in error
    assert "pip install" not in error
    assert "Traceback" not in error
