"""When each unit's service must have begun, given who left when and how many servers there were."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.compiled import compiled
from sactfw.core.service import Staffing, Stays


@dataclass(frozen=True, eq=False)
class Sojourns:
    """When each unit entered and left its queue, in order of arrival."""

    arrival: Floats
    departure: Floats
    """The end of the log for one that is censored."""
    censored: Bools
    queue: Ints
    rank: Ints
    """Lower ranks are served first."""
    start: Floats | None
    """As logged."""

    def __len__(self) -> int:
        return len(self.arrival)

    def take(self, rows: Bools | Ints) -> "Sojourns":
        columns = (getattr(self, name) for name in self.__dataclass_fields__)
        return Sojourns(*(None if values is None else values[rows] for values in columns))  # type: ignore[arg-type]

    @cached_property
    def events(self) -> Ints:
        """Twice a unit's position for its arrival, and one more for its departure, in time order.

        Whoever leaves at the instant of an arrival has left, unless it is their own.
        """
        time = np.column_stack([self.arrival, self.departure]).ravel()
        late = np.column_stack([np.ones(len(self), dtype=bool), self.departure == self.arrival])
        return np.lexsort((late.ravel(), time))

    @cached_property
    def most_present(self) -> int:
        return int(np.cumsum(1 - 2 * (self.events % 2)).max(initial=0))

    def starts_with(self, staffing: Staffing) -> Floats:
        """Each unit's start of service under `staffing`, or NaN if it left before its turn."""
        start = compiled(_starts)(
            self.events, self.arrival, self.departure, self.rank, staffing.times, staffing.servers
        )
        return np.where(self.censored & (start >= self.departure), np.nan, start)

    def stays(self, start: Floats) -> Stays:
        wait = np.where(np.isnan(start), self.departure, start) - self.arrival
        return Stays(wait, self.departure - start, np.isnan(start) & ~self.censored, self.censored)


def _starts(
    events: Ints, arrival: Floats, departure: Floats, rank: Ints, changes: Floats, servers: Floats
) -> Floats:
    size = len(arrival)
    start, gone = np.full(size, np.nan), np.zeros(size, np.bool_)
    front, behind = np.full(rank.max() + 1, size), np.empty(size, np.int64)
    for unit in range(size - 1, -1, -1):
        behind[unit], front[rank[unit]] = front[rank[unit]], unit
    at = shift = busy = arrived = 0
    while at < len(events):
        unit, leaves = events[at] // 2, events[at] % 2 == 1
        now = departure[unit] if leaves else arrival[unit]
        if shift + 1 < len(changes) and changes[shift + 1] <= now:
            shift += 1
            now = changes[shift]
        elif leaves:
            at, gone[unit] = at + 1, True
            busy -= 0 if np.isnan(start[unit]) else 1
        else:
            at, arrived = at + 1, arrived + 1
        for line in range(len(front)):
            while front[line] < arrived and (gone[front[line]] or busy < servers[shift]):
                if not gone[front[line]]:
                    start[front[line]], busy = now, busy + 1
                front[line] = behind[front[line]]
    return start
