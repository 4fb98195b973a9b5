"""What Hydra's launchers need around them: batches, one thread a job, and a private Ray."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar
from unittest.mock import patch

from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")
Item = TypeVar("Item")


def batches(
    master: DictConfig, jobs: Sequence[Item], most: int | None = None
) -> list[Sequence[Item]]:
    """submitit starts all local jobs at once, and SLURM commonly refuses arrays over 1,000."""
    launcher = master.hydra.runtime.choices["hydra/launcher"]
    limit = {"submitit_local": os.cpu_count(), "submitit_slurm": 1000}.get(launcher)
    size = min(filter(None, [limit, most, len(jobs)]), default=1)
    return [jobs[start : start + size] for start in range(0, len(jobs), size)]


@contextmanager
def one_thread() -> Iterator[None]:
    """The variables reach new processes and late imports, and the limit what is loaded."""
    single = {f"{library}_NUM_THREADS": "1" for library in THREAD_VARIABLES}
    with patch.dict(os.environ, single), threadpool_limits(1):
        yield


@contextmanager
def local_ray(launcher: DictConfig) -> Iterator[None]:
    """Keeps a Ray that the sweep itself starts from reaching past this machine."""
    if "ray" not in launcher:
        yield
        return
    with ExitStack() as stack:
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        os.environ.setdefault("RAY_DEDUP_LOGS", "0")
        if launcher.ray.init.get("address") in ("local", None):
            # With this, Ray binds to loopback on any system. It is read on import.
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
            # Ray lowers its workers' priority, which inflates training times on a busy machine.
            os.environ.setdefault("RAY_worker_niceness", "0")
        import ray

        if not launcher.ray.init.get("include_dashboard"):
            # Without a dashboard this process only gathers usage statistics. Even where those are
            # off, it first queries the cloud providers' metadata addresses.
            stack.enter_context(patch("ray._private.node.Node.start_api_server"))
        stack.callback(ray.shutdown)
        yield
