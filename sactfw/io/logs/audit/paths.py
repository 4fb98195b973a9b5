"""In a table of stays: covariates that give away a case's path, and stays that are no path."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sactfw.constants.audit import FEWEST_ROWS_TO_AUDIT
from sactfw.constants.stays import CHANGING_CASE_SHARE, SIMULTANEOUS_STAY_SHARE, TELLING_LIKENESS
from sactfw.core.arrays import Ints
from sactfw.core.errors import are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.codes import codes_of, likeness
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import counted, shown, words_of
from sactfw.io.logs.audit.record import Record
from sactfw.io.rows.chains import is_named_as_place

_OF_A_SERVER = re.compile(
    r"\b(bed|room|bay|agent|assignee|assigned to|owner|nurse|doctor|clerk|operator|server|worker)\b"
)
_OF_A_PATH = re.compile(
    r"re ?open|return|re ?admi|re ?assign|transfer|escalat|bounce|\b(stays|legs|hops|moves)\b"
    r"|\b(last|final|next)\b|discharge|disposition"
)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The source's rows of some of the log's cases, with each case's first row first."""

    record: Record
    table: Table
    case: Ints

    @staticmethod
    def of(record: Record) -> "_Rows":
        assert record.stays is not None
        cases, first = record.stays.cases, record.stays.first[record.rows]
        row_of = np.full(cases.case.max() + 2, -1)
        row_of[cases.case[first]] = np.arange(len(first))
        later = row_of[cases.case] >= 0
        later[first] = False
        rows = np.concatenate([first, np.flatnonzero(later)])
        return _Rows(record, quietly(cases.table).take(rows), row_of[cases.case[rows]])

    @cached_property
    def goes_on(self) -> Ints:
        """Whether a stay follows the first row."""
        return 1 * (self.record.stays_made > (self.record.first_station >= 0))

    def read(self, name: str) -> tuple[Ints, bool]:
        """The column on the first rows, and whether it changes from stay to stay."""
        codes, count = codes_of(self.table.column(name).text), len(self.record)
        first, later, case = codes[:count], codes[count:], self.case[count:]
        changed = np.unique(case[(later >= 0) & (later != first[case])])
        return first, len(changed) > CHANGING_CASE_SHARE * len(np.unique(case))


def question_paths(whole: Record) -> None:
    if whole.paths is None:
        return
    _question_overlaps(whole)
    rows, covariates, changing = _Rows.of(whole.head), whole.covariates, []
    for name in list(covariates.values):
        first, changes = rows.read(name)
        if "covariates" in whole.keys:
            _question_named(rows, name, first, changes)
        elif reason := _gives_away(rows, name, first, changes):
            covariates.leave_out(name, reason)
            whole.source.remarks.note(
                f"'{name}' {reason}, and is left out. If it was known on arrival, have it on each "
                "case's first row, and name it in log.covariates."
            )
            continue
        elif _tells(first, rows.goes_on):
            whole.warn(
                f"'{name}' tells exactly which cases make a later stay. If it was filled in "
                "afterwards, the gain is overstated, so name it in log.ignore. If it was known on "
                "arrival, name the covariates in log.covariates."
            )
        changing += [name] * changes
    if changing:
        whole.source.remarks.note(
            f"A case's first row gives {', '.join(map(shown, changing))}, which may change from "
            "stay to stay. Leave out any that was not known on arrival."
        )


def _gives_away(rows: _Rows, name: str, first: Ints, changes: bool) -> str | None:
    """Why a column is no default covariate."""
    record, words = rows.record, " ".join(words_of(name))
    if _tells_what_follows(rows, name, first, changes):
        return "tells whether a later stay follows"
    of_a_server = bool(_OF_A_SERVER.search(words))
    of_the_stay = changes or of_a_server or is_named_as_place(name)
    station = record.first_station + 1
    if _tells(1 * (first < 0), 1 * (station == 0)) or (of_the_stay and _tells(first, station)):
        return "tells where the case was sent"
    if changes and (of_a_server or _tells(first, record.action)):
        return "belongs to each stay, and not to the case"
    return "is the same on every case's first row" if changes and not np.ptp(first) else None


def _question_named(rows: _Rows, name: str, first: Ints, changes: bool) -> None:
    if changes and (first < 0).all():
        symptom = "is empty on every case's first row, and later rows come after the decision"
    elif _tells_what_follows(rows, name, first, changes):
        symptom = (
            "tells on a case's first row, by its value or by being empty, whether a later stay "
            "follows. The rule would use what no one can tell it"
        )
    else:
        return
    rows.record.warn(
        flaw(
            f"The covariate '{name}' {symptom}. Put what was known on arrival on each case's first "
            "row, or take it out of log.covariates."
        )
    )


def _tells_what_follows(rows: _Rows, name: str, first: Ints, changes: bool) -> bool:
    """A kind of case may have a fixed route, so a lasting value needs a further sign."""
    made = rows.record.stays_made
    if _tells(1 * (first < 0), rows.goes_on):
        return True
    suspect = changes or bool(_OF_A_PATH.search(" ".join(words_of(name))))
    if suspect and _tells(first, rows.goes_on):
        return True
    values = rows.record.covariates.values[name][: len(made)]
    if isinstance(values, pd.Categorical):
        return False
    counts = (made, np.bincount(rows.case))
    return any(len(np.unique(n)) > 2 and are_few(values - n != values[0] - n[0]) for n in counts)


def _tells(codes: Ints, fact: Ints) -> bool:
    """Values that hardly repeat can show nothing."""
    repeat = 2 * len(np.unique(codes)) < len(codes)
    return repeat and likeness(codes + 1, fact, FEWEST_ROWS_TO_AUDIT) > TELLING_LIKENESS


def _question_overlaps(record: Record) -> None:
    paths = record.paths
    assert paths is not None
    paths = paths.take((paths.case >= 0) & np.isfinite(paths.departure))
    # A unit that waits for its next bed may hold the last one.
    began = paths.arrival if paths.start is None else np.nan_to_num(paths.start, nan=np.inf)
    length, left = paths.departure - began, paths.departure
    shared = np.minimum(left[1:], left[:-1]) - np.maximum(began[1:], began[:-1])
    shorter, pairs = np.minimum(length[1:], length[:-1]), np.diff(paths.case) == 0
    together = pairs & (shorter > 0) & (shared > SIMULTANEOUS_STAY_SHARE * shorter)
    both, all_pairs = (np.bincount(paths.case[1:], n, len(record)) for n in (together, pairs))
    if (mostly := (both > 0) & (2 * both >= all_pairs)).any():
        record.warn(
            f"In {counted(int(mostly.sum()), 'case')} the stays run at the same time, and not one "
            f"after another: see {record.table.name_rows(mostly)}. Each counts at its station. "
            "Check that log.time and log.departure are the stay's own and not the case's, and "
            "that no row sums up the others.",
            harmless=are_few(mostly),
        )
