"""Runs the jobs that have no result yet."""

import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import groupby

from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.store import Store
from benchmarks.worker import ALL_CORES, ONE_THREAD, Failure, Worker


@dataclass
class Runner:
    store: Store
    inputs: Mapping[str, str]
    """The paths that jobs may need. A job whose path is missing is left for a later run."""
    workers: int
    minutes: float
    """No job starts after this long."""
    check_product: Callable[[], None]
    """Raises if the code has changed, which a new process would have picked up."""
    _failed: list[Job] = field(default_factory=list)
    _began: float = field(default_factory=time.monotonic)

    def run(self, parts: Mapping[str, Part], sizes: Sizes) -> list[Job]:
        """Gives the jobs that failed."""
        waiting: dict[str, tuple[bool, Job]] = {}
        for part in parts.values():
            for job in part.jobs(sizes):
                if job not in self.store and set(job.needs) <= set(self.inputs):
                    # A smoke run's times mean nothing, and new processes would be most of it.
                    waiting.setdefault(str(job), (part.timed and not sizes.smoke, job))
        for timed, stretch in groupby(waiting.values(), key=lambda entry: entry[0]):
            jobs = [job for _, job in stretch]
            if timed:
                for job in jobs:
                    self._share([job], [Worker(variables=ALL_CORES)])
            else:
                self._share(jobs, [Worker(variables=ONE_THREAD) for _ in range(self.workers)])
        return self._failed

    def _share(self, jobs: list[Job], workers: list[Worker]) -> None:
        """In order, each to the next idle worker. The workers have ended when this returns."""
        waiting, idle = jobs[::-1], list(workers)
        running: dict[Future[Result], tuple[Job, Worker, float]] = {}
        with ThreadPoolExecutor(len(workers)) as threads:
            try:
                while True:
                    while waiting and idle and self._elapsed() < 60 * self.minutes:
                        job, worker = waiting.pop(), idle.pop()
                        given = {**job.arguments, **{need: self.inputs[need] for need in job.needs}}
                        future = threads.submit(worker.call, job.measure, **given)
                        running[future] = job, worker, self._elapsed()
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        job, worker, started = running.pop(future)
                        self._record(job, future, self._elapsed() - started)
                        idle.append(worker)
            finally:
                for worker in workers:
                    worker.close()

    def _record(self, job: Job, future: Future[Result], seconds: float) -> None:
        self.check_product()
        try:
            self.store.add(job, future.result())
        except Failure as failure:
            self._failed.append(job)
            print(f"Failed: {job}\n{failure}", file=sys.stderr, flush=True)
        else:
            print(f"{self._elapsed() / 60:6.1f} min {seconds:6.1f} s  {job}", flush=True)

    def _elapsed(self) -> float:
        return time.monotonic() - self._began
