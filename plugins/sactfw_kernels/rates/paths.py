"""The ways in which the queues may have drained between two arrivals.

The log shows how many left each queue, not when nor in what order. Orders are sampled once and
reweighted as the rates are refined, which is Monte Carlo EM. With one queue there is one order.
"""

from dataclasses import dataclass

import numpy as np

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
    path: Ints
    """For each step of each path: its path, its point and its event (0 is the arrival)."""
    point: Ints
    event: Ints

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
        return Paths(rows.astype(float), time, orders, path, point, event)

    def expected(self, rates: Floats) -> tuple[Floats, Floats]:
        """Given rates (events by points): each event's count at each point, and the time there."""
        total = np.maximum(rates.sum(axis=0), 1e-12 * rates.max())[self.point]
        probability = np.maximum(rates[self.event, self.point] / total, 1e-12)
        logs = np.bincount(self.path, np.log(probability)).reshape(-1, self.orders)
        share = np.exp(logs - logs.max(axis=1, keepdims=True))
        share = (share / share.sum(axis=1, keepdims=True)).ravel()
        visits = (share * np.repeat(self.rows, self.orders))[self.path]
        stay = visits / total
        if self.time is not None:
            duration = share * np.repeat(self.time, self.orders)
            stay = (duration / np.bincount(self.path, 1 / total))[self.path] / total
        size = rates.shape[1]
        counts = np.bincount(self.event * size + self.point, visits, rates.size)
        return counts.reshape(rates.shape), np.bincount(self.point, stay, size)
