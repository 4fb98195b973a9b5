"""The default fit in a worker, which may run the release: use only names that it has too."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import sactfw
from benchmarks.timing import peak_mib, timed
from benchmarks.worker import Worker

_kept_worker = cache(Worker)


def fit_at(
    checkout: str | Path,
    frame: pd.DataFrame,
    keys: Mapping[str, Any],
    fresh: bool = True,
    **options: Any,
) -> tuple[Any, dict[str, float]]:
    """The policy, as this process loads it, and what the fit took. Options are `fit_saved`'s.

    Only a `fresh` process has a peak memory that is the fit's own, but it takes seconds to start.
    """
    with TemporaryDirectory() as folder:
        frame.to_parquet(Path(folder, "log.parquet"))
        call = Worker(checkout).call_once if fresh else _kept_worker(checkout).call
        cost = call(fit_saved, folder=folder, keys=keys, **options)
        return sactfw.load_policy(Path(folder, "policy")), cost


def fit_saved(
    folder: str, keys: dict[str, Any], warm_up_rows: int = 0, repeats: int = 1, **options: Any
) -> dict[str, float]:
    """A first fit on `warm_up_rows` keeps importing and compiling out of the time."""
    path = Path(folder, "log.parquet")
    if warm_up_rows:
        sactfw.fit(sactfw.read_log(pd.read_parquet(path)[:warm_up_rows], **keys), **options)
    log = sactfw.read_log(pd.read_parquet(path), **keys)
    result, seconds = timed(lambda: sactfw.fit(log, **options), repeats)
    cost = {"seconds": seconds, "peak_mib": peak_mib()}
    result.policy.save(Path(folder, "policy"))
    return cost
