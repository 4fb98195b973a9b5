"""What the audit is shown: the finished log, beside the table that it was read from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.io.cells.departures import Moments
from sactfw.io.cells.table import Cells, Table, quietly
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys
from sactfw.io.logs.covariates import Covariates
from sactfw.io.rows.cases import Timing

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
        return [queue for queue in self._queues if queue not in self.source]

    @cached_property
    def logged(self) -> list[str]:
        """The queues whose lengths are columns."""
        return [queue for queue in self._queues if queue in self.source]

    @cached_property
    def joined(self) -> Bools:
        return self.joining(*self._queues) if self._queues else self.action > 0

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
