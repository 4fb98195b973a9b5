"""Reads earlier runs back from the store."""

from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from sactfw.core.errors import SactError, suggest
from sactfw.tracking.store import Store

JOB_TAG, SWEEP_TAG = "job", "sweep"


def finished_jobs(store: Store, experiment: str, jobs: Collection[str]) -> set[str]:
    """Which of `jobs` have a finished run. A run that one left open is marked as killed."""
    client, experiment_id = store.open(experiment)
    finished = set()
    for run in _runs(client, experiment_id):
        job = run.data.tags.get(JOB_TAG)
        if job in jobs and run.info.status == "FINISHED":
            finished.add(job)
        elif job in jobs and run.info.status == "RUNNING":
            client.set_terminated(run.info.run_id, "KILLED")
    return finished


def read_runs(store: Store, experiment: str) -> pd.DataFrame:
    """A row for each run, newest first: its status, sweep, job, settings (as text) and metrics."""
    client, experiment_id = store.open(experiment, create=False)
    if experiment_id is None:
        known = [found.name for found in client.search_experiments()]
        raise SactError(
            f"The store {store} has no experiment '{experiment}'. {suggest(experiment, known)} "
            "Set tracking.experiment."
        )
    rows = [
        {"status": run.info.status, "run_id": run.info.run_id}
        | {tag: run.data.tags.get(tag) for tag in (SWEEP_TAG, JOB_TAG)}
        | run.data.params
        | run.data.metrics
        for run in _runs(client, experiment_id)
    ]
    return pd.DataFrame(rows, columns=None if rows else ["status", SWEEP_TAG, JOB_TAG])


def _runs(client: Any, experiment_id: str | None) -> Iterator[Any]:
    page = client.search_runs([experiment_id])
    yield from page
    while page.token:
        page = client.search_runs([experiment_id], page_token=page.token)
        yield from page
