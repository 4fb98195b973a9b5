"""The jobs of a sweep, each with its place and its name, in paths that hold on any worker."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from secrets import token_hex

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, open_dict, read_write

from sactfw.cli.composition.jobs import config_of
from sactfw.cli.config import Config, fingerprint
from sactfw.cli.places import (
    FILE_OF_TASK,
    OUTPUTS,
    UNSET,
    from_folder,
    hydra_writes,
    run_name,
)
from sactfw.cli.tasks import FITTING
from sactfw.core.errors import SactError


@dataclass
class Job:
    overrides: Sequence[str]
    config: Config
    swept: Mapping[str, str]
    """The values that set it apart in its sweep."""
    subdir: str
    """hydra.sweep.subdir."""
    hydra_writes: bool
    folder: Path = Path()
    """Hydra's own."""
    rows: str = "unread"
    """With log.query, the digest of its rows."""

    @staticmethod
    def of(overrides: Sequence[str], composed: DictConfig, number: int, swept: Mapping) -> "Job":
        hydra = composed.hydra
        hydra.job.id, hydra.job.num = str(number), number
        HydraConfig.instance().set_config(composed)
        folder, subdir, writes = hydra.sweep.dir, hydra.sweep.subdir, hydra_writes(hydra)
        with read_write(hydra.runtime):
            hydra.runtime.output_dir = str(Path(folder, subdir).absolute())
        HydraConfig.instance().set_config(composed)
        with open_dict(composed):
            del composed["hydra"]
        config = config_of(composed)
        config.out = config.out or (None if folder == UNSET else folder)
        return Job(overrides, config, swept, subdir, writes)

    def complete(self, digest: Callable[[str, str], str]) -> None:
        """`digest` is `digest_of_rows`, remembered for the sweep."""
        config = self.config = from_folder(self.config, Path.cwd())
        if config.task in FITTING and config.log.path and config.log.query:
            self.rows = digest(config.log.path, config.log.query)
        config.intervals = bool(config.log.path) if config.intervals is None else config.intervals

    @cached_property
    def mark(self) -> str:
        """Taken once, after `complete`: the log may change while the sweep runs."""
        return fingerprint(self.config, self.rows)


def digest_of_rows(path: str, query: str) -> str:
    from sactfw.io.files.databases.fetching import fetch

    try:
        return fetch(path, query).digest()
    except SactError:  # Then no job is skipped, and each says what is wrong.
        return token_hex()


def sweep_name(jobs: Sequence[Job]) -> str:
    mark = hashlib.sha256("".join(sorted(job.mark for job in jobs)).encode()).hexdigest()[:6]
    return jobs[0].config.tracking.sweep or "-".join([*jobs[0].swept, mark])


def place_all(jobs: Sequence[Job], sweep: str, fresh: Path, whole: bool) -> list[Path]:
    """Gives the folder above each. `fresh` is for jobs that do not resume."""
    # As with out=runs/${seed}, where these are known to be all the jobs.
    already_apart = whole and len({job.config.out for job in jobs}) == len(jobs) > 1
    folders = []
    for job in jobs:
        config = job.config
        # A sweep that resumes must find its folder again.
        resumes = config.resume and config.task in FITTING
        default = OUTPUTS / _safe(config.tracking.experiment) if resumes else fresh
        out = Path(config.out or default).expanduser().absolute()
        file = FILE_OF_TASK.get(config.task, "")
        names_file = bool(file and config.out and out.suffix)
        apart = already_apart and job.subdir == UNSET
        folders.append(out.parent if apart or names_file else out)
        if not apart:
            subfolder = _folder_name(job) if job.subdir == UNSET else job.subdir
            out = folders[-1] / subfolder / (out.name if names_file else file)
        # Hydra makes its folder before the job runs, and a job that fails should leave none.
        job.folder = (out.parent if file else out) if job.hydra_writes else folders[-1]
        config.out = str(out)
        config.tracking = replace(
            config.tracking, run_name=run_name(config, job.swept), sweep=sweep
        )
    return folders


def check_apart(jobs: Sequence[Job]) -> None:
    if len({job.config.out for job in jobs}) < len(jobs):
        raise SactError(
            "hydra.sweep.subdir is the same for several jobs, which would replace one another's "
            "output. Add ${hydra.job.num} to it."
        )


def _folder_name(job: Job) -> str:
    words = "_".join(f"{key}-{Path(str(value)).name}" for key, value in job.swept.items())
    return f"{_safe(words)[:120]}_{job.mark[:6]}".lstrip("_")


def _safe(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".")
