"""Each launcher for real, with workers that load a plugin and log to an MLflow server."""

import json

import pytest

from tests.programs import QUICK, install_plugin, server, shell, tracked

pytestmark = pytest.mark.slow

PLUGIN = '''
import os
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_info

import sactfw
from sactfw.plugin import Method, hookimpl, in_parallel


@dataclass
class Probe(Method):
    """Treats all, and notes where it ran."""

    fault: str = "none"

    def learn(self, sample, recipe):
        if self.fault == "raise":
            raise RuntimeError("asked to fail")
        if self.fault == "die":
            os._exit(1)
        import threading

        notes = {
            "pid": os.getpid(),
            "threads": max(pool["num_threads"] for pool in threadpool_info()),
            "alone": set(in_parallel(lambda _: threading.get_ident(), range(4)))
            == {threading.get_ident()},
        }
        learned = sactfw.component("method", "treat_all").learn(sample, recipe)
        return replace(learned, notes={key: str(value) for key, value in notes.items()})


@hookimpl
def sactfw_baselines():
    return {"probe": Probe}
'''
# Runs its arguments beside a cluster. Ray's API server would query cloud metadata addresses.
CLUSTER = """
import os, subprocess, sys
from unittest.mock import patch

import ray

with patch("ray._private.node.Node.start_api_server"):
    address = ray.init("local", num_cpus=1, include_dashboard=False).address_info["address"]
subprocess.run(sys.argv[1:], env=os.environ | {"RAY_ADDRESS": address}, check=True)
print("drivers:", len(ray._private.state.jobs()))
"""
# The variable asks for more threads than a job may have.
GREEDY = {"OMP_NUM_THREADS": 4, "OPENBLAS_NUM_THREADS": 4, "RAY_ADDRESS": "local"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    install_plugin(folder, "probing", PLUGIN)
    return folder


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with server(f"mlflow server --backend-store-uri sqlite:///{folder}/s.db", folder) as found:
        yield found


@pytest.mark.parametrize("launcher", ["joblib", "ray", "submitit_local"])
def test_workers_load_a_plugin_and_log_to_a_server(launcher, site, address, tmp_path):
    line = (
        f"sactfw -m launcher={launcher} {QUICK} method=probe method.fault=raise,none out=runs "
        f"tracking.uri={address} tracking.experiment={launcher}"
    )
    done = shell(f"echo $$; exec {line}", tmp_path, status=1, PYTHONPATH=site, **GREEDY)
    assert "1 of 2 jobs failed" in done.stderr
    client, runs = tracked(address, launcher)
    by_status = {run.info.status: run for run in runs}
    assert sorted(run.info.status for run in runs) == ["FAILED", "FINISHED"]
    finished = by_status["FINISHED"]
    assert finished.data.tags["version.probing"] == "1.2.3"
    assert finished.data.metrics["regret"] > 0
    assert "policy" in {entry.path for entry in client.list_artifacts(finished.info.run_id)}
    (summary,) = tmp_path.glob("runs/*/summary.json")
    noted = json.loads(summary.read_text())["choices"]
    assert (noted["threads"], noted["alone"]) == ("1", "True")
    assert noted["pid"] != done.stdout.split()[0]
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]


@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "ray"])
def test_a_worker_that_dies_costs_only_its_own_job(launcher, site, tmp_path):
    line = f"sactfw -m hydra/launcher={launcher} {QUICK} method=probe method.fault=die,none"
    done = shell(line, tmp_path, status=1, PYTHONPATH=site, **GREEDY)
    assert "method.fault=die: its process died" in done.stderr
    finished = [run for run in tracked(tmp_path)[1] if run.info.status == "FINISHED"]
    assert [run.data.params["method.fault"] for run in finished] == ["none"]


def test_ray_joins_a_running_cluster(tmp_path):
    (tmp_path / "cluster.py").write_text(CLUSTER)
    line = f"python cluster.py sactfw -m launcher=ray {QUICK} tracking.enabled=false"
    private = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": 0, "RAY_USAGE_STATS_ENABLED": 0}
    done = shell(line, tmp_path, RAY_worker_niceness=0, **private)
    assert "1 finished" in done.stdout
    assert "drivers: 2" in done.stdout


def test_runs_that_start_together_share_a_new_store(tmp_path):
    line = f"seq 0 2 | xargs -P 3 -I @ sactfw {QUICK} seed=@"
    assert "Warning" not in shell(line, tmp_path, XDG_CACHE_HOME=tmp_path / "cache").stderr
    assert [run.info.status for run in tracked(tmp_path)[1]] == ["FINISHED"] * 3


def test_the_slurm_preset_says_where_slurm_is_missing(tmp_path):
    line = f"sactfw -m launcher=submitit_slurm {QUICK} tracking.enabled=false"
    only_sactfw = 'PATH=$(dirname "$(command -v sactfw)")'
    assert "srun" in shell(f"{only_sactfw} {line}", tmp_path, status=1).stderr


def test_a_launcher_without_a_sweep_is_refused(cli):
    assert "Add -m" in cli("launcher=joblib", status=1).err
