"""Recognises the rows that a policy learned from in another log, without keeping any of them.

A mark is a short hash of the actions and outcomes of a long stretch of rows. It has far fewer bits
than they do, so they cannot be worked out from it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sactfw.core.log import Log

MARKS, STRETCH, KEPT_BITS = 20, 400, 40
FEWEST_CHANGES = 60
"""A stretch with fewer changes from row to row might recur by chance."""
_FACTOR = 0x9E3779B97F4A7C15


def marks_of(log: Log) -> list[int]:
    """Of stretches that are spread evenly over the log. A very short log has none."""
    hashes = _rolling(log)
    places = np.unique(np.linspace(0, len(hashes) - 1, MARKS if len(hashes) else 0).astype(int))
    return hashes[places].tolist()


def share_recognised(marks: Sequence[int], rows: int, log: Log) -> float:
    """About how much of `log` was among the `rows` that the marks were taken from."""
    found = np.flatnonzero(np.isin(_rolling(log), np.array(marks, dtype=np.uint64)))
    if not len(found):
        return 0.0
    # The shared rows reach beyond the outermost marks by about one gap between marks.
    return min(float(np.ptp(found) + STRETCH + rows / MARKS) / len(log), rows / len(log), 1.0)


def _rolling(log: Log) -> np.ndarray:
    """A polynomial hash of each varied stretch, modulo 2 ** 64."""
    # Single precision, since another kind of file may keep fewer digits.
    with np.errstate(over="ignore"):
        outcome = np.nan_to_num(log.outcome, nan=np.pi).astype(np.float32) + np.float32(0)
    rows = pd.util.hash_array(outcome.view(np.uint32) + (log.action.astype(np.int64) << 32))
    if len(rows) < STRETCH:
        return np.zeros(0, dtype=np.uint64)
    powers, inverses = (
        np.cumprod(np.full(len(rows), factor, dtype=np.uint64))
        for factor in (_FACTOR, pow(_FACTOR, -1, 2**64))
    )
    sums, changes = (
        np.cumsum(np.insert(terms, 0, 0)) for terms in (rows * powers, rows != np.roll(rows, 1))
    )
    hashes = (sums[STRETCH:] - sums[:-STRETCH]) * inverses[: len(rows) - STRETCH + 1]
    varied = changes[STRETCH:] - changes[1 : len(rows) - STRETCH + 2] >= FEWEST_CHANGES
    return hashes[varied] >> np.uint64(64 - KEPT_BITS)
