"""Which jobs of a sweep are finished. The store knows, and without one their folders do."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path

from sactfw.api.folder import JOB_MARK, SETTINGS_FILE
from sactfw.cli import console
from sactfw.cli.sweeps.jobs import Job
from sactfw.cli.tasks import TRACKED
from sactfw.core.errors import SactError
from sactfw.io.atomic import recover
from sactfw.tracking.history import finished_jobs, metrics_of, objective_of
from sactfw.tracking.store import Store


def finished(jobs: Sequence[Job]) -> dict[str, float | None]:
    """Their objectives, by fingerprint. This also creates a new store before any job needs it."""
    objectives: dict[str, float | None] = {}
    places: dict[tuple[str | None, str], list[Job]] = {}
    for job in jobs:
        recover(Path(job.config.out or ""))
        tracking = job.config.tracking
        tracking.enabled &= job.config.task in TRACKED
        if tracking.enabled:
            places.setdefault((tracking.uri, tracking.experiment), []).append(job)
    for (uri, experiment), tracked_here in places.items():
        store = Store.at(uri)
        try:
            objectives |= finished_jobs(store, experiment, {job.mark for job in tracked_here})
        except SactError as error:
            console.warn(f"This sweep is not tracked in MLflow. {error}")
            for job in tracked_here:
                job.config.tracking.enabled = False
        for job in tracked_here:
            job.config.tracking.uri = store.uri
    return objectives | _saved([job for job in jobs if not job.config.tracking.enabled])


def pending(jobs: Sequence[Job], earlier: Collection[str]) -> list[Job]:
    """The unfinished, and any finished job whose folder one of those is about to take."""
    marks = {job.mark: job for job in jobs}
    queue = [mark for mark, job in marks.items() if not (job.config.resume and mark in earlier)]
    waiting = set(queue)
    while queue:
        file = Path(marks[queue.pop()].config.out or "", SETTINGS_FILE)
        if file.is_file() and (evicted := _mark_in(file)) in marks and evicted not in waiting:
            waiting.add(evicted)
            queue.append(evicted)
    return [job for mark, job in marks.items() if mark in waiting]


def _mark_in(file: Path) -> str:
    return file.read_text("utf-8").partition("\n")[0].removeprefix(JOB_MARK)


def _saved(jobs: Sequence[Job]) -> dict[str, float | None]:
    """Any folder beside the jobs' own counts, since names change with the keys that are swept."""
    objectives, marks = {}, {job.mark for job in jobs}
    for parent in {Path(job.config.out or "").parent for job in jobs}:
        for file in parent.glob(f"*/{SETTINGS_FILE}"):
            mark = _mark_in(file)
            if mark in marks and (summary := file.with_name("summary.json")).is_file():
                objectives[mark] = objective_of(metrics_of(json.loads(summary.read_text("utf-8"))))
    return objectives
