"""How a quota is counted and spent. Rows are in time order, and those of a period are adjacent."""

from collections.abc import Callable

import numpy as np

from sactfw.core.arrays import Floats, Ints


def earlier_in_period(uses: np.ndarray, period: Ints) -> Ints:
    """For each row, the sum of `uses` over the rows before it in its period."""
    before = np.cumsum(uses, dtype=int) - uses
    starts = np.diff(period, prepend=period[:1] - 1) != 0
    return before - before[starts][np.cumsum(starts) - 1]


def spend(
    decide: Callable[[Ints, Ints], Ints], period: Ints, others: Ints, levels: Floats
) -> tuple[Ints, Ints]:
    """Each row's action, and how much of the quota it finds used, if all are decided in turn.

    `decide(rows, level)` gives the actions of these rows at these positions among `levels`, the
    last of which is the whole quota. `others` is what each row finds used from elsewhere.

    Deciding one row at a time would be slow. So all are decided at a guess, and again wherever the
    count that follows is another. Each round settles at least one more treatment in every period.
    """
    action, level = np.zeros(len(period), dtype=int), np.full(len(period), -1)
    used = others
    while True:
        now = np.searchsorted(levels, used, side="right") - 1
        stale = np.flatnonzero(now != level)
        if not len(stale):
            return action, used
        action[stale], level = decide(stale, now[stale]), now
        used = others + earlier_in_period(action > 0, period)
