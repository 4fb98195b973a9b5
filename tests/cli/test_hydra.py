"""What Hydra documents, a user of sactfw can do."""

import json
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

import sactfw
from sactfw.cli.presets import CONF
from tests.programs import QUICK, configs, shell, tracked

PLAIN = f"{QUICK} tracking.enabled=false"
EXPERIMENT = """\
# @package _global_
defaults:
  - override /system: mm1
  - override /method: direct
  - override /learner: boosting
n: 250
system: {capacity: 3}
learner: {rounds: 5}
"""
CALLBACK = """
from pathlib import Path
from hydra.experimental.callback import Callback

class Noting(Callback):
    def on_job_end(self, config, job_return, **_):
        with Path("noted.txt").open("a") as file:
            print(config.seed, job_return.status.name, job_return._return_value, file=file)
"""


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def entries(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("how", ["-cd mine", "--config-dir=mine", "hydra.searchpath=[file://mine]"])
def test_ones_own_experiment_is_found_and_yields_to_the_command_line(cli, how):
    write("mine/experiment/ward.yaml", EXPERIMENT)
    (job,) = configs(f"{how} +experiment=ward learner.leaves=4 n=300")
    assert (job.system["capacity"], job.method["name"], job.n, job.kernel) == (
        3,
        "direct",
        300,
        None,
    )
    assert (job.learner["rounds"], job.learner["leaves"]) == (5, 4)


def test_an_experiment_may_name_a_file_or_a_task_and_its_typos_are_named(cli):
    write("mine/experiment/file.yaml", "# @package _global_\nlog: {path: a.csv, outcome: Größe}")
    write("mine/experiment/runs.yaml", "# @package _global_\ntask: compare")
    write("mine/experiment/part.yaml", "# @package _global_\nlearner: {name: boosting, rounds: 3}")
    write("mine/experiment/typo.yaml", "# @package _global_\nlog: {treatmnt: w}")
    from_file, runs, part = configs("-cd mine -m experiment=file,runs,part")
    assert (from_file.system, from_file.log.outcome) == (None, "Größe")
    assert (runs.system, runs.method) == (None, None)
    assert (part.learner["name"], part.learner["rounds"]) == ("boosting", 3)
    assert "Did you mean 'log.treatment'?" in cli("-cd mine experiment=typo", 1).err
    write("mine/experiment/bare.yaml", "seed: 1")
    write("mine/experiment/broken.yaml", "seed: [1")
    assert "# @package _global_" in cli("-cd mine experiment=bare", 1).err
    assert "broken.yaml" in cli("-cd mine experiment=broken", 1).err
    assert "one at a time" in cli("-m experiment=emergency_quick,support_quick --cfg").err


@pytest.mark.parametrize("flags", ["-cd mine -cn ward", "--config-path mine --config-name ward"])
def test_ones_own_primary_config_builds_on_ours(cli, flags):
    write("mine/ward.yaml", "defaults: [config, {override system: mm1}, _self_]\nn: 300")
    cli(f"{flags} method=treat_all intervals=false tracking.enabled=false out=fit")
    assert (summary("fit")["rows"], entries()) == (300, ["fit", "mine"])


def test_a_primary_config_of_plain_values_gets_the_defaults_and_hydras_own_folder(cli):
    write("mine/config.yaml", "size: 300\nn: ${size}\nsystem: {name: mm1}\nmethod: treat_all")
    cli("-cp mine size=200 seed=3 intervals=false tracking.enabled=false")
    (folder,) = Path("outputs").glob("*/*")
    assert (summary(folder)["rows"], summary(folder)["seed"]) == (200, 3)
    assert (folder / ".hydra/config.yaml").is_file()


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("--cfg hydra", "sweeper:"),
        ("--cfg all seed=7", "\nseed: 7\n"),
        ("--cfg job -p learner learner=boosting", "# @package learner\nrounds: 300"),
        ("--cfg hydra -p hydra.job.name", "sactfw\n"),
        ("--cfg job 'out=r/${seed}'", "out: r/${seed}"),
        ("--cfg job --resolve 'out=r/${seed}'", "out: r/0"),
        ("--info defaults method=sact_paper", "learner/causal_forest"),
        ("--info defaults-tree", "method: sact"),
        ("--info", "Installed Hydra Plugins"),
        ("--hydra-help", "--shell-completion"),
        ("-sc install=bash", "complete -o nospace"),
    ],
)
def test_hydras_flags_show_what_they_should_and_write_nothing(cli, line, text):
    assert text in cli(line).out
    assert entries() == []


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("learner=boo", ["learner=boosting"]),
        ("log.tre", ["log.treatment="]),
        ("method=sact_paper learner.tre", ["learner.trees="]),
        ("experiment=support_q", ["experiment=support_quick"]),
    ],
)
def test_completion_knows_keys_and_components(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("COMP_LINE", f"sactfw {typed}")
    assert cli("-sc query=bash").out.split() == offered


def test_the_override_grammar_works():
    names = [job.method["name"] for job in configs("-m 'method=glob(sact*,exclude=*tabular)'")]
    assert names == ["sact", "sact_paper"]
    assert [job.seed for job in configs("-m 'seed=tag(fast,int(choice(1.2,2.5)))'")] == [1, 2]
    assert configs("'n=int(30.7)'")[0].n == 30
    both = configs("-m experiment=emergency_oracle,support_oracle")
    assert [job.system["name"] for job in both] == ["emergency", "support"]
    assert [job.seed for job in configs("-m '+hydra.sweeper.params.seed=range(2)'")] == [0, 1]


def test_a_key_can_be_deleted(cli):
    assert "seed" not in yaml.safe_load(cli("~seed --cfg job").out)
    cli(f"{PLAIN} ~seed ~log.minimize ~system.noise system=pool out=fit")
    assert summary("fit")["seed"] == 0


def test_interpolations_resolve_after_the_overrides(cli, monkeypatch):
    monkeypatch.setenv("WARD", "east")
    for seed in (1, 2):
        cli(f"{PLAIN} seed={seed} 'hydra.run.dir=r/${{seed}}'")
    assert [summary(f"r/{seed}")["seed"] for seed in (1, 2)] == [1, 2]
    cli("task=simulate n=20 'hydra.run.dir=d/${hydra:job.name}/${hydra.job.override_dirname}'")
    assert entries("d/sactfw/n=20,task=simulate") == ["log.csv"]
    (job,) = configs("'out=${method.name}/${oc.select:absent,9}/${oc.env:WARD}'")
    assert job.out == "sact/9/east"
    cli("task=simulate n=20 +place=here 'out=${place}.csv'")
    assert Path("here.csv").is_file()
    assert "'sede' not found" in cli("'out=${sede}'", 1).err


def test_a_sweeps_jobs_know_their_numbers_and_hydras_folders(cli):
    cli(f"-m {PLAIN} seed=5,6 'out=a/${{hydra:job.num}}'")
    assert [summary(f"a/{number}")["seed"] for number in (0, 1)] == [5, 6]
    where = "hydra.sweep.dir=b 'hydra.sweep.subdir=s${seed}' hydra.output_subdir=.hydra"
    cli(f"-m {PLAIN} seed=5,6 {where}")
    assert entries("b") == ["multirun.yaml", "s5", "s6"]
    assert {".hydra", "summary.json"} <= set(entries("b/s6"))
    assert "replace one another" in cli(f"-m {PLAIN} seed=5,6 hydra.sweep.subdir=same", 1).err


def test_what_hydra_is_asked_to_write_goes_beside_the_output(cli):
    cli(f"{PLAIN} out=fit hydra.output_subdir=.hydra hydra/job_logging=default")
    assert {".hydra", "sactfw.log", "summary.json"} <= set(entries("fit"))
    assert "n=300" in yaml.safe_load(Path("fit/.hydra/overrides.yaml").read_text())
    assert entries() == ["fit"]


def test_hydras_folder_may_name_the_file_or_lie_at_home(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    cli("task=simulate n=20 hydra.run.dir=a.csv")
    cli("task=simulate n=20 'out=~/b.csv' hydra.output_subdir=.hydra")
    assert Path("a.csv").is_file()
    assert (entries(), entries("home")) == (["a.csv", "home"], [".hydra", "b.csv"])


def test_with_chdir_output_moves_and_the_log_and_the_store_stay(cli):
    sactfw.component("system", "mm1").simulate(300).to_csv("log.csv", index=False)
    log = "log.path=log.csv log.treatment=w log.outcome=y log.state=k"
    cli(f"{log} method=treat_all intervals=false hydra.job.chdir=true hydra.run.dir=job out=fit")
    assert summary("job/fit")["rows"] == 300
    assert entries() == ["job", "log.csv", "mlartifacts", "mlflow.db"]


def test_callbacks_see_each_job_and_its_objective(cli, tmp_path, monkeypatch):
    write("noting.py", CALLBACK)
    monkeypatch.syspath_prepend(tmp_path)
    cli(f"-m {PLAIN} seed=1,2 out=runs +hydra.callbacks.own._target_=noting.Noting")
    regrets = [summary(folder)["exact"]["regret"] for folder in sorted(Path("runs").iterdir())]
    noted = Path("noted.txt").read_text().splitlines()
    assert noted == [f"{seed} COMPLETED {regrets[seed - 1]}" for seed in (1, 2)]

    cli("task=simulate system=mm1 n=400 out=log.csv")
    log = "log.path=log.csv log.treatment=w log.outcome=y log.state=k tracking.enabled=false"
    cli(f"{log} out=fit +hydra.callbacks.own._target_=noting.Noting")
    gain = summary("fit")["gain"]["over_logged"]["estimate"]
    assert Path("noted.txt").read_text().splitlines()[-1] == f"0 COMPLETED {-gain}"
    sys.modules.pop("noting")


def test_hydra_full_error_gives_the_traceback(cli, monkeypatch):
    assert cli("task=decide", 1).err.count("\n") == 1
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    with pytest.raises(sactfw.SactError, match="needs policy"):
        cli("task=decide")


@pytest.mark.parametrize(
    "start",
    [
        "initialize_config_module('sactfw.conf', version_base='1.3')",
        f"initialize_config_dir({str(CONF)!r}, version_base='1.3')",
    ],
    ids=["module", "folder"],
)
def test_the_compose_api_gives_the_typed_config(tmp_path, start):
    code = f"""
from hydra import compose, initialize_config_dir, initialize_config_module
with {start}:
    plain = compose("config")
    paper = compose("config", ["method=sact_paper", "learner.trees=8", "solver=smooth"])
    oracle = compose("config", ["experiment=support_oracle"])
    print(plain.learner.name, paper.learner.trees, paper.solver.name, oracle.system.name)
    compose("config", ["method.folds=many"])
"""
    done = shell(f"python -c {shlex.quote(code)}", tmp_path, status=1)
    assert done.stdout.split() == ["auto", "8", "smooth", "support"]
    assert "Error merging override method.folds=many" in done.stderr


def test_another_hydra_application_can_call_main_and_keeps_its_own_state(tmp_path):
    write(tmp_path / "config.yaml", "method: mine")
    write(
        tmp_path / "theirs.py",
        """
import hydra
from hydra.core.hydra_config import HydraConfig
from sactfw.cli.main import main

@hydra.main(".", "config", version_base="1.3")
def theirs(config):
    status = main(["task=simulate", "n=20", "out=log.csv"])
    print(status, HydraConfig.get().job.name, hydra.compose("config", ["method=other"]).method)

theirs()
""",
    )
    assert shell("python theirs.py method=own", tmp_path).stdout.endswith("0 theirs other\n")
    assert (tmp_path / "log.csv").is_file()


@pytest.mark.slow
def test_a_third_party_sweeper_minimises_the_regret_and_resumes(cli):
    assert find_spec("hydra_plugins.hydra_optuna_sweeper")
    search = (
        "-m hydra/sweeper=optuna hydra.sweeper.n_trials=5 hydra.sweeper.n_jobs=1 "
        "hydra.sweeper.sampler.seed=0 system=mm1 n=400 learner=boosting out=search "
        "'learner.learning_rate=tag(log,interval(0.001,0.5))'"
    )
    assert "learning_rate" in cli(f"{search} --cfg").out
    said = cli(search).out
    best = yaml.safe_load(Path("search/optimization_results.yaml").read_text())
    regrets = [run.data.metrics["regret"] for run in tracked()[1]]
    assert len(set(regrets)) == 5
    assert best["best_value"] == pytest.approx(min(regrets))
    assert f"learning_rate={best['best_params']['learner.learning_rate']}: objective" in said

    assert "0 finished, 5 skipped" in cli(search).out
    assert yaml.safe_load(Path("search/optimization_results.yaml").read_text()) == best
    assert "5 of 5 jobs failed" in cli(f"{search} n=5 hydra.sweeper.max_failure_rate=1", 1).err
    assert "has neither" in cli("-m hydra/sweeper=optuna task=simulate 'n=range(20,30)'", 1).err
