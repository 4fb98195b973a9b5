"""The rows of each case in their order, and a column's value at a point among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, are_few
from sactfw.io.cells.codes import codes_of, combined, firsts_of
from sactfw.io.cells.departures import Moments
from sactfw.io.cells.labels import Labels
from sactfw.io.cells.table import Cells, Table, as_text, flags
from sactfw.io.cells.text import NO_LABEL, counted
from sactfw.io.cells.timeline import Timeline, runs_backward
from sactfw.io.keys import Keys, listed

_OF_THE_ROWS = ("case", "updated", "event", "arrival")


@dataclass(frozen=True, eq=False)
class Timing:
    """When things were logged, for each case."""

    name: str
    """The treatment's column or activity."""
    is_activity: bool
    acted: Floats
    """The time of the action's row. NaN if there is none after the arrival's."""
    ended: Floats
    """The time of the last row."""


@dataclass(frozen=True, eq=False)
class Shaped:
    table: Table
    keys: Keys
    """Those that read `table`."""
    arrival_of: Ints
    """For each row of the source, its row in `table`, or -1."""
    left_out: Mapping[str, str]
    """Columns that served to shape it, with the reason."""
    timing: Timing | None = None
    stays: "StayRows | None" = None

    @staticmethod
    def unchanged(table: Table, keys: Keys) -> "Shaped":
        return Shaped(table, keys, np.arange(len(table)), {})


@dataclass(frozen=True, eq=False)
class StayRows:
    """What a table of stays says besides. All but `first` are by row of the source."""

    cases: "Cases"
    first: Ints
    """For each arrival, the first row of its case."""
    stations: Labels
    held: Bools
    """The rows of stays that can be placed in time, and that no other row has."""
    timeline: Timeline
    left: Moments | None
    began: Moments | None


def filled(cells: Cells) -> Bools:
    """NA and None may be labels, so only what is missing in any column counts as missing."""
    if not cells.is_text:
        return flags(pc.invert(pc.is_null(cells.values, nan_is_null=True)))
    marks = [*NO_LABEL, *(mark.lower() for mark in cells.table.notation.missing or ())]
    text = pc.utf8_lower(pc.utf8_trim_whitespace(as_text(cells.values))).fill_null("")
    return ~flags(pc.is_in(text, pa.array(marks)))


def read_cases(table: Table, keys: Keys) -> Ints:
    """Each row's case, or -1. Letter case counts, since some systems' identifiers rest on it."""
    columns = [table.column(name, "log.case") for name in keys["case"]]
    known = np.all([filled(cells) for cells in columns], axis=0)
    if not known.any():
        raise SactError(f"'{columns[0].name}' has no value in any row. Check log.case.")
    table.remarks.leave_out(~known, f"no value in '{columns[0].name}'")
    if not known.all():
        but = ", though their stays count at the stations" * ("station" in keys)
        table.remarks.warn(
            f"'{columns[0].name}' is empty in {table.name_rows(~known)}, which belong to no case "
            f"and were left out{but}. Fill it in.",
            harmless=are_few(~known),
        )
    case = np.full(len(table), -1)
    case[known] = combined(*(codes_of(_identifiers(cells))[known] for cells in columns))
    if "station" not in keys:
        _question_reuse(table, keys, case)
    return case


def _question_reuse(table: Table, keys: Keys, case: Ints) -> None:
    """A time of opening that is one for most cases, or else a site, tells two cases apart."""
    for key in ("time", "trajectory"):
        names = [name for name in keys.get(key, ()) if name in table]
        if not names or set(names) <= set(keys["case"]):
            continue
        codes = [codes_of(table.column(name).text) for name in names]
        rows = np.flatnonzero((np.min(codes, axis=0) >= 0) & (case >= 0))
        group = combined(*codes)[rows]
        differs = group != group[firsts_of(case[rows])]
        # A time that changes on every later row of most cases is that of the row.
        later = len(rows) - case.max() - 1
        of_rows = differs.sum() > 0.6 * later and later > 0.3 * case.max()
        if key == "time" and ("event" in keys or of_rows):
            continue
        if differs.any():
            marked = np.isin(np.arange(len(table)), rows[differs])
            text = (
                f"One '{keys['case'][0]}' has several values of '{names[-1]}', in "
                f"{table.name_rows(marked)}. If an identifier is used again for another arrival, "
                f"set log.case=[{','.join([*keys['case'], *names])}]."
            )
            table.remarks.warn(text, are_few(marked))
        return


def _identifiers(cells: Cells) -> pa.ChunkedArray:
    return pc.utf8_trim_whitespace(as_text(cells.values)) if cells.is_text else cells.values


@dataclass(frozen=True, eq=False)
class Cases:
    """A place is a position in `rows`, which has each case's rows together and in their order."""

    table: Table
    case: Ints
    rows: Ints

    @staticmethod
    def ordered(table: Table, case: Ints, by: Sequence[Floats], backward: bool) -> "Cases":
        """By the first of `by`, then the next, and last by the file's order."""
        position = np.arange(len(table))
        rows = np.lexsort((-position if backward else position, *reversed(by), case))
        return Cases(table, case, rows[case[rows] >= 0])

    @cached_property
    def first(self) -> Ints:
        """The place of each case's first row."""
        return np.flatnonzero(np.diff(self.case[self.rows], prepend=-1))

    @cached_property
    def last(self) -> Ints:
        return np.append(self.first[1:], len(self.rows)) - 1

    def earliest(self, marked: Bools, since: Ints | None = None) -> Ints:
        """The place of each case's first marked row, or -1. `marked` is by row of the table."""
        places = np.append(np.flatnonzero(marked[self.rows]), len(self.rows))
        place = places[np.searchsorted(places, self.first if since is None else since)]
        return np.where(place <= self.last, place, -1)

    def latest(self, marked: Bools, until: Ints) -> Ints:
        places = np.append(-1, np.flatnonzero(marked[self.rows]))
        place = places[np.searchsorted(places, until, side="right") - 1]
        return np.where(place >= self.first, place, -1)

    def standing(self, position: int, until: Ints) -> Ints:
        """The place of a column's last value up to there. Many exports fill only what changed."""
        if (until == self.first).all():
            return until
        last_filled = self.latest(filled(self.table.at(position)), until)
        return np.where(last_filled < 0, until, last_filled)

    def values(self, position: int, places: Ints) -> pa.ChunkedArray:
        rows = (
            self.rows[places] if self.table.picked is None else self.table.picked[self.rows[places]]
        )
        return self.table.arrays[position].take(pa.array(rows, mask=places < 0))

    def timing(
        self, name: str, is_activity: bool, instant: Floats, arrived: Ints, treated: Ints
    ) -> Timing:
        """`instant` is by row, and `arrived` and `treated` are places."""
        acted = np.where(treated > arrived, instant[self.rows[treated]], np.nan)
        return Timing(name, is_activity, acted, instant[self.rows[self.last]])

    def _ended_by_last_row(self, keys: Keys) -> tuple[list[tuple[str, pa.ChunkedArray]], Keys]:
        """Where one column is both the time and the departure: more columns, and the keys."""
        names = keys.get("time", ())
        if not names or keys.get("departure") != names or not all(n in self.table for n in names):
            return [], keys
        ends = [(f"{n} (last)", self.values(self.table.position(n), self.last)) for n in names]
        return ends, keys | {"departure": [name for name, _ in ends]}

    def shaped(
        self,
        keys: Keys,
        arrived: Ints,
        instant: Floats | None,
        columns: Sequence[tuple[str, pa.ChunkedArray]],
        left_out: Mapping[str, str],
        timing: Timing | None,
    ) -> Shaped:
        """`arrived` is the place of each case's arrival, or -1. `instant` is by row."""
        ends, keys = self._ended_by_last_row(keys)
        columns, table, kept = [*columns, *ends], self.table, np.flatnonzero(arrived >= 0)
        rows = self.rows[arrived[kept]]
        order = self._in_order(rows, instant, keys)
        kept, rows = kept[order], rows[order]
        table.remarks.note(
            f"{counted(len(self.rows), 'row')} make {counted(len(kept), 'arrival')}, one for each "
            f"'{keys['case'][0]}' (log.case)."
        )
        position = np.full(len(self.first) + 1, -1)
        position[kept] = np.arange(len(kept))
        # What all the rows settled holds for the fewer that are left.
        dayfirst = table.remarks.settled.get("dayfirst", table.notation.dayfirst)
        collapsed = replace(
            table,
            names=[name for name, _ in columns],
            arrays=[values.take(kept) for _, values in columns],
            row_names=table.row_names[rows if table.picked is None else table.picked[rows]],
            notation=replace(table.notation, dayfirst=dayfirst),
            picked=None,
        )
        reasons = dict.fromkeys(keys["case"], "used as log.case") | dict(left_out)
        of_cases = {key: value for key, value in keys.items() if key not in _OF_THE_ROWS}
        if timing is not None:
            timing = replace(timing, acted=timing.acted[kept], ended=timing.ended[kept])
        return Shaped(collapsed, of_cases | {"case": []}, position[self.case], reasons, timing)

    def _in_order(self, rows: Ints, instant: Floats | None, keys: Keys) -> Ints:
        """Tied arrivals keep the file's order if that is the order of time, or else go by name."""
        as_filed = np.argsort(rows)
        if instant is None:
            return as_filed
        clock = instant[rows[as_filed]]
        steps = np.diff(clock[~np.isnan(clock)])
        if (steps < 0).sum() <= (steps > 0).sum() // 10:
            return as_filed
        if runs_backward(clock, np.zeros(len(clock), dtype=int)):
            return as_filed[::-1]
        names = as_text(self.table.column(listed(keys["case"])[-1]).values.take(rows))
        by_name = pa.table({"at": instant[rows], "length": pc.utf8_length(names), "name": names})
        return np.asarray(
            pc.sort_indices(by_name, [(key, "ascending") for key in by_name.column_names])
        )
