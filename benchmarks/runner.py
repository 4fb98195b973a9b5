"""Runs the jobs that have no result at this commit yet."""

import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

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
        for name, part in parts.items():
            jobs = list(part.jobs(sizes))
            missing = self.store.missing(jobs, self.inputs)
            ready = [job for job in missing if set(job.needs) <= set(self.inputs)]
            # A smoke run's times mean nothing, and new processes would be most of it.
            if part.timed and not sizes.smoke:
                for job in ready:
                    self._share(name, [job], [Worker(variables=ALL_CORES)])
            else:
                workers = [Worker(variables=ONE_THREAD) for _ in range(self.workers)]
                self._share(name, ready, workers)
            self.store.finish(name, jobs, self.inputs)
        return self._failed

    def _share(self, part: str, jobs: list[Job], workers: list[Worker]) -> None:
        """In order, each to the next idle worker. The workers have ended when this returns."""
        waiting, idle = jobs[::-1], list(workers)
        running: dict[Future[Result], tuple[Job, Worker, float]] = {}
        with ThreadPoolExecutor(len(workers)) as threads:
            try:
                while True:
                    while waiting and idle and self._elapsed() < 60 * self.minutes:
                        job, worker = waiting.pop(), idle.pop()
                        future = threads.submit(worker.call, job.measure, **self._arguments(job))
                        running[future] = job, worker, self._elapsed()
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        job, worker, started = running.pop(future)
                        self._record(part, job, future, self._elapsed() - started)
                        idle.append(worker)
            finally:
                for worker in workers:
                    worker.close()

    def _arguments(self, job: Job) -> dict[str, object]:
        options = (option for option in (*job.needs, *job.optional) if option in self.inputs)
        return {**job.arguments, **{option: self.inputs[option] for option in options}}

    def _record(self, part: str, job: Job, future: Future[Result], seconds: float) -> None:
        self.check_product()
        try:
            self.store.add(part, job, future.result())
        except Failure as failure:
            self._failed.append(job)
            print(f"Failed: {job}\n{failure}", file=sys.stderr, flush=True)
        else:
            print(f"{self._elapsed() / 60:6.1f} min {seconds:6.1f} s  {job}", flush=True)

    def _elapsed(self) -> float:
        return time.monotonic() - self._began
