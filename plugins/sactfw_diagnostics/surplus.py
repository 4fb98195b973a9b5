"""How many more units of some kind arrived than the hour and the log's own queues would give.

If arrivals are Poisson, the surplus of units that go elsewhere is independent of all that happens
in a queue, whatever else its servers do and however decisions react to it. Their plain count is
not, even given the queue's length: a break makes staff turn units away, and makes waits long.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sactfw.plugin import Bools, Floats, Ints
from sactfw_diagnostics.constants import EVENTS_FOR_A_RATE, LONGEST_OPEN_GAP

SWEEPS = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """Arrivals and departures in order, on a clock that ticks once for each expected arrival."""

    arrives: Bools
    expected: Floats
    """The arrivals that were to be expected since the event before."""
    tick: Ints
    hour: Ints
    lengths: dict[int, Ints]
    """Of each queue, just before the event."""

    @staticmethod
    def of(time: Floats, stay: Floats, queue: Ints, period: float | None, hours: int) -> "Timeline":
        """`time` is sorted, `queue` is -1 for a unit that joined none, and `period` has `hours`."""
        leaves = (queue >= 0) & (time + stay < time[-1])
        moment = np.concatenate([time, (time + stay)[leaves]])
        order = np.argsort(moment, kind="stable")
        moment, arrives = moment[order], order < len(time)
        of_event = np.concatenate([queue, queue[leaves]])[order]
        steps = {int(q): (of_event == q) * (2 * arrives - 1) for q in np.unique(queue[queue >= 0])}
        hour = (moment % period * hours / period if period else 0 * moment).astype(int)

        gaps = np.diff(time)
        span = np.diff(moment, prepend=time[0]).clip(
            max=LONGEST_OPEN_GAP * np.median(gaps[gaps > 0])
        )
        expected = _matched(span, arrives, [hour])
        seen, due = (uniform_filter1d(1.0 * v, EVENTS_FOR_A_RATE) for v in (arrives, expected))
        expected = (expected * seen / np.maximum(due, 1e-9)).clip(0, LONGEST_OPEN_GAP)
        lengths = {q: np.cumsum(step) - step for q, step in steps.items()}
        return Timeline(arrives, expected, np.cumsum(expected).astype(int), hour, lengths)

    def by_tick(self, of_arrivals: Floats) -> Floats:
        return np.bincount(self.tick[self.arrives], of_arrivals, self.tick[-1] + 1)

    def surplus(self, kind: Bools) -> Floats:
        """By tick: the arrivals of this kind, less those expected in that time."""
        return self._beyond(kind, self.expected)

    def surplus_by_choice(self, kind: Bools) -> Floats:
        """By tick: the same, less those expected among the units that did arrive."""
        return self._beyond(kind, 1.0 * self.arrives)

    def _beyond(self, kind: Bools, exposure: Floats) -> Floats:
        happened = np.zeros(len(self.arrives))
        happened[self.arrives] = kind
        due = _matched(exposure, happened, [self.hour, *self.lengths.values()] * SWEEPS)
        return np.bincount(self.tick, happened - due)


def _matched(exposure: Floats, happened: Floats | Bools, groupings: list[Ints]) -> Floats:
    """Scales the exposure to add up to what happened, in the groups of each grouping in turn."""
    for group in groupings:
        total = np.bincount(group, exposure)
        exposure = exposure * (np.bincount(group, happened) / np.where(total > 0, total, 1))[group]
    return exposure
