"""Rows that do not say how much of the quota was used are decided in time order, and spend it.

A row that has a logged action counts as that. One without counts as the policy decides.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.quota import earlier_in_period, spend
from sactfw.core.rule import Rule
from sactfw.core.schema import Schema
from sactfw.io.cells.frames import to_table
from sactfw.io.cells.table import Notation, Table
from sactfw.io.logs.derived import as_arrivals, source_columns, turns_in
from sactfw.io.logs.encoding import Encoded
from sactfw.policy.exploring import Exploring

ROWS_AT_ONCE = 50_000


def spent_in_frame(
    rule: Rule, schema: Schema, frame: Any, rows: Encoded, exploring: Exploring
) -> tuple[Encoded, list[str]]:
    """With the quota used as the decisions leave it, and a warning if it was counted."""
    if schema.quota is None or schema.quota.name in getattr(frame, "columns", frame):
        return rows, []
    wanted = [schema.quota.name, *source_columns(schema)]
    table = to_table(frame, Notation.of({}, schema.hints), wanted)
    if schema.quota.name in table:
        return rows, []
    table, of_arrivals, shaped = as_arrivals(table, schema)
    arrival = np.arange(len(table)) if shaped is None else shaped.arrival_of
    row = np.empty(len(table), dtype=int)
    row[arrival[arrival >= 0]] = np.flatnonzero(arrival >= 0)
    used = used_in_turn(rule, of_arrivals, table, rows.x[row], rows.s[row], exploring)
    s, used = rows.s.copy(), np.append(used, np.nan)[arrival]
    s[:, rule.space.quota] = schema.quota.column.binned(used)
    return replace(rows, s=s), [how_counted(schema)]


def used_in_turn(
    rule: Rule, schema: Schema, table: Table, x: Floats, s: Floats, exploring: Exploring
) -> Floats:
    assert schema.quota
    (turns, logged), counts = turns_in(table, schema), schema.quota.counts
    logged, period = logged[turns.rows], turns.period
    rows, before = turns.rows[logged < 0], earlier_in_period(logged > 0, period)
    draws = exploring.share is not None or rule.randomized
    if draws and len(np.unique(period[logged < 0])) < len(rows):
        raise SactError(
            f"A decision that is drawn at random changes what the next unit finds. Add the column "
            f"'{schema.quota.name}', or fill in '{schema.treatment}' for the earlier units of each "
            "period, and decide on each unit as it arrives."
        )

    def decide(which: Ints, level: Ints) -> Ints:
        states = s[rows[which]]
        states[:, rule.space.quota] = counts[level]
        states = np.where(np.isnan(states), rule.space.values[0], states)
        parts = np.array_split(np.arange(len(which)), len(which) // ROWS_AT_ONCE + 1)
        chances = [rule.probabilities(x[rows[which[part]]], states[part]) for part in parts]
        return np.vstack(chances).argmax(axis=1)

    treated = np.zeros(len(table), dtype=bool)
    treated[turns.rows] = logged > 0
    if not draws:
        treated[rows] = spend(decide, period[logged < 0], before[logged < 0], counts)[0] > 0
    return turns.used(treated)


def how_counted(schema: Schema) -> str:
    assert schema.quota
    return (
        f"'{schema.quota.name}' was counted from these rows alone, in time order and from 0 in "
        f"each period. A row counts as its '{schema.treatment}' says, or without that as it is "
        "decided here. If earlier units of a period are missing, add them or that column."
    )
