import json
import re
from pathlib import Path

import pandas as pd
import pytest

import sactfw
from sactfw.cli.console import cell
from sactfw.registry.discovery import registry
from sactfw.tracking.store import Store
from tests.programs import QUICK, ROOT, shell

UNTRACKED = "tracking.enabled=false"


def printed_command(text):
    return re.search(r"^  sactfw (.*)$", text, re.MULTILINE)[1]


def words(text):
    return " ".join(text.split())


def test_help_names_every_component_and_imports_nothing_heavy(tmp_path):
    done = shell("python -X importtime -m sactfw --help", tmp_path)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "pluggy" in imported
    assert not imported & {"numpy", "pandas", "hydra", "mlflow"}
    for group, entries in registry().entries.items():
        assert f"{group} {', '.join(entries)}" in words(done.stdout)


@pytest.mark.slow
def test_a_default_fit_and_its_decisions_import_only_what_they_use(cli, tmp_path):
    def imported(line):
        listing = "import sys; from sactfw.cli.main import main; main(); print('\\n', *sys.modules)"
        return set(shell(f'python -c "{listing}" {line}', tmp_path).stdout.splitlines()[-1].split())

    fit = printed_command(cli("task=simulate system=mm1 n=400 out=log.csv").out)
    assert not imported(f"{fit} out=fit {UNTRACKED}") & {"sklearn", "mlflow"}
    cli(f"{fit} out=plain learner=varying_coefficient {UNTRACKED}")
    deciding = imported("task=decide policy=plain log.path=log.csv out=decided.csv")
    assert not deciding & {"scipy", "lightgbm", "matplotlib", "mlflow"}
    priced = ROOT / "tests/released/policies/format_2/giving_up"
    deciding = imported(f"task=decide policy={priced} log.path={priced}/rows.csv out=priced.csv")
    assert not deciding & {"numba", "matplotlib", "econml"} and Path("priced.csv").is_file()
    assert Path("fit/report.html").is_file() and Path("decided.csv").is_file()


def test_list_shows_providers_and_described_options(cli):
    assert f"solver=rvi  (sactfw {sactfw.__version__})" in cli("task=list").out
    shown = words(cli("task=list method=sact_paper").out)
    assert "Uses learner=causal_forest" in shown
    assert "method.folds=2 Folds of whole blocks" in shown
    assert "solver=rvi (" not in shown


def test_from_a_simulated_file_to_decisions_and_their_value(cli):
    said = cli("task=simulate system=support n=900 'out=é (a, b) #1.csv'").out
    assert list(pd.read_csv("é (a, b) #1.csv"))[:3] == ["time", "k", "x1"]

    said = cli(f"{printed_command(said)} out=fit {UNTRACKED}").out
    summary = json.loads(Path("fit/summary.json").read_text())
    assert (summary["rows"], summary["objective"]) == (900, "rate")
    assert f"gain over logged {cell(summary['gain']['over_logged']['estimate'])}" in words(said)
    policy = sactfw.load_policy("fit/policy")
    assert f"Thresholds k threshold 0 {cell(policy.thresholds['threshold'][0])}" in words(said)

    cli("task=simulate system=support n=700 seed=1 out=later.csv")
    cli("task=decide policy=fit/policy log.path=later.csv out=decided.csv")
    later = pd.read_csv("later.csv")
    assert list(pd.read_csv("decided.csv")["decision"]) == list(policy.decide(later))

    said = cli(f"task=evaluate policy=fit log.path=later.csv out=value.json {UNTRACKED}").out
    log = sactfw.simulate("support", n=700, seed=1)
    estimate = json.loads(Path("value.json").read_text())["estimate"]
    assert estimate == pytest.approx(sactfw.evaluate(policy, log).estimate, rel=1e-3)
    assert f"this policy {cell(estimate)}" in words(said)

    refused = cli("task=decide policy=fit log.path=later.csv out=later.csv", status=1)
    assert "is the log itself" in refused.err
    assert {path.name for path in Path().iterdir()} == {
        *("é (a, b) #1.csv", "later.csv", "decided.csv", "value.json", "value.html", "fit")
    }


def test_a_simulated_fit_prints_its_regret_and_never_overwrites(cli):
    said = cli(f"{QUICK} {UNTRACKED}").out
    cli(f"{QUICK} {UNTRACKED}")
    first, _ = Path("outputs").iterdir()
    regret = json.loads((first / "summary.json").read_text())["exact"]["regret"]
    assert f"regret {cell(regret)}" in said


@pytest.fixture
def awkward(cli):
    frame = sactfw.component("system", "mm1").simulate(400)
    names = {"x1": "Name, first", "x2": "[red]x\x1b[2J", "w": "treated", "y": "outcome"}
    frame.rename(columns=names).to_csv("log.csv", index=False)


def test_a_path_alone_gives_the_columns_as_text_and_a_command_that_runs(cli, awkward):
    said = cli("log.path=log.csv").out
    assert "[red]x" in said
    assert "\x1b" not in said
    assert list(Path().iterdir()) == [Path("log.csv")]
    fitted = cli(f"{printed_command(said)} method=treat_all intervals=false {UNTRACKED}").out
    assert "treatment treated; outcome outcome; state k" in fitted


def test_a_name_split_by_its_comma_gets_the_quoting_that_works(cli, awkward):
    line = f"log.path=log.csv log.treatment=treated log.outcome=outcome log.state=k {UNTRACKED}"
    error = cli(f"{line} 'log.covariates=[x3, Name, first]'", status=1).err
    mended = error.rpartition("write ")[2]
    said = cli(f"{line} method=logged intervals=false {mended}").out
    assert "covariates x3, 'Name, first'" in said


def test_quoting_is_advised_only_where_it_helps_and_then_in_full(cli):
    Path("log.csv").write_text('w,y,"At (date, time)"\n0,1,soon\n1,0,later\n')
    line = "log.path=log.csv log.treatment=w log.outcome=y 'log.time=At (date, time)'"
    assert "needs quotes" not in cli(f"{line} {UNTRACKED}", status=1).err
    assert "'log.path=My big log.csv'" in cli("log.path=My big log.csv n=3", status=1).err


def test_a_place_that_cannot_be_written_is_refused_before_the_work(cli):
    Path("taken").write_text("mine")
    refused = cli("out=taken/fit", status=1)
    assert "needs a folder where the file 'taken' is" in refused.err
    assert (refused.out, Path("taken").read_text()) == ("", "mine")


@pytest.mark.parametrize("flags", ["--cfg job --resolve", "--cfg=job", "-c job"])
def test_hydras_ways_to_show_the_config_work(cli, flags):
    assert cli(f"n=7 {flags}").out == cli("n=7 --cfg").out


@pytest.mark.slow
def test_a_service_is_fitted_from_timestamps_and_asked_what_if(cli):
    from mlflow import MlflowClient

    fit = printed_command(cli("task=simulate system=priority n=1500 out=log.csv").out)
    assert "log.priority=[urgent,normal]" in fit and "log.servers={urgent:2}" in fit
    shown = words(cli(f"{fit} work=gamma out=fit {UNTRACKED}").out)
    assert "work=gamma" in shown and "Backtest logged replayed mean_wait" in shown

    change = "'servers={normal:3}' demand=1.2"
    shown = words(cli(f"task=what_if config=fit/resolved_config.yaml {change} out=more").out)
    assert "3 servers at “urgent” (today 2)" in shown and "20% more arrivals" in shown
    assert "models:/" in shown
    client = MlflowClient(Store.at(None).uri)
    [run] = client.search_runs([client.get_experiment_by_name("sactfw").experiment_id])
    assert run.info.run_name == "what_if servers.normal=3 demand=1.2 sact log.csv seed=0"
    found = json.loads(Path("more/summary.json").read_text())["what_if"]
    assert found["servers"] == {"urgent": 3, "normal": 3} and found["gain"]["logged"]["low"] > 0

    cli("task=decide policy=more/policy log.path=log.csv out=decided.csv")
    assert pd.read_csv("decided.csv")["expected_work"].mean() == pytest.approx(1, abs=0.15)
    assert "mean_wait" in cli("task=evaluate policy=fit/policy log.path=log.csv out=value.json").out


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("task=what_if system=desk n=300", "needs a change to try"),
        ("system=desk n=300 servers=4", "Add task=what_if, or give today's as log.servers"),
        ("task=what_if system=mm1 n=300 demand=2", "log.departure"),
        ("system=desk n=300 work=gama", "Did you mean 'gamma'"),
        ("task=compare oracle=true system=desk", "has no exact optimum"),
    ],
)
def test_a_mistake_about_a_service_is_named_and_leaves_nothing(cli, line, said):
    assert said in words(cli(f"{line} out=out {UNTRACKED}", status=1).err)
    assert not Path("out").exists()
