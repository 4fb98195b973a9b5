"""The outcome of a log that may also have one for every action."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sactfw.constants.reading import FEWEST_VALUES_TO_JUDGE, POTENTIAL_GAP_ERRORS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.remarks import flaw
from sactfw.core.schema import Label
from sactfw.io.cells.labels import MISSING, read_labels
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import shown
from sactfw.io.keys import Keys
from sactfw.io.logs.outcomes import Outcome, read_outcome, read_part


def read_outcomes(
    table: Table, keys: Keys, unit: str | None, action: Ints, actions: Sequence[Label]
) -> Outcome:
    outcome = Outcome("outcome", np.full(len(table), np.nan))
    if "outcome" in keys:
        outcome = read_outcome(table, keys, unit, action, actions)
    if "potential_outcomes" in keys:
        outcome = _with_potential(outcome, table, keys, unit, action, actions)
    return outcome


def _with_potential(
    logged: Outcome,
    table: Table,
    keys: Keys,
    unit: str | None,
    action: Ints,
    actions: Sequence[Label],
) -> Outcome:
    key, names = "log.potential_outcomes", keys["potential_outcomes"]
    if len(names) != len(actions):
        raise SactError(
            f"{key} has {len(names)} columns, but there are {len(actions)} actions. Give one for "
            f"each, in this order: {', '.join(map(shown, actions))}."
        )
    if logged.weights:
        raise SactError(
            f"{key} are of one outcome, but log.outcome has weights. Give the weighted sum as one "
            "column, and the same sum for each action."
        )
    potential = np.column_stack(_read_potential(table, keys, unit))
    lacking = np.isnan(potential).any(axis=1)
    if lacking.all():
        raise SactError(f"No row has a value in every column of {key}. Leave that key out.")
    if lacking.any():
        table.remarks.note(
            f"{lacking.sum():,} of the rows lack one of {key}. They count for the queues, but "
            "not for the effects."
        )
        if "outcome_missing" not in keys:
            _doubt_gaps(potential, names, table)
    potential[lacking] = np.nan
    _check_order(logged, potential, action, names)
    values = logged.values if "outcome" in keys else potential[np.arange(len(action)), action]
    potential[np.isnan(values)] = np.nan
    return replace(logged, values=np.where(lacking, np.nan, values), potential=potential)


def _read_potential(table: Table, keys: Keys, unit: str | None) -> list[Floats]:
    """An action may never lead to the label that counts as 1."""
    columns = [table.column(n, "log.potential_outcomes") for n in keys["potential_outcomes"]]
    if (success := keys.get("success")) is None:
        return [read_part(cells, None, unit, False) for cells in columns]
    found = [read_labels(cells).among([success]) for cells in columns]
    if not any((each == 0).any() for each in found):
        read_part(columns[0], success, unit, False)  # Which refuses it.
    return [np.where(each == MISSING, np.nan, each == 0) for each in found]


def _doubt_gaps(potential: Floats, names: Sequence[str], table: Table) -> None:
    """Warns if the outcome under one action shows that the rows which lack another differ."""
    whole = np.isfinite(potential).all(axis=1)
    for name, values in zip(names, potential.T, strict=True):
        kept, lost = values[whole], values[~whole & np.isfinite(values)]
        if min(len(kept), len(lost)) < FEWEST_VALUES_TO_JUDGE:
            continue
        error = np.sqrt(kept.var() / len(kept) + lost.var() / len(lost))
        if abs(kept.mean() - lost.mean()) > POTENTIAL_GAP_ERRORS * error:
            return table.remarks.warn(
                flaw(
                    f"The rows that lack one of log.potential_outcomes differ in '{name}', so the "
                    "others do not stand for them. Fill them in or, if only the covariates decide "
                    "which are missing, set log.outcome_missing=at_random."
                )
            )


def _check_order(logged: Outcome, potential: Floats, action: Ints, names: Sequence[str]) -> None:
    """Refuses columns of which another than an action's own has all of its logged outcomes."""
    known = np.isfinite(logged.values) & np.isfinite(potential[:, 0])
    agrees = np.isclose(potential, logged.values[:, None], rtol=1e-3)
    for position in np.unique(action[known]):
        wrong = (~agrees[known & (action == position)]).sum(axis=0)
        if wrong[position] >= FEWEST_VALUES_TO_JUDGE and not wrong.min():
            raise SactError(
                f"Where '{names[position]}' should be the outcome, '{logged.name}' is always "
                f"'{names[wrong.argmin()]}'. Give log.potential_outcomes in the order of "
                "log.actions, with control first."
            )
