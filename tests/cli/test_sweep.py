import json
from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

from sactfw.cli.sweeps.workers import batches
from tests.programs import QUICK, tracked


@pytest.mark.slow
def test_a_sweep_survives_a_failure_resumes_and_is_compared(cli):
    said = cli(f"-m {QUICK} intervals=null method=treat_all,logged n=-1,300 out=runs", status=1)
    assert "2 of 4 jobs failed" in said.err
    assert "logged mm1 n=-1 seed=0: n must be from 1" in said.err
    client, runs = tracked()
    assert [run.info.status for run in runs] == ["FAILED"] * 2 + ["FINISHED"] * 2
    assert len({run.data.tags["sweep"] for run in runs}) == 1
    assert {run.data.params["intervals"] for run in runs} == {"false"}
    assert [len(list(job.glob("summary.json"))) for job in Path("runs").iterdir()] == [1, 1]

    client.update_run(runs[3].info.run_id, "RUNNING")
    assert "Running 1 of 2 jobs" in cli(f"-m {QUICK} method=treat_all,logged out=runs").out
    runs = tracked()[1]
    assert [run.info.status for run in runs[3:]] == ["KILLED", "FINISHED"]

    said = cli("task=compare out=compared").out
    assert "left out: 2" in said
    table = pd.read_csv("compared/table.csv").set_index("method")
    assert list(table["runs"]) == [1, 1]
    assert table.loc["treat_all", "regret"] == pytest.approx(runs[2].data.metrics["regret"])
    assert {path.stem for path in Path("compared").glob("*.png")} == {"value", "regret", "runtime"}
    assert "Did you mean 'sactfw'?" in cli("task=compare tracking.experiment=sactf", 1).err
    assert {p.name for p in Path().iterdir()} == {"compared", "mlartifacts", "mlflow.db", "runs"}


def test_without_a_store_the_folders_tell_what_is_finished(cli):
    cli(f"-m {QUICK} tracking.enabled=false")
    assert "Running 1 of 2 jobs" in cli(f"-m {QUICK} tracking.enabled=false seed=0,1").out
    assert len(list(Path("outputs/sactfw").iterdir())) == 2


def test_each_job_of_a_sweep_has_a_file_of_its_own(cli):
    cli("-m task=simulate n=20 seed=0,1 out=logs/a.csv")
    assert len({file.read_text() for file in Path("logs").glob("seed-*/a.csv")}) == 2
    cli("-m task=simulate n=20 seed=0,1 'out=named/${seed}.csv'")
    assert sorted(file.name for file in Path("named").iterdir()) == ["0.csv", "1.csv"]


def test_batches_do_not_replace_one_anothers_output(cli):
    cli("-m task=simulate n=20,30 seed=1,2 hydra.sweeper.max_batch_size=2 'out=r/${seed}.csv'")
    assert len({file.read_text() for file in Path("r").rglob("*.csv")}) == 4


def test_a_finished_job_whose_folder_is_taken_runs_again(cli):
    line = f"-m {QUICK} tracking.enabled=false 'out=r/${{hydra:job.num}}'"
    cli(f"{line} seed=1,2,4")
    assert "Running 3 of 4 jobs" in cli(f"{line} seed=3,1,4,2").out
    seeds = [json.loads(Path(f"r/{n}/summary.json").read_text())["seed"] for n in range(4)]
    assert seeds == [3, 1, 4, 2]


@pytest.mark.parametrize(
    ("launcher", "sizes"),
    [("joblib", [1001]), ("submitit_slurm", [1000, 1]), ("submitit_local", [500, 500, 1])],
)
def test_submitit_gets_no_more_jobs_at_once_than_it_can_take(monkeypatch, launcher, sizes):
    monkeypatch.setattr("os.cpu_count", lambda: 500)
    master = OmegaConf.create({"hydra": {"runtime": {"choices": {"hydra/launcher": launcher}}}})
    assert [len(batch) for batch in batches(master, range(1001))] == sizes
