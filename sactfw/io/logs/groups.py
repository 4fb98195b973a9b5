"""The columns of `log.groups`, by which results are shown. They need not be covariates."""

import pandas as pd

from sactfw.constants.evidence import FEWEST_ROWS_A_GROUP
from sactfw.core.errors import SactError
from sactfw.core.schema import Column
from sactfw.io.cells.spans import are_lengths
from sactfw.io.cells.table import Table
from sactfw.io.keys import Keys, named_columns
from sactfw.io.logs.covariates import UNUSABLE, Covariates, add_named
from sactfw.io.logs.kinds import kind_of, why_not_text

_SET_AFTERWARDS = (
    "treatment",
    "outcome",
    "start",
    "departure",
    "duration",
    "station",
    "potential_outcomes",
)


def read_groups(
    table: Table, keys: Keys, covariates: Covariates, known: dict[str, Column]
) -> Covariates:
    """A column that is a covariate too is taken as it was read. `known` are a policy's columns."""
    groups = Covariates()
    read = {table.position(c.name): c for c in covariates.columns if c.name in table}
    codes = {table.position(name) for name in keys.get("categorical", ())}
    spans = {table.position(name): form for name, form in keys.get("spans", {}).items()}
    later = {table.position(n): key for n, key in named_columns(keys, _SET_AFTERWARDS).items()}
    named = {table.position(name, "log.groups"): name for name in keys.get("groups", ())}
    for position, name in named.items():
        if position in later:
            raise SactError(
                f"'{name}' is in both log.groups and log.{later[position]}. A group must be known "
                "before the decision, so take it out of log.groups."
            )
        cells = table.at(position, name)
        if position in read:
            groups.add(read[position], covariates.values[read[position].name])
            continue
        kind = "code" if position in codes or position in spans else kind_of(cells)
        why = UNUSABLE.get(kind) or (kind == "text" and why_not_text(cells))
        if why and not are_lengths(cells):
            raise SactError(
                f"log.groups names '{name}', which holds {why}. Name a column of a few labels, "
                "or of numbers."
            )
        add_named(groups, cells, position in codes, spans, position, known.get(name))
    for name, values in groups.values.items():
        counts = pd.Series(values).value_counts(dropna=False)
        of_labels = isinstance(values, pd.Categorical)
        if (counts > 0).sum() < 2 or (of_labels and counts.max() < FEWEST_ROWS_A_GROUP):
            table.remarks.note(
                f"'{name}' in log.groups does not make two groups of {FEWEST_ROWS_A_GROUP} rows, "
                "so there is nothing to compare."
            )
    return groups
