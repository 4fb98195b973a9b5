"""For a log that is not described yet: its columns, their likely roles, and keys to start from."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError
from sactfw.io.cells.labels import Labels, read_labels
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.table import Cells
from sactfw.io.cells.text import YES_NO, fold, left_out_lines, shown
from sactfw.io.cells.times import read_times
from sactfw.io.files.source import open_table, request_for
from sactfw.io.keys import Keys, check_keys, listed, named_columns
from sactfw.io.logs.actions import likely_order
from sactfw.io.logs.kinds import kind_of, why_not_numbers, why_not_text

ROWS_SEEN = 50_000
MOST_ACTIONS = 5
_NAMES = {
    "time": r"^t$|time|arriv|open|creat|start|admit|date|check in",
    "departure": r"depart|left|leave|resolv|clos|\bend|exit|discharg|finish|complet|\bout\b",
    "start": r"began|begin|start|answered|picked up",
    "treatment": r"^w$|treat|action|rout|assign|\barm\b|decision|triage|track|escalat|interven",
    "outcome": r"^y$|outcome|reward|result|sla\b|score|satisf|csat|success|revenue|wait|\blos\b",
    "state": r"^k\d*$|queue|backlog|occup|busy|open|waiting|taken|census|load|state",
    "propensity": r"propensity|\bprob|^pi?$",
    "trajectory": r"^(trajectory|run|episode|replication)( id)?$",
}


@dataclass(frozen=True)
class Surveyed:
    name: str
    kind: str
    role: str
    """A `log.*` key, "covariate", or "left out"."""
    detail: str


@dataclass(frozen=True)
class Survey:
    rows: int
    columns: tuple[Surveyed, ...]
    settings: Keys
    """Keys to start from, with those given. A role that no column seems to play is absent."""
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Column:
    cells: Cells
    kind: str

    @cached_property
    def distinct(self) -> int:
        return pc.count_distinct(self.cells.text).as_py()

    @cached_property
    def numbers(self) -> Floats | None:
        try:
            return try_numbers(self.cells)[0] if self.kind in ("number", "yes/no") else None
        except SactError:  # An open decimal mark is for the fit to raise.
            return None

    @cached_property
    def unusable(self) -> str | None:
        if self.numbers is not None:
            finite = np.where(np.isinf(self.numbers), np.nan, self.numbers)
            return why_not_numbers(self.cells.name, finite, np.arange(len(finite), dtype=float))
        if self.kind in ("text", "code"):
            return why_not_text(self.cells)
        return {"date": "a timestamp", "empty": "no values", "nested": "lists"}.get(self.kind)

    @property
    def is_time(self) -> bool:
        return "timestamp" in (self.unusable or "")

    @property
    def is_count(self) -> bool:
        """Whole numbers from 0 that change little from row to row."""
        if self.numbers is None or self.unusable or self.distinct < 2:
            return False
        values = self.numbers[np.isfinite(self.numbers)]
        whole = len(values) > 2 and values.min() >= 0 and not (values % 1).any()
        return bool(whole and np.mean(np.diff(values) ** 2) < 1.6 * values.var())

    def is_named_as(self, role: str) -> bool:
        words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.cells.name))
        return bool(re.search(_NAMES[role], fold(words)))


def survey(source: Any, /, **keys: Any) -> Survey:
    """Guess each column's role from its name and values. Keys that are given stand."""
    settings = check_keys(keys | {"path": None})
    table = open_table(source, request_for(settings, [], {}))
    if not len(table):
        raise SactError("The log has column names but no rows. Export it again.")
    head = table.take(np.arange(min(len(table), ROWS_SEEN)))
    columns = [_Column(cells, kind_of(cells)) for cells in head.columns() if cells.name]
    _guess_roles(columns, settings)
    if "treatment" in settings:
        _guess_actions(read_labels(head.column(settings["treatment"], "log.treatment")), settings)
    roles = named_columns(settings, (*_NAMES, "duration", "event"))
    surveyed = tuple(_describe(column, roles.get(column.cells.name)) for column in columns)
    remarks = table.remarks
    if "time" in settings:
        try:
            read_times(table, listed(settings["time"]), "log.time")
        except SactError as error:
            remarks.warn(f"Settle this first. {error}")
    notes = (*remarks.notes, *left_out_lines(remarks.rows_left_out), *remarks.warnings)
    return Survey(len(table), surveyed, settings, notes)


def _guess_roles(columns: list[_Column], settings: Keys) -> None:
    def free(fits: Callable[[_Column], Any]) -> list[_Column]:
        taken = named_columns(settings, _NAMES)
        return [column for column in columns if column.cells.name not in taken and fits(column)]

    def choose(role: str, fits: Callable[[_Column], Any], unnamed: int | None = None) -> None:
        """The first whose name suggests the role, or else the one at position `unnamed`."""
        fitting = free(fits)
        named = [column for column in fitting if column.is_named_as(role)]
        if named or (fitting and unnamed is not None):
            settings.setdefault(role, (named or [fitting[unnamed or 0]])[0].cells.name)

    choose("time", lambda c: c.is_time and not c.is_named_as("departure"))
    choose("time", lambda c: c.kind == "date", unnamed=0)
    choose("trajectory", lambda c: not c.unusable)
    choose("propensity", lambda c: c.numbers is not None and not (abs(c.numbers - 0.5) > 0.5).any())
    choose("treatment", lambda c: 2 <= c.distinct <= MOST_ACTIONS)
    counts = free(lambda column: column.is_count)
    wide = [column for column in counts if column.distinct > 2]
    if counts := [column for column in counts if column.is_named_as("state")] or wide[:1]:
        settings.setdefault("state", [column.cells.name for column in counts])
    choose("outcome", lambda c: c.numbers is not None and not c.unusable, unnamed=-1)
    choose("treatment", lambda c: c.distinct == 2, unnamed=-1)
    if "time" in settings and "state" not in settings:
        choose("departure", lambda c: c.is_time, unnamed=0)
    if "departure" in settings:
        choose("start", lambda c: c.is_time)


def _guess_actions(labels: Labels, settings: Keys) -> None:
    if len(labels.names) > 2 or not all(fold(name) in YES_NO for name in labels.names):
        settings.setdefault("actions", likely_order(labels))
    if "departure" in settings and "state" not in settings:
        treated = len(settings.get("actions", (0, 1))) - 1
        queues = ["in_queue"] if treated == 1 else [f"in_queue{at + 1}" for at in range(treated)]
        settings.setdefault("joins", [None, *queues])


def _describe(column: _Column, role: str | None) -> Surveyed:
    cells, numbers = column.cells, column.numbers
    if column.unusable and not role:
        return Surveyed(cells.name, column.kind, "left out", column.unusable)
    absent, detail = cells.text.null_count, f"{column.distinct:,} different values"
    if column.kind == "number" and numbers is not None and np.isfinite(numbers).any():
        detail = f"{np.nanmin(numbers):,.6g} to {np.nanmax(numbers):,.6g}"
    elif column.kind in ("text", "code", "yes/no"):
        labels = read_labels(cells)
        names = labels.names
        if column.kind == "yes/no":
            names = [name for name in names if fold(name) in YES_NO]
        else:
            absent = int((labels.codes < 0).sum())
        if len(names) <= MOST_ACTIONS:
            detail = ", ".join(map(shown, names))
    if absent:
        detail += f"; {max(absent / len(cells.text), 0.01):.0%} missing"
    return Surveyed(cells.name, column.kind, role or "covariate", detail)
