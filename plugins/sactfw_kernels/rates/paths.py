"""The ways in which the queues may have drained between two arrivals.

The log shows how many left each queue, not when nor in what order. Orders are sampled once and
reweighted as the rates are refined, which is Monte Carlo EM. With one queue there is one order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sactfw.plugin import Floats, Ints
from sactfw_kernels.rates.lattice import Lattice

FEWEST_STEPS, MOST_STEPS = 25_000, 600_000


@dataclass(frozen=True, eq=False)
class Paths:
    rows: Floats
    """For each distinct pair of start and end, the number of rows."""
    time: Floats | None
    orders: int
    """How many paths each pair has."""
    steps: sparse.csr_array
    """Paths by (events * points): 1 where the path has that event there. Event 0 is the arrival."""

    @staticmethod
    def between(lattice: Lattice, start: Ints, end: Ints, gap: Floats | None, seed: int) -> "Paths":
        size, queues = lattice.points.shape[1], len(lattice.strides)
        pairs, pair, rows = np.unique(start * size + end, return_inverse=True, return_counts=True)
        start, end = np.divmod(pairs, size)
        leaving = (lattice.points[1:, start] - lattice.points[1:, end]).T
        events = np.column_stack([np.ones(len(pairs), dtype=int), leaving])
        # A longer log needs more orders, or their sampling error would pass for a real curve.
        steps = np.clip(2 * rows.sum(), FEWEST_STEPS, MOST_STEPS)
        orders = 1 if queues == 1 else int(np.clip(steps // events.sum(), 2, 128))
        events = np.repeat(events, orders, axis=0)
        path, event = np.divmod(np.repeat(np.arange(events.size), events.ravel()), queues + 1)
        lot = np.where(event == 0, 0.75, np.random.default_rng(seed).random(len(event)) / 2)
        event = event[np.argsort(path + lot, kind="stable")]
        drop = np.append(0, lattice.strides)[event]
        dropped = np.cumsum(drop) - drop
        first = np.searchsorted(path, np.arange(len(events)))
        point = start[path // orders] - (dropped - dropped[first][path])
        time = None if gap is None else np.bincount(pair, gap)
        taken = np.ones(len(path)), event * size + point, np.append(first, len(path))
        shape = len(events), (queues + 1) * size
        return Paths(rows.astype(float), time, orders, sparse.csr_array(taken, shape))

    def expected(self, rates: Floats) -> tuple[Floats, Floats]:
        """Given rates (events by points): each event's count at each point, and the time there."""
        total = np.maximum(rates.sum(axis=0), 1e-12 * rates.max())
        chances = np.maximum(rates / total, 1e-12).ravel()
        logs = (self.steps @ np.log(chances)).reshape(-1, self.orders)
        share = np.exp(logs - logs.max(axis=1, keepdims=True))
        share /= share.sum(axis=1, keepdims=True)
        counts = (self._by_step @ (share * self.rows[:, None]).ravel()).reshape(rates.shape)
        stays = counts
        if self.time is not None:
            waits = self.steps @ np.tile(1 / total, len(rates))
            stretch = (share * self.time[:, None]).ravel() / waits
            stays = (self._by_step @ stretch).reshape(rates.shape)
        return counts, stays.sum(axis=0) / total

    @cached_property
    def _by_step(self) -> sparse.csc_array:
        return self.steps.T
