"""What each column holds, over the whole file."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from sactfw.constants.reading import COLUMN_KIND_SHARE
from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError
from sactfw.io.cells.dates import are_digit_dates
from sactfw.io.cells.labels import Labels, read_labels
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.spans import are_lengths, are_spans
from sactfw.io.cells.table import Cells, matches
from sactfw.io.cells.text import YES_NO, fold, shown, words_of
from sactfw.io.cells.times import counted_as, read_times
from sactfw.io.logs.kinds import kind_by_cells, why_not_numbers, why_not_text
from sactfw.io.rows.identifiers import is_named_as_case

MOST_ACTIONS, FEWEST_PER_ACTION = 5, 3
LONGEST_QUEUE = 10_000
NAMES = {
    "time": r"^t$|time|arriv|open|creat|start|admit|date|check in|came|^at$|submit|asked",
    "not an event": r"limit|\bdue\b|deadline|expir|birth|\bdob\b|timeout|\bmax",
    "departure": r"depart|left|leave|resolv|clos|\bend|exit|discharg|releas|finish|complet|\bout\b",
    "duration": r"duration|length|\blos\b|stay|elapsed",
    "start": r"began|begin|start|answered|picked up",
    "updated": r"updat|modif|chang",
    "treatment": r"^w$|treat|action|rout|assign|\barm\b|decision|triage|track|escalat|interven"
    r"|expert|specialist|\bicu\b",
    "handler": r"\bmodel\b|\bllm\b|^review(ed)?$|(handled|answered) by",
    "outcome": r"^y$|outcome|reward|result|sla\b|satisf|csat|success|solved|fix|served|surviv|died"
    r"|dead|death|mortal|readm",
    "measure": r"score|revenue|wait|\blos\b|cost",
    "harm": r"wait|\blos\b|cost|died|dead|death|mortal|readm|breach|abandon|churn|delay",
    "state": r"^k ?\d*$|queue|backlog|occup|busy|\bopen\b|waiting|taken|census|load|state",
    "status": r"status|stage|\bstate\b|closed|resolved",
    "tally": r"\bcount\b|^(n|num|number of) ",
    "calendar": r"\b(hour|day|weekday|week|month|quarter|year|date)\b",
    "propensity": r"propensity|\bprob|^pi?$",
    "trajectory": r"^(trajectory|run|episode|replication)( id)?$",
    "event": r"activity|event|^concept name$|\bstep\b|\btask\b",
}


def is_named_as(name: str, role: str) -> bool:
    return bool(re.search(NAMES[role], " ".join(words_of(name))))


@dataclass(frozen=True, eq=False)
class Profile:
    cells: Cells

    @property
    def name(self) -> str:
        return self.cells.name

    @cached_property
    def kind(self) -> str:
        if are_lengths(self._figures):
            return "length"
        kind = kind_by_cells(self.cells)
        if kind != "number":
            return kind
        timely = any(
            is_named_as(self.name, role) for role in ("time", "departure", "start", "updated")
        )
        counted = timely and (numbers := self._numbers) is not None and counted_as(numbers)
        return "date" if counted or are_digit_dates(self.cells.sample) else kind

    @cached_property
    def _figures(self) -> Cells:
        """Less a few words among them, such as 'unlimited', which say nothing of their kind."""
        cells = self.cells
        if not (cells.is_text and len(cells.sample)):
            return cells
        if matches(cells.sample, r".*\d.*").mean() < COLUMN_KIND_SHARE:
            return cells
        return replace(cells, values=pc.if_else(matches(cells.text, r"\D+"), None, cells.text))

    @property
    def stray_words(self) -> str | None:
        """What keeps a column of lengths from being read."""
        if self.kind != "length" or not (words := matches(self.cells.text, r"\D+")).any():
            return None
        return f"has words such as {self.cells.first(words)}: add them to log.missing"

    @cached_property
    def moments(self) -> Floats | None:
        """On the clock, if the column reads as dates with no further key."""
        try:
            times = read_times(self.cells.table, [self.name], "log.time")
        except SactError:
            return None
        return None if times.dateless or np.isnan(times.clock).all() else times.clock

    @cached_property
    def distinct(self) -> int:
        return pc.count_distinct(self.cells.text).as_py()

    @cached_property
    def labels(self) -> Labels:
        return read_labels(self.cells)

    @property
    def numbers(self) -> Floats | None:
        return self._numbers if self.kind in ("number", "yes/no") else None

    @cached_property
    def _numbers(self) -> Floats | None:
        try:
            return try_numbers(self.cells)[0]
        except SactError:  # An open decimal mark is for the trial to raise.
            return None

    @cached_property
    def unusable(self) -> str | None:
        if self.numbers is not None:
            finite = np.where(np.isinf(self.numbers), np.nan, self.numbers)
            return why_not_numbers(self.name, finite, np.arange(len(finite), dtype=float))
        if self.kind in ("text", "code"):
            return why_not_text(self.cells)
        reasons = {"date": "a timestamp", "empty": "no values", "nested": "lists"}
        return reasons.get(self.kind, self.stray_words)

    @property
    def is_time(self) -> bool:
        """The time of something that happened to the unit, which a due date is not."""
        return "timestamp" in (self.unusable or "") and not is_named_as(self.name, "not an event")

    @property
    def is_clock(self) -> bool:
        """Times of day, without dates."""
        return self.kind == "date" and are_spans(self._figures)

    @property
    def is_day(self) -> bool:
        with_clock = matches(self.cells.sample, r".*\d:\d\d.*") & ~matches(
            self.cells.sample, ".* 00:00:00.*"
        )
        return self.kind == "date" and not with_clock.any()

    @property
    def is_choice(self) -> bool:
        """A few labels, each given often enough to learn from."""
        if (
            is_named_as(self.name, "tally")
            or self.unusable
            or not 2 <= self.distinct <= MOST_ACTIONS
        ):
            return False
        counts = self.labels.counts
        return 2 <= len(counts) <= MOST_ACTIONS and counts.min() >= min(
            FEWEST_PER_ACTION, counts.sum() // 10
        )

    @property
    def is_count(self) -> bool:
        """Whole numbers from 0 that change little from row to row, and are no part of a date."""
        if self.numbers is None or self.unusable or self.distinct < 2:
            return False
        values = self.numbers[np.isfinite(self.numbers)]
        if (
            2 * len(values) < len(self.numbers)
            or is_named_as(self.name, "calendar")
            or is_named_as_case(self.name)
        ):
            return False
        whole = len(values) > 2 and 0 <= values.min() <= LONGEST_QUEUE and not (values % 1).any()
        if (
            not whole
            or not (steps := np.diff(values)).clip(max=0).any()
            or not steps.clip(min=0).any()
        ):
            return False
        # A queue leaps one way only, whichever way the rows run.
        by_ones = min(np.mean(steps > 1), np.mean(steps < -1)) < 0.05
        slow = by_ones and np.mean(steps**2) < 1.6 * values.var()
        return is_named_as(self.name, "state") or bool(slow)

    def detail(self) -> str:
        cells, numbers = self.cells, self.numbers
        absent, detail = cells.text.null_count, f"{self.distinct:,} different values"
        if self.kind == "number" and numbers is not None and np.isfinite(numbers).any():
            detail = f"{np.nanmin(numbers):,.6g} to {np.nanmax(numbers):,.6g}"
        elif self.kind in ("text", "code", "yes/no") and self.distinct <= 10 * MOST_ACTIONS:
            names = self.labels.names
            if self.kind == "yes/no":
                names = [name for name in names if fold(name) in YES_NO]
            else:
                absent = int((self.labels.codes < 0).sum())
            if len(names) <= MOST_ACTIONS:
                detail = ", ".join(map(shown, names))
        if absent:
            detail += f"; {max(absent / len(cells.text), 0.01):.0%} missing"
        return detail
