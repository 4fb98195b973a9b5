"""Stands between any of Hydra's sweepers and any launcher: it resumes, and survives failures."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from sactfw.cli import console
from sactfw.cli.composition.groups import first_line, literal
from sactfw.cli.composition.loader import Loader, is_grid
from sactfw.cli.composition.quoting import parsed
from sactfw.cli.composition.values import argument
from sactfw.cli.config import ROWS_VARIABLE, as_yaml, query_label
from sactfw.cli.places import UNSET, new_place, planned_override, unresolved
from sactfw.cli.sweeps.jobs import Job, check_apart, digest_of_rows, place_all, sweep_name
from sactfw.cli.sweeps.resuming import finished, pending
from sactfw.cli.sweeps.workers import batches, local_ray, one_thread
from sactfw.core.errors import SactError
from sactfw.tracking.contact import GIVEN_UP, giving_up_together
from sactfw.tracking.store import Store

# What joblib and Ray raise when a worker's process dies, as from a lack of memory.
WORKER_DEATHS = ("TerminatedWorkerError", "WorkerCrashedError", "OutOfMemoryError")


class Sweep(Launcher):
    def __init__(self, real: Callable[..., Launcher], stack: ExitStack) -> None:
        self.real, self.stack, self.fresh = real, stack, new_place("sweep")
        self.jobs: dict[str, Job] = {}
        self.objectives: dict[str, float | None] = {}
        self.failures: dict[str, str] = {}
        self.skipped, self.name, self.folder = 0, "", Path()
        self.launched, self.digest = False, cache(digest_of_rows)
        self.lasting = stack.enter_context(ExitStack())
        """Unlike what joins `stack` later, it lasts until after `close`."""

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.context, self.task, self.master = hydra_context, task_function, config
        self.loader = cast(Loader, hydra_context.config_loader)
        hydra = config.hydra
        self.is_grid = is_grid(config)
        self.swept = self._swept_keys()
        self.own_folder = unresolved(hydra.sweep, "dir") != UNSET
        if self.loader.preview or (self.is_grid and not self.own_folder):
            # Hydra's multirun.yaml is written only where the user gave Hydra a folder.
            hydra.sweep.dir = self.stack.enter_context(TemporaryDirectory())
        elif not self.own_folder:
            out = unresolved(config, "out") or ""
            plain = out and "${" not in out and not Path(out).suffix
            hydra.sweep.dir = str(Path(out if plain else self.fresh).expanduser())

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        jobs = self._planned(job_overrides, initial_job_idx)
        for job in () if self.loader.preview else jobs:
            job.complete(self.digest)
        new = {job.mark: job for job in jobs[::-1] if job.mark not in self.jobs}
        unique = [job for job in jobs if new.get(job.mark) is job]
        if self.loader.preview:
            console.say("---\n".join(as_yaml(asdict(job.config)) for job in unique))
            raise SystemExit(0)  # A search cannot go on without results.
        if unique:
            self._run(unique, initial_job_idx)
        return [self._returned(job) for job in jobs]

    def close(self) -> None:
        """Sums the sweep up, and raises if any job failed."""
        if not self.jobs:
            return
        done = len(self.jobs) - self.skipped - len(self.failures)
        console.say()
        counts = f"{done:,} finished, {self.skipped:,} skipped, {len(self.failures):,} failed"
        console.section("Jobs", [counts])
        scored = [(value, mark) for mark, value in self.objectives.items() if value is not None]
        if scored and not self.is_grid:
            highest = "maximize" in str(self.master.hydra.sweeper.get("direction"))
            value, best = max(scored) if highest else min(scored)
            name = self.jobs[best].config.tracking.run_name
            console.section("Best", [f"{name}: objective {console.cell(value)}"], wrap=False)
        searched = [] if self.is_grid else [str(Path(self.master.hydra.sweep.dir).absolute())]
        console.section("Outputs", dict.fromkeys([str(self.folder), *searched]), wrap=False)
        if (tracking := next(iter(self.jobs.values())).config.tracking).enabled:
            store = Store.at(tracking.uri)
            keys = {
                "uri": store != Store.at(None) and str(store),
                "experiment": tracking.experiment,
            }
            where = " ".join(argument(f"tracking.{k}", text) for k, text in keys.items() if text)
            console.section("Sweep", [self.name])
            console.section("Compare", [f"sactfw task=compare {where}"], wrap=False)
            try:
                runs = store.how_to_view(store.open(tracking.experiment)[1])
                console.section("MLflow UI", runs, wrap=False)
            except SactError as error:
                console.warn(f"Some jobs may not be tracked in MLflow. {error}")
        if self.failures:
            lines = [
                f"{self.jobs[m].config.tracking.run_name}: {why}"
                for m, why in self.failures.items()
            ]
            raise SactError(
                "\n".join([f"{len(lines):,} of {len(self.jobs):,} jobs failed.", *lines[:10]])
                + "\nThe same command runs only the jobs that are not finished."
            )

    def _swept_keys(self) -> list[str]:
        hydra = self.master.hydra
        params = [f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()]
        typed: Any = OmegaConf.to_container(hydra.overrides.task)
        overrides = OverridesParser.create(self.loader).parse_overrides([*params, *typed])
        last = {override.key_or_group: override for override in overrides}
        for override in last.values():
            if override.is_discrete_sweep() and not list(override.sweep_string_iterator()):
                raise SactError(f"{override.input_line} holds no value, so the sweep has no job.")
        return [key for key, override in last.items() if override.is_sweep_override()]

    def _planned(self, job_overrides: Sequence[Sequence[str]], first: int) -> list[Job]:
        """A key is a mistake only if no job has it."""
        jobs, unknown, own_sweep = [], None, False
        params = self.master.hydra.sweeper.get("params")
        for number, overrides in enumerate(job_overrides, first):
            composed = self.loader.load_sweep_config(self.master, list(overrides))
            lacks = self.loader.left_out
            own_sweep |= composed.hydra.sweeper.get("params") != params
            unknown = lacks if unknown is None else {k: unknown[k] for k in unknown if k in lacks}
            values = {o.key_or_group: o for o in map(parsed, overrides)}
            swept = {k: _text(values[k]) for k in self.swept if k in values and k not in lacks}
            jobs.append(Job.of(overrides, composed, number, swept))
        if own_sweep and not self.jobs:
            console.warn(
                "Hydra takes a sweep from no config that is itself swept, so each such experiment "
                "is one job here. For their own sweeps, run them one at a time."
            )
        # A sweeper that searches shows only a few jobs at a time.
        for key, error in (unknown or {}).items():
            deciding = {key.partition(".")[0], "method", "experiment"}
            if self.is_grid or deciding.isdisjoint(self.swept):
                raise error
        return jobs

    def _run(self, jobs: list[Job], first: int) -> None:
        self.name = self.name or sweep_name(jobs)
        folders = place_all(jobs, self.name, self.fresh, whole=self.is_grid)
        check_apart([*self.jobs.values(), *jobs])
        self.folder = Path(os.path.commonpath([*folders, *[self.folder] * bool(self.jobs)]))
        if not self.jobs:
            self.lasting.enter_context(giving_up_together(self.folder))
        earlier = finished(jobs)
        to_run = pending(jobs, earlier)
        skipped = len(jobs) - len(to_run)
        note = f", and skipping {skipped:,} finished earlier (resume=false runs them again)"
        console.say(f"Running {len(to_run):,} of {len(jobs):,} jobs{note * bool(skipped)}.")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SactError(
                f"Cannot write to '{self.folder}': {error.strerror}. Set out."
            ) from error
        if self.is_grid and not self.own_folder:
            self.master.hydra.sweep.dir = literal(str(self.folder))
        Path(self.master.hydra.sweep.dir).mkdir(parents=True, exist_ok=True)
        self.objectives |= earlier
        self.skipped += skipped
        for batch in batches(self.master, to_run, self.loader.batch_size):
            self._launch(batch, first)
            first += len(batch)
        self.jobs |= {job.mark: job for job in jobs}

    def _launch(self, jobs: Sequence[Job], first: int) -> None:
        """Where a worker dies, halving finds the job that killed it."""
        if not jobs:
            return
        self.launched = True
        shared = f"++hydra.job.env_set.{GIVEN_UP}='{os.environ[GIVEN_UP]}'"
        overrides = [
            [*job.overrides, shared, *_of_rows(job), planned_override(job.config, job.folder)]
            for job in jobs
        ]
        launcher = self.real(
            hydra_context=self.context, task_function=self.task, config=self.master
        )
        try:
            with one_thread(), local_ray(self.master.hydra.launcher):
                returns = launcher.launch(overrides, first)
        except Exception as error:
            self.objectives |= (done := finished(jobs))
            left = [job for job in jobs if job.mark not in done]
            why = f"the launcher stopped ({type(error).__name__}: {first_line(error)})."
            if type(error).__name__ in WORKER_DEATHS and len(jobs) > 1:
                self._launch(left[: len(left) // 2], first)
                self._launch(left[len(left) // 2 :], first + len(left) // 2)
                return
            if type(error).__name__ in WORKER_DEATHS:
                why = "its process died, perhaps for lack of memory."
            self.failures |= {job.mark: why for job in left or jobs}
            return
        for job, returned in zip(jobs, returns, strict=True):
            if returned.status == JobStatus.COMPLETED:
                self.objectives[job.mark] = returned.return_value
            else:
                self.objectives.pop(job.mark, None)
                self.failures[job.mark] = str(returned._return_value)

    def _returned(self, job: Job) -> JobReturn:
        """A grid is not told of a failure, at which it would stop. Other sweepers have rules."""
        if job.mark in self.failures and not self.is_grid:
            failure = SactError(self.failures[job.mark])
            return JobReturn(job.overrides, status=JobStatus.FAILED, _return_value=failure)
        objective = self.objectives.get(job.mark, math.nan)
        if objective is None and not self.is_grid:
            raise SactError(
                "This sweeper minimises the regret, or else minus the estimated gain, and the job "
                "has neither. Use task=fit or task=evaluate, with intervals=true."
            )
        return JobReturn(job.overrides, status=JobStatus.COMPLETED, _return_value=objective)


def _of_rows(job: Job) -> list[str]:
    return [f"++hydra.job.env_set.{ROWS_VARIABLE}='{job.rows}'"] if job.config.log.query else []


def _text(override: Any) -> str:
    """For the names of runs and folders."""
    value = override.value()
    if override.key_or_group == "log.query":
        return query_label(str(value))
    return value if isinstance(value, str) else override.get_value_element_as_str()
