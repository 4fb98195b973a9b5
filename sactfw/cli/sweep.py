"""A sweep: a folder and a run for each job, skipping what is finished and surviving failures."""

import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig

from sactfw.cli import console
from sactfw.cli.composing import first_line, literal
from sactfw.cli.config import JOB_MARK, SETTINGS_FILE, Config, fingerprint
from sactfw.cli.jobs import Job
from sactfw.cli.launching import batches, launch
from sactfw.cli.sweep_places import placed
from sactfw.cli.tasks import run_task
from sactfw.cli.values import argument
from sactfw.core.errors import SactError
from sactfw.tracking.history import finished_jobs
from sactfw.tracking.store import Store

# What joblib and Ray raise when a worker's process dies, as from a lack of memory.
WORKER_DEATHS = ("TerminatedWorkerError", "WorkerCrashedError", "OutOfMemoryError")


def run_sweep(jobs: Sequence[Job], master: DictConfig) -> None:
    first = jobs[0].config
    folder, configs = placed(jobs)
    store = Store.at(first.tracking.uri) if first.tracking.enabled and first.task == "fit" else None
    try:
        # This also creates a new store, once, before any job needs it.
        pending = _unfinished(configs, store, first.resume)
    except SactError as error:
        console.warn(f"This sweep is not tracked in MLflow. {error}")
        store, pending = None, _unfinished(configs, None, first.resume)
    uri = store.uri if store else None
    for config in configs:
        config.tracking = replace(config.tracking, enabled=bool(store), uri=uri)
    skipped = len(configs) - len(pending)
    note = f", and skipping {skipped:,} finished earlier (resume=false runs them again)"
    console.say(f"Running {len(pending):,} of {len(configs):,} jobs{note * bool(skipped)}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SactError(f"Cannot write to '{folder}': {error.strerror}. Set out.") from error
    master.hydra.sweep.dir = literal(str(folder))
    failures = []
    for batch in batches(master, pending):
        failures += _launch(master, batch, lambda some: _unfinished(some, store, resume=True))
    console.say()
    counts = f"{len(pending) - len(failures):,} finished, {skipped:,} skipped"
    console.section("Jobs", [f"{counts}, {len(failures):,} failed"])
    console.section("Outputs", [str(folder)], wrap=False)
    if store:
        tracking = configs[0].tracking
        keys = {"uri": first.tracking.uri and str(store), "experiment": tracking.experiment}
        where = " ".join(argument(f"tracking.{key}", text) for key, text in keys.items() if text)
        console.section("Sweep", [str(tracking.sweep)])
        console.section("Compare", [f"sactfw task=compare {where}"], wrap=False)
        console.section(
            "MLflow UI", store.how_to_view(store.open(tracking.experiment)[1]), wrap=False
        )
    if failures:
        raise SactError(
            "\n".join([f"{len(failures):,} of {len(configs):,} jobs failed.", *failures[:10]])
            + "\nThe same command runs only the jobs that are not finished."
        )


def _unfinished(configs: Sequence[Config], store: Store | None, resume: bool) -> list[Config]:
    """The store knows which fits are finished. Without one, their folders do."""
    marks = [fingerprint(config) for config in configs]
    if store:
        finished = finished_jobs(store, configs[0].tracking.experiment, set(marks))
    else:
        finished = _saved_jobs(configs)
    return [c for c, mark in zip(configs, marks, strict=True) if not resume or mark not in finished]


def _saved_jobs(configs: Sequence[Config]) -> set[str]:
    """Any folder beside the jobs' own counts, since names change with the keys that are swept."""
    parents = {Path(config.out or "").parent for config in configs}
    files = (file for parent in parents for file in parent.glob(f"*/{SETTINGS_FILE}"))
    return {file.read_text("utf-8").partition("\n")[0].removeprefix(JOB_MARK) for file in files}


def _launch(
    master: DictConfig,
    configs: Sequence[Config],
    unfinished: Callable[[Sequence[Config]], list[Config]],
) -> list[str]:
    """Gives a line for each failure. Where a worker dies, halving finds the job that killed it."""
    if not configs:
        return []
    try:
        return [failure for failure in launch(master, run_job, configs) if failure]
    except Exception as error:
        if type(error).__name__ not in WORKER_DEATHS:
            why = f"{type(error).__name__}: {first_line(error)}"
            left = unfinished(configs) or configs
            return [f"{c.tracking.run_name}: the launcher stopped ({why})." for c in left]
    if len(configs) == 1:
        return [f"{configs[0].tracking.run_name}: its process died, perhaps for lack of memory."]
    left = unfinished(configs)
    halves = left[: len(left) // 2], left[len(left) // 2 :]
    return [failure for half in halves for failure in _launch(master, half, unfinished)]


def run_job(config: Config) -> str | None:
    """Runs in a worker. Gives what went wrong, if anything did."""
    name = config.tracking.run_name
    try:
        console.say(f"{name}: {run_task(config, lambda _: None).line}")
    except Exception as error:
        if not isinstance(error, SactError):
            traceback.print_exc()
        console.say(f"{name}: failed", sys.stderr)
        return f"{name}: {error if isinstance(error, SactError) else repr(error)}"
    return None
