"""Parallelism that cannot change a result.

Sums split over threads round differently from run to run, so every library call gets one thread
and only whole, independent tasks (folds) run side by side.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import ContextVar, copy_context
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Output = TypeVar("Output")

_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def thread_count() -> int:
    """OMP_NUM_THREADS where it is set, else the cores that this process may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[Any]:
    import_module("scipy.linalg")  # The limit reaches only libraries that are already loaded.
    return threadpool_limits(1, "blas")


def in_parallel(task: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """`task` of each item, in order. Calls made from inside a task run one after another."""
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1 or _inside_task.get():
        return [task(item) for item in items]

    def run(item: Item) -> Output:
        _inside_task.set(True)
        return task(item)

    with ThreadPoolExecutor(workers) as pool:
        futures = [pool.submit(copy_context().run, run, item) for item in items]
        return [future.result() for future in futures]
