"""Gives each job of a sweep its place and its name, in paths that hold on any worker."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sactfw.cli.config import Config, fingerprint
from sactfw.cli.jobs import Job
from sactfw.cli.places import OUTPUTS, new_place, run_name

FILE_OF_TASK = {"simulate": "log.csv", "decide": "decisions.csv", "evaluate": "value.json"}


def placed(jobs: Sequence[Job]) -> tuple[Path, list[Config]]:
    """Also gives the folder that holds all their places."""
    first = jobs[0].config
    # A sweep that resumes must find its folder again.
    resumes = first.resume and first.task == "fit"
    default = OUTPUTS / _safe(first.tracking.experiment) if resumes else new_place("sweep")
    # As with out=runs/${seed}.
    already_apart = len({job.config.out for job in jobs}) == len(jobs) > 1
    configs = [_completed(job.config) for job in jobs]
    mark = hashlib.sha256("".join(sorted(map(fingerprint, configs))).encode()).hexdigest()[:6]
    sweep = first.tracking.sweep or "-".join([*jobs[0].swept, mark])
    folders = []
    for job, config in zip(jobs, configs, strict=True):
        out = Path(config.out or default).expanduser().absolute()
        file = FILE_OF_TASK.get(config.task, "")
        names_file = bool(file and config.out and out.suffix)
        folders.append(out.parent if already_apart or names_file else out)
        if not already_apart:
            out = folders[-1] / _folder_name(job, config) / (out.name if names_file else file)
        config.out = str(out)
        config.tracking = replace(
            config.tracking, run_name=run_name(config, job.swept), sweep=sweep
        )
    return Path(os.path.commonpath(folders)), configs


def _completed(config: Config) -> Config:
    def absolute(path: str | None) -> str | None:
        return path and str(Path(path).expanduser().absolute())

    intervals = bool(config.log.path) if config.intervals is None else config.intervals
    log = replace(config.log, path=absolute(config.log.path))
    return replace(config, intervals=intervals, log=log, policy=absolute(config.policy))


def _folder_name(job: Job, config: Config) -> str:
    words = "_".join(f"{key}-{Path(str(value)).name}" for key, value in job.swept.items())
    return f"{_safe(words)[:120]}_{fingerprint(config)[:6]}".lstrip("_")


def _safe(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".")
