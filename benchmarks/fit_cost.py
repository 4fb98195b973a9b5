"""The time and memory of a fit, in a process of its own.

That process may run the release's code, so this module uses only names that the release has too.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import sactfw
from benchmarks.timing import peak_mib, timed
from benchmarks.worker import Worker


@contextmanager
def saved_log(frame: pd.DataFrame) -> Iterator[str]:
    """A temporary file from which another process can read the log."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        frame.to_parquet(path)
        yield str(path)


def fit_apart(
    frame: pd.DataFrame, keys: Mapping[str, Any], warm_up_rows: int = 0, brief: bool = False
) -> tuple[Any, dict[str, float]]:
    """The default fit's policy, and its wall seconds and peak memory.

    Only in a new process is the peak the fit's own. A `brief` run saves the time to start one.
    """
    with saved_log(frame) as file:
        if brief:
            cost = fit_and_save(file, dict(keys))
        else:
            cost = Worker().call_once(fit_and_save, file=file, keys=keys, warm_up_rows=warm_up_rows)
        return sactfw.load_policy(Path(file).with_name("policy")), cost


def fit_and_save(file: str, keys: dict[str, Any], warm_up_rows: int = 0) -> dict[str, float]:
    """A first fit on `warm_up_rows` keeps importing and compiling out of the time."""
    if warm_up_rows:
        sactfw.fit(sactfw.read_log(pd.read_parquet(file)[:warm_up_rows], **keys))
    log = sactfw.read_log(pd.read_parquet(file), **keys)
    result, seconds = timed(lambda: sactfw.fit(log))
    cost = {"seconds": seconds, "peak_mib": peak_mib()}
    result.policy.save(Path(file).with_name("policy"))
    return cost


def fit_seconds(file: str, keys: dict[str, Any], **options: Any) -> dict[str, float]:
    """Wall seconds of one fit with intervals, and CPU seconds summed over all its threads."""
    log = sactfw.read_log(pd.read_parquet(file), **keys)
    started = time.process_time()
    wall = timed(lambda: sactfw.fit(log, intervals=True, **options))[1]
    return {"cpu": time.process_time() - started, "wall": wall}
