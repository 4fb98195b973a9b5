"""The order of a table's rows: by trajectory, then by time, and then as they came, oldest first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import are_few
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.spans import are_spans
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import counted
from sactfw.io.cells.times import Times, read_times, second_pass
from sactfw.io.cells.units import SECONDS, UNIT_OF_DATES

FEWEST_STEPS = 10
_OWN_UNITS = {"excel": "day", "unix": "second"}


@dataclass(frozen=True, eq=False)
class Timeline:
    """All but `order` are in the table's own order."""

    times: Times | None
    unit: str | None
    run: Ints
    """Each row's trajectory, or -1 where that is missing."""
    order: Ints
    """The rows in time order. One without a time stays behind the row above it."""

    @property
    def instant(self) -> Floats:
        """Without times, a row's position stands in."""
        return np.arange(len(self.run), dtype=float) if self.times is None else self.times.instant

    @property
    def placed(self) -> Bools:
        return (self.run >= 0) & ~np.isnan(self.instant)

    @property
    def ticks(self) -> float:
        """How much `instant` grows in one `unit`."""
        return SECONDS[self.unit] if self.unit and self.times and self.times.dated else 1.0

    def runs(self) -> list[Ints]:
        """The placed rows of each trajectory, in time order."""
        rows = self.order[self.placed[self.order]]
        return np.split(rows, np.flatnonzero(np.diff(self.run[rows])) + 1)

    def take(self, rows: Ints) -> "Timeline":
        """Those that are tied keep the order of `rows`."""
        times, run = self.times and self.times.take(rows), self.run[rows]
        return Timeline(times, self.unit, run, np.lexsort((self.instant[rows], run)))

    def period(self, rows: Ints) -> tuple[str, str] | None:
        """The ISO dates of the first and the last of `rows`, if their times have dates."""
        if self.times is None or not self.times.dated or self.times.dateless:
            return None
        days = self.times.clock[rows] // SECONDS["day"]
        first, last = (str(np.datetime64(int(day), "D")) for day in (days.min(), days.max()))
        return first, last


def read_timeline(table: Table, settings: Mapping[str, Any]) -> Timeline:
    run = _runs(table, settings.get("trajectory") or [])
    times, unit, rows = None, table.notation.time_unit, np.arange(len(table))
    if settings.get("time"):
        times = read_arrival_times(table, settings)
        if newest_first := runs_backward(times.clock, run):
            table.remarks.note("The newest row is on top, so the rows were read from the bottom.")
        rows = rows[::-1] if newest_first else rows
        times = _settled(table.take(rows), settings["time"], times.take(rows), run[rows]).take(rows)
        unit = unit or _own_unit(table, times, settings)
    elif settings.get("gap"):
        times = _from_gaps(table, settings["gap"], run)
    if times is None:
        return Timeline(None, unit, run, np.argsort(run, kind="stable"))
    filled = pd.Series(times.instant[rows]).ffill().fillna(-np.inf).to_numpy()
    order = np.lexsort((filled, run[rows]))
    if (np.diff(order)[np.diff(run[rows][order]) == 0] < 0).any():
        table.remarks.note("The rows were not in time order, and were sorted.")
    return Timeline(times, unit, run, rows[order])


def read_arrival_times(table: Table, settings: Mapping[str, Any]) -> Times:
    """Fractions of a second stay plain numbers where other keys count in them."""
    quiet = quietly(table)
    if _counts_in_own_unit(table, settings) and table.notation.time_unit is None:
        counted = read_times(quiet, settings["time"], "log.time").counted
        if counted and counted not in _OWN_UNITS:
            return read_times(table, settings["time"], "log.time", dated=False)
    return read_times(table, settings["time"], "log.time")


def runs_backward(clock: Floats, group: Ints) -> bool:
    """Whether the rows of each group are in falling order, but for a few."""
    seen = ~np.isnan(clock)
    steps = pd.Series(clock[seen]).groupby(group[seen]).diff().to_numpy()
    return bool((steps < 0).sum() >= FEWEST_STEPS * max((steps > 0).sum(), 1))


def _counts_in_own_unit(table: Table, settings: Mapping[str, Any]) -> bool:
    """Whether a key gives a length of time as a bare number."""
    stays = settings.get("duration")
    bare_stays = stays and stays in table and not are_spans(table.column(stays))
    spans = [settings.get(key) for key in ("warmup", "cycle", "outcome_known_after")]
    spans.append((settings.get("budget") or {}).get("per"))
    return bool(bare_stays) or any(isinstance(span, float) and span for span in spans)


def _own_unit(table: Table, times: Times, settings: Mapping[str, Any]) -> str | None:
    if times.counted in _OWN_UNITS and _counts_in_own_unit(table, settings):
        return _OWN_UNITS[times.counted]
    return UNIT_OF_DATES if times.dated else None


def _runs(table: Table, names: list[str]) -> Ints:
    if not names:
        return np.zeros(len(table), dtype=int)
    run, absent = np.zeros(len(table), dtype=int), np.zeros(len(table), dtype=bool)
    for name in names:
        labels = read_labels(table.column(name, "log.trajectory"))
        run = pd.factorize(run * (len(labels.names) + 1) + labels.codes + 1, sort=True)[0]
        absent |= labels.codes < 0
    return np.where(absent, -1, run)


def _from_gaps(table: Table, name: str, run: Ints) -> Times:
    cells = table.column(name, "log.gap")
    gaps = read_numbers(cells)
    wrong = (gaps < 0) | (np.isnan(gaps) & pd.Series(run).duplicated().to_numpy())
    if wrong.any():
        cells.refuse(wrong, "the time since the row above must be 0 or more", "Correct it.")
    instant = pd.Series(np.nan_to_num(gaps)).groupby(run).cumsum().to_numpy()
    return Times(instant, instant)


def _settled(table: Table, names: list[str], times: Times, run: Ints) -> Times:
    """With what the order of the rows says of the clock."""
    steps = pd.Series(times.clock).groupby(run).diff().to_numpy()
    back = steps < 0
    if times.dateless and back.any():
        table.column(names[0]).refuse(
            back,
            "it is earlier than the row above, and there is no date to place it by",
            f"Name the date's column too, as in log.time=[date,{names[0]}].",
        )
    if times.repeat is not None and times.repeat.any():
        return _through_repeated_hours(table, times, run, back)
    if times.dated and not times.zoned and 0 < back.sum() <= 3 * len(np.unique(run)):
        at_night = back & (steps >= -3600) & (times.clock % SECONDS["day"] < 4 * 3600)
        if at_night.sum() == back.sum():
            table.remarks.warn(
                f"The time steps back during the night, in {table.name_rows(back)}, as when "
                "summer time ends. If that is why, set log.timezone, such as Europe/Paris.",
                harmless=are_few(back),
            )
    return times


def _through_repeated_hours(table: Table, times: Times, run: Ints, back: Bools) -> Times:
    """In a log kept in order, the second pass of an hour begins where the clock steps back."""
    assert times.repeat is not None
    twice = times.repeat > 0
    night = [run, np.nan_to_num(times.clock) // SECONDS["day"]]
    in_order = not (back & ~twice).any()
    later = pd.Series(back & twice & in_order).groupby(night).cummax().to_numpy()
    placed = pd.Series(later).groupby(night).transform("any").to_numpy()
    if (twice & ~placed).any():
        table.remarks.warn(
            f"{counted(int((twice & ~placed).sum()), 'arrival')} fell in an hour that the clocks "
            f"showed twice ({table.name_rows(twice & ~placed)}), and the first is assumed. Times "
            "with an offset from UTC would settle it.",
            harmless=are_few(twice & ~placed),
        )
    return second_pass(times, later)
