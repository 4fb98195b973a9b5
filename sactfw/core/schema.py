"""What a log's columns mean. A policy keeps this, so it holds nothing of any single row."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sactfw.constants.quota import MOST_QUOTA_STEPS
from sactfw.core.arrays import Floats
from sactfw.core.text import TextScores

Label = str | int | float | bool
SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86_400.0, "week": 604_800.0}


def in_largest_unit(seconds: float, up_to: str = "year") -> tuple[float, str]:
    """A length of time in the largest unit of which it holds at least two, with that unit."""
    lengths = {**SECONDS, "year": 365.25 * SECONDS["day"]}
    fitting = [unit for unit, length in lengths.items() if 2 * length <= seconds]
    unit = min(fitting[-1] if fitting else "second", up_to, key=lengths.__getitem__)
    return seconds / lengths[unit], unit


def split_name(name: str, fold: Callable[[str], str]) -> list[str]:
    """Splits a name into words and numbers, whose spelling `fold` evens out."""
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


@dataclass(frozen=True)
class Column:
    """A number, or with `levels` a category. A state column with `edges` is a binned number.

    Each edge is the low end of a bin, and stands for it. The outer bins are open.
    """

    name: str
    levels: tuple[str, ...] | None = None
    edges: tuple[float, ...] | None = None
    yes_no: bool = field(default=False, compare=False, repr=False, metadata={"saved": False})
    """Whether the log wrote its 1 and 0 as words. It only words a page, so no policy keeps it."""
    bounds: tuple[str, ...] = field(
        default=(), compare=False, repr=False, metadata={"saved": False}
    )
    """Of levels that are spans of time: where each begins, and the last ends. For pages too."""

    @property
    def words(self) -> list[str]:
        """The name's words in lower case: solved, 90 and d for `Solved_90d` or `solved90D`."""
        return split_name(self.name, str.lower)

    def binned(self, values: Floats) -> Floats:
        if self.edges is None:
            return values
        bins = np.maximum(np.searchsorted(self.edges, values, side="right") - 1, 0)
        return np.where(np.isnan(values), np.nan, np.array(self.edges)[bins])


@dataclass(frozen=True)
class Coding:
    """A column's value labels, by which a later table may hold its codes or its labels."""

    name: str
    labels: tuple[tuple[str, str], ...] = ()
    """Codes, each with its label."""
    missing: tuple[str, ...] = ()
    """The codes that stand for a missing value."""
    missing_ranges: tuple[tuple[float, float], ...] = ()
    as_labels: bool = False
    """Whether the column is read as its labels, or else as its codes."""

    @property
    def answers(self) -> list[tuple[str, str]]:
        """The `labels` that are not of missing values."""
        return [(code, label) for code, label in self.labels if code not in self.missing]


@dataclass(frozen=True)
class Cycle:
    """The state column `name` is the phase, 0 to `phases` - 1, of the column `time`.

    `period` is in the log's unit of time.
    """

    name: str
    time: str
    period: float
    phases: int

    def seconds(self, unit: str | None) -> int:
        """The period of a cycle whose times are dates."""
        return round(self.period * SECONDS[unit or ""])


@dataclass(frozen=True)
class Quota:
    """At most `size` treatments in each period. The state column `name` counts them."""

    name: str
    size: int
    periods: int = 1
    """In each of the schema's cycles, as three shifts are in a day."""
    counted_dates: bool = False
    """Whether the log wrote its dates as numbers, such as Unix times, which SQL does not read."""

    @property
    def counts(self) -> Floats:
        """Those that thresholds tell apart. Each stands for all up to the next."""
        steps = (each * 10**power for power in range(12) for each in (1, 2, 5))
        step = next(each for each in steps if each * MOST_QUOTA_STEPS >= self.size)
        return np.append(np.arange(0, self.size, step), self.size).astype(float)

    @property
    def column(self) -> Column:
        is_binned = len(self.counts) <= self.size
        return Column(self.name, edges=tuple(self.counts.tolist()) if is_binned else None)


@dataclass(frozen=True)
class Schema:
    treatment: str
    outcome: str
    actions: tuple[Label, ...]
    """The log's own labels, control first."""
    covariates: tuple[Column, ...]
    state: tuple[Column, ...]
    joins: tuple[str | None, ...] | None = None
    """For each action, the state column it adds one to. None where the user did not say."""
    capacity: tuple[int | None, ...] | None = None
    """For each state column, its limit. None where the user did not say."""
    minimize: bool = False
    time_unit: str | None = None
    cycle: Cycle | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The `log.*` settings, as JSON values, with which later files are read the same way."""
    dated: bool = False
    """Whether the times were dates. `Log.time` then counts from a Monday at 00:00."""
    rebuilt: tuple[str, ...] = ()
    """The queues that were no columns of the log, but rebuilt from its times."""
    codings: tuple[Coding, ...] = field(default=(), metadata={"since_format": 3})
    """Of the columns that had value labels or codes for what is missing."""
    weights: tuple[tuple[str, float], ...] = field(default=(), metadata={"since_format": 3})
    """Of an outcome that is a weighted sum: each part's column, with its weight."""
    stations: tuple[str, ...] = field(default=(), metadata={"since_format": 3})
    """With `log.station`, the state columns that count the units at each station."""
    text: TextScores | None = field(default=None, metadata={"since_format": 3})
    """Of a policy that reads `log.text`: how the text gives some of the `covariates`."""
    quota: Quota | None = field(default=None, metadata={"since_format": 3})
    """With `log.budget`. `cycle` is then one or more of its periods."""

    @property
    def unit_seconds(self) -> float | None:
        return SECONDS.get(self.time_unit or "")

    @property
    def hints(self) -> dict[str, Any]:
        """For reading a later file: the settings, and how this log's own were understood."""
        columns = (*self.covariates, *self.state)
        understood = {"dated": self.dated, "columns": columns, "codings": self.codings}
        return {"duration_format": "h:mm", **self.settings, **understood}

    @property
    def state_names(self) -> list[str]:
        return [column.name for column in self.state]

    @property
    def covariate_names(self) -> list[str]:
        return [column.name for column in self.covariates]


def score_names_in(schema: Schema) -> tuple[str, ...]:
    return schema.text.names if schema.text else ()


def text_columns(schema: Schema) -> tuple[str, ...]:
    """Those that a policy reads. It has none if they said nothing, or if it is a card."""
    return schema.text.columns if schema.text else ()


def plain_covariates(schema: Schema) -> list[Column]:
    """Those that are columns of the user's."""
    return [column for column in schema.covariates if column.name not in score_names_in(schema)]


def input_names(schema: Schema) -> list[str]:
    """The columns that describe a unit to a policy."""
    return [*(column.name for column in plain_covariates(schema)), *text_columns(schema)]
