"""What the audit is shown: the finished log, beside the table that it was read from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.paths import Paths
from sactfw.io.cells.departures import Moments
from sactfw.io.cells.table import Cells, Table, quietly
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys
from sactfw.io.logs.covariates import Covariates
from sactfw.io.rows.cases import StayRows, Timing

ROWS_SEEN = 20_000


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays have an entry for each of `rows`, and their times are on the timeline's scale."""

    source: Table
    timeline: Timeline
    left: Moments | None
    timing: Timing | None
    """These four have all the table's rows, in its own order."""
    keys: Keys
    roles: Mapping[int, str]
    covariates: Covariates
    rows: Ints
    """The arrivals that were kept, by trajectory and then by time."""
    action: Ints
    outcome: Floats
    state: Mapping[str, Any]
    """Before any bins."""
    follows: Bools
    start: Floats | None
    departure: Floats | None
    stays: StayRows | None = None
    stations: Sequence[str] = ()
    paths: Paths | None = None
    """These three are for a table of stays. A station is a position in `state`."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def table(self) -> Table:
        return self.source.take(self.rows)

    @cached_property
    def arrival(self) -> Floats:
        return self.timeline.instant[self.rows]

    @cached_property
    def run(self) -> Ints:
        return self.timeline.run[self.rows]

    @cached_property
    def longest_run(self) -> Ints:
        return np.flatnonzero(self.run == np.bincount(self.run).argmax())

    @cached_property
    def counts(self) -> dict[str, Floats]:
        """The state columns that are numbers."""
        return {n: v for n, v in self.state.items() if not isinstance(v, pd.Categorical)}

    @cached_property
    def rebuilt(self) -> list[str]:
        return [queue for queue in (*self._queues, *self.stations) if queue not in self.source]

    @cached_property
    def logged(self) -> list[str]:
        """The queues whose lengths are columns."""
        return [queue for queue in self._queues if queue in self.source]

    @cached_property
    def joined(self) -> Bools:
        """With stations, those who went straight to the commonest one, as to a single queue."""
        if self.paths is not None:
            return (
                self.first_station == np.bincount(self.first_station + 1, minlength=2)[1:].argmax()
            )
        return self.joining(*self._queues) if self._queues else self.action > 0

    @cached_property
    def own_paths(self) -> Paths:
        assert self.paths is not None
        return self.paths.take((self.paths.case >= 0) & (self.paths.case < len(self)))

    @cached_property
    def stays_made(self) -> Ints:
        return np.bincount(self.own_paths.case, minlength=len(self))

    @cached_property
    def first_station(self) -> Ints:
        """That of each case's first row, or -1."""
        assert self.stays is not None
        first, paths = np.full(len(self), -1), self.own_paths
        leading = np.flatnonzero(np.diff(paths.case, prepend=-1))
        first[paths.case[leading]] = paths.station[leading]
        return np.where(self.stays.held[self.stays.first[self.rows]], first, -1)

    @cached_property
    def last_departure(self) -> Floats | None:
        """When each unit left for good."""
        if self.paths is None:
            return self.departure
        left = self.arrival.copy()
        np.maximum.at(left, self.own_paths.case, self.own_paths.departure)
        return left

    @cached_property
    def head(self) -> "Record":
        """The first arrivals, for checks that need no more and would be slow on all."""
        first = slice(ROWS_SEEN)
        arrays = {
            name: values[first]
            for name in ("rows", "action", "outcome", "follows", "start", "departure")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **arrays, state={n: v[first] for n, v in self.state.items()})

    def joining(self, *queues: str) -> Bools:
        joins = self.keys.get("joins") or ()
        return np.isin(self.action, [at for at, queue in enumerate(joins) if queue in queues])

    def still_in(self, queue: str, instant: float) -> Bools:
        if self.paths is None:
            assert self.departure is not None
            return self.joining(queue) & (self.departure > instant)
        paths = self.own_paths
        there = (paths.arrival <= instant) & (paths.departure > instant)
        there &= paths.station == list(self.state).index(queue)
        return np.bincount(paths.case[there], minlength=len(self)) > 0

    def columns(self, rows: Ints | None = None, *roles: str) -> Iterator[Cells]:
        """Those with a name and without a role, or with one of `roles`, for a trial reading."""
        table = self.table if rows is None else self.table.take(rows)
        table = quietly(table, dict(table.remarks.settled))
        for at, name in enumerate(table.names):
            if name and self.roles.get(at) in (None, *roles):
                yield table.at(at)

    def warn(self, text: str, harmless: bool = False) -> None:
        self.source.remarks.warn(text, harmless)

    @cached_property
    def _queues(self) -> list[str]:
        return list(filter(None, dict.fromkeys(self.keys.get("joins") or ())))
