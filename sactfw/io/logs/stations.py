"""The stations of a table of stays: their names, who was at each, and how many each case found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.constants.reading import FEWEST_STAYS_TO_JUDGE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import are_few
from sactfw.core.paths import Paths
from sactfw.io.cells.labels import UNKNOWN, Labels
from sactfw.io.cells.queues import lengths_by_station
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import shown
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys
from sactfw.io.logs.stays import Stays, checked_stays
from sactfw.io.rows.cases import Shaped, StayRows


@dataclass(frozen=True, eq=False)
class Stations:
    """Arrays have an entry for each row of the source, and their times are on its timeline."""

    names: list[str]
    rows: StayRows
    case: Ints
    """The case's row in the table of arrivals, or -1."""
    station: Ints
    """A position in `names`, or -1 for a row that holds no place."""
    stays: Stays

    @property
    def departure(self) -> Floats:
        assert self.stays.departure is not None
        return self.stays.departure

    @cached_property
    def timeline(self) -> Timeline:
        """Of the cases."""
        return self.rows.timeline.take(self.rows.first)

    @cached_property
    def first_stays(self) -> Stays:
        """By case. One that has a faulty stay is faulty, since its path is not known."""
        first, stays, left = self.rows.first, self.stays, self.stays.left
        held = self.station[first] >= 0
        assert left is not None
        return Stays(
            np.where(held, self.departure[first], self.timeline.instant),
            None if stays.start is None else np.where(held, stays.start[first], np.nan),
            {reason: self.by_case(rows) > 0 for reason, rows in stays.faulty.items()},
            left.take(first),
        )

    @cached_property
    def lengths(self) -> dict[str, Floats]:
        """By case, and NaN for one that has no place in time."""
        cases, rows = self.timeline, np.flatnonzero(self.station >= 0)
        order = cases.order[cases.placed[cases.order]]
        rank = np.full(len(cases.run) + 1, -1)
        rank[order] = np.arange(len(order))
        run = self.rows.timeline.run[rows]
        found = lengths_by_station(
            (cases.run[order], cases.instant[order]),
            (run, self.rows.timeline.instant[rows]),
            (run, self.departure[rows]),
            rank[self.case[rows]],
            self.station[rows],
            len(self.names),
        )
        return {
            name: np.append(lengths, np.nan)[rank[:-1]]
            for name, lengths in zip(self.names, found, strict=True)
        }

    @property
    def time_to_last_departure(self) -> Floats:
        """For the cases that make a stay."""
        last, own = np.full(len(self.rows.first), -np.inf), (self.station >= 0) & (self.case >= 0)
        np.maximum.at(last, self.case[own], self.departure[own])
        return (last - self.timeline.instant)[last > -np.inf]

    def by_case(self, amounts: Floats | Bools) -> Floats:
        """The sum over each case's rows."""
        return np.bincount(self.case + 1, amounts, len(self.rows.first) + 1)[1:]

    def paths(self, kept: Ints, state: Sequence[str]) -> Paths:
        """`kept` are the log's cases in its order. The times are still the timeline's."""
        timeline, start = self.rows.timeline, self.stays.start
        row_of = np.full(len(self.rows.first) + 1, -1)
        row_of[kept] = np.arange(len(kept))
        runs = np.unique(self.timeline.run[kept])
        case, ordered = row_of[self.case], self.rows.cases.rows
        # A trajectory of which no case is left has no one for whom its stays could matter.
        held = (self.station >= 0) & np.isin(timeline.run, runs)
        own, loose = ordered[(held & (case >= 0))[ordered]], np.flatnonzero(held & (case < 0))
        by = (self.station, self.departure, timeline.instant, timeline.run)
        loose = loose[np.lexsort([values[loose] for values in by])]
        rows = np.concatenate([loose, own[np.argsort(case[own], kind="stable")]])
        return Paths(
            case=case[rows],
            station=np.array([state.index(name) for name in self.names])[self.station[rows]],
            arrival=timeline.instant[rows],
            start=None if start is None else start[rows],
            departure=self.departure[rows],
            trajectory=np.searchsorted(runs, timeline.run[rows]),
        )


def read_stations(shaped: Shaped, keys: Keys, known: Sequence[str]) -> Stations:
    """`known` are a policy's stations, which come first."""
    rows = shaped.stays
    assert rows is not None and rows.left is not None
    table = rows.cases.table
    names, station = _in_terms_of(known, rows.stations, table, keys)
    station = np.where(rows.held, station, -1)
    stays = checked_stays(
        table, rows.timeline, keys, rows.left, rows.held, _judged_together(station), rows.began
    )
    assert stays.departure is not None
    for faulty in stays.faulty.values():
        station[faulty & (stays.departure == rows.timeline.instant)] = -1
    stays = _with_starts_everywhere(stays, rows, names, station)
    return Stations(names, rows, shaped.arrival_of, station, stays)


def _in_terms_of(
    known: Sequence[str], labels: Labels, table: Table, keys: Keys
) -> tuple[list[str], Ints]:
    position = Labels(labels.names, np.arange(len(labels.names))).among(known)
    new = [name for name, at in zip(labels.names, position, strict=True) if at == UNKNOWN]
    position[position == UNKNOWN] = len(known) + np.arange(len(new))
    station = np.append(position, -1)[labels.codes]
    if known and new:
        elsewhere = station >= len(known)
        table.remarks.warn(
            f"'{keys['station']}' has {', '.join(map(shown, new[:5]))}{', ...' * (len(new) > 5)} "
            f"in {table.name_rows(elsewhere)}, which the policy does not know as a station. It "
            "decides without regard to the load there. If that is a new name for one of "
            f"{', '.join(map(shown, known))}, correct it. If not, fit the policy again."
        )
    return [*known, *new], station


def _judged_together(station: Ints) -> list[Bools]:
    """What is long at one station is usual at another. A rare one has too few stays to tell."""
    sizes = np.bincount(station + 1)[1:]
    common = np.flatnonzero(sizes >= FEWEST_STAYS_TO_JUDGE)
    return [station == at for at in common] or [station >= 0]


def _with_starts_everywhere(stays: Stays, rows: StayRows, names: list[str], station: Ints) -> Stays:
    """Not everyone can have given up at a station that has no start in any row."""
    if stays.start is None or rows.began is None:
        return stays
    sizes, started = (
        np.bincount(station + 1, counts, len(names) + 1)[1:]
        for counts in (None, ~np.isnan(stays.start))
    )
    bare = np.flatnonzero((sizes >= FEWEST_STAYS_TO_JUDGE) & (started == 0))
    if not len(bare):
        return stays
    there = np.isin(station, bare)
    rows.cases.table.remarks.warn(
        f"No stay at {', '.join(shown(names[at]) for at in bare)} has a time in "
        f"'{rows.began.cells.name}', so service there is taken to begin on arrival. If units do "
        "wait there, fill it in, or leave log.start out to have all starts inferred.",
        harmless=are_few(there),
    )
    return replace(stays, start=np.where(there, rows.timeline.instant, stays.start))
