"""A log of decisions: only what a user could say of their own file."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.paths import Paths
from sactfw.core.schema import Column, Schema


@dataclass(frozen=True)
class Reading:
    """How a file was read, for the summary and the report."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rows_left_out: Mapping[str, int] = field(default_factory=dict)
    """Reason -> count."""
    columns_left_out: Mapping[str, str] = field(default_factory=dict)
    """Column -> reason."""
    source: str | None = None
    """The file's name without its folders. None for a frame."""
    period: tuple[str, str] | None = None
    """The ISO dates of the first and last arrival, on the log's own calendar, if it has dates."""


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """One row an arrival, in time order within each trajectory."""

    schema: Schema
    covariates: pd.DataFrame
    state: pd.DataFrame
    action: Ints
    """Positions in `schema.actions`."""
    outcome: Floats
    """As logged, or the weighted sum of `parts`, and NaN where missing."""
    time: Floats | None = None
    trajectory: Ints | None = None
    propensity: Floats | None = None
    """Known logging probabilities, rows by actions."""
    usable: Bools | None = None
    """False for rows, such as a warm-up, that are not trained on."""
    follows: Bools | None = None
    """False for a row whose predecessor was left out, so that no transition leads to it."""
    reading: Reading = field(default_factory=Reading)
    _: KW_ONLY
    start: Floats | None = None
    """When service began, on the scale of `time`. NaN for a unit that was not served."""
    departure: Floats | None = None
    """When the unit left, on the scale of `time`. Infinite for one that had not."""
    cluster: Ints | None = None
    """Rows with one number are not independent, as one customer's visits are not."""
    proposal: Ints | None = None
    """The action that staff proposed, as a position. It is among the covariates too."""
    groups: pd.DataFrame | None = None
    """The columns of `log.groups`, held as `covariates` are. They may be covariates too."""
    group_columns: tuple[Column, ...] = ()
    """One for each column of `groups`."""
    parts: pd.DataFrame | None = None
    """Each part of a weighted outcome as logged, in the order of `schema.weights`."""
    for_rules: tuple[str, ...] = ()
    """The covariates that are there only for a hard rule or parity to read, not to learn from."""
    paths: Paths | None = None
    """With `log.station`, every stay. `start` and `departure` are then of a case's first row."""
    texts: pd.DataFrame | None = None
    """The columns of `log.text`, with "" where a cell is empty."""
    potential: Floats | None = None
    """With `log.potential_outcomes`, rows by actions. A row that lacks one is all NaN."""
    recent: Bools | None = None
    """With `log.outcome_known_after`, the rows that came too late to have an outcome."""

    def __len__(self) -> int:
        return len(self.action)

    def __repr__(self) -> str:
        schema = self.schema
        return (
            f"Log({len(self):,} rows, actions={list(schema.actions)}, "
            f"state={schema.state_names}, {len(schema.covariates)} covariates)"
        )


def decode(values: Floats, columns: Sequence[Column]) -> pd.DataFrame:
    """Encoded `values` as a frame with the log's own labels."""
    decoded: dict[str, Any] = {}
    for column, numbers in zip(columns, values.T, strict=True):
        if column.levels is not None:
            codes = np.nan_to_num(numbers, nan=-1).astype(int)
            decoded[column.name] = np.array([*column.levels, None], dtype=object)[codes]
        else:
            whole = bool((numbers == np.round(numbers)).all())
            decoded[column.name] = numbers.astype(int) if whole else numbers
    return pd.DataFrame(decoded, index=range(len(values)))
