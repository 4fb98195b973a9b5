"""Hands jobs to one of Hydra's launchers, with one thread for each."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch
from urllib.parse import quote, unquote

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from sactfw.cli.composing import config_loader
from sactfw.cli.config import Config, config_from
from sactfw.core.errors import SactError

THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")
EXTRAS = {"joblib": "joblib", "ray": "ray", "submitit": "slurm"}


def require_installed(launcher: str) -> None:
    library = launcher.partition("_")[0]
    if not (find_spec("hydra_plugins") and find_spec(f"hydra_plugins.hydra_{library}_launcher")):
        raise SactError(
            f"launcher={launcher} needs sactfw's extra '{EXTRAS[library]}': "
            f"pip install hydra-{library}-launcher"
        )


def batches(master: DictConfig, configs: Sequence[Config]) -> list[Sequence[Config]]:
    """submitit starts all local jobs at once, and SLURM commonly refuses arrays over 1,000."""
    launcher = master.hydra.runtime.choices["hydra/launcher"]
    size = {"submitit_local": os.cpu_count(), "submitit_slurm": 1000}.get(launcher) or len(configs)
    return [configs[start : start + size] for start in range(0, len(configs), size or 1)]


def launch(
    master: DictConfig, work: Callable[[Config], Any], configs: Sequence[Config]
) -> list[Any]:
    """`work` of each config, in order. It must be importable by name, and should not raise."""
    context = HydraContext(config_loader(), Callbacks(master))
    launcher = Plugins.instance().instantiate_launcher(context, partial(_work, work), master)
    preset = [override for override in master.hydra.overrides.task if "launcher=" in override]
    # A job's whole config travels as one opaque value, safe from Hydra's grammar.
    packed = [quote(json.dumps(asdict(config)), safe="") for config in configs]
    with _one_thread(), _local_ray(master.hydra.launcher):
        returned = launcher.launch([[*preset, f"+job='{job}'"] for job in packed], 0)
    return [job.return_value for job in returned]


def _work(work: Callable[[Config], Any], composed: DictConfig) -> Any:
    with _one_thread():
        return work(config_from(json.loads(unquote(composed.job))))


@contextmanager
def _one_thread() -> Iterator[None]:
    """The variables reach new processes and late imports, and the limit what is loaded."""
    single = {f"{library}_NUM_THREADS": "1" for library in THREAD_VARIABLES}
    with patch.dict(os.environ, single), threadpool_limits(1):
        yield


@contextmanager
def _local_ray(launcher: DictConfig) -> Iterator[None]:
    """Keeps a Ray that the sweep itself starts from reaching past this machine."""
    if "ray" not in launcher:
        yield
        return
    with ExitStack() as stack:
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        os.environ.setdefault("RAY_DEDUP_LOGS", "0")
        if launcher.ray.init.address == "local":
            # With this, Ray binds to loopback on any system. It is read on import.
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
            # Ray lowers its workers' priority, which inflates training times on a busy machine.
            os.environ.setdefault("RAY_worker_niceness", "0")
        import ray

        if not launcher.ray.init.include_dashboard:
            # Without a dashboard this process only gathers usage statistics. Even where those are
            # off, it first queries the cloud providers' metadata addresses.
            stack.enter_context(patch("ray._private.node.Node.start_api_server"))
        stack.callback(ray.shutdown)
        yield
