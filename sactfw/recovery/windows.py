"""Stretches of time, within each of which the staffing is taken to be constant."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.service import Staffing

MOST_WINDOWS = 200_000


@dataclass(frozen=True, eq=False)
class Windows:
    edges: Floats
    """Where each begins."""
    slot: Ints
    """Windows of one slot are the same part of the cycle, at the same site."""
    cyclic: bool

    def of(self, times: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.edges, times, side="right") - 1, 0)

    def staffing(self, servers: Floats) -> Staffing:
        """Turns each window's servers into shifts. Equal whole numbers in a row are one shift."""
        begins = (np.diff(servers, prepend=np.nan) != 0) | (servers % 1 > 0)
        return Staffing(self.edges[begins].astype(float), servers[begins].astype(float))


@dataclass(frozen=True, eq=False)
class Clock:
    """All arrivals of the log, with the site of each."""

    time: Floats
    tick: float
    """As `tick_of` gives it. `time` is spread within the ticks."""
    site: Ints
    period: float | None
    hours: int
    """The parts of a cycle at whose borders shifts are likely to change."""

    def windows(self, parts_of_an_hour: int, count_without_cycle: int) -> Windows:
        first, last = self.time[0], self.time[-1]
        slots = self.hours * parts_of_an_hour
        if self.period and (last - first) / self.period * slots <= MOST_WINDOWS:
            width = self.period / slots
            number = np.arange(first // width, last // width + 1).astype(int)
            before = np.searchsorted(self.time, (number + 1) * width) - 1
            slot = self.site[np.maximum(before, 0)] * slots + number % slots
            return Windows(number * width, np.unique(slot, return_inverse=True)[1], True)
        even = np.linspace(first, last, max(count_without_cycle, 1), endpoint=False)
        edges = np.union1d(even, self.time[1:][np.diff(self.site) != 0])
        return Windows(edges, np.arange(len(edges)), False)
