"""Which arrivals follow one another, where rows between them were left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sactfw.constants.audit import FEWEST_ROWS_TO_AUDIT, MOST_CHANCE_TIE_SHARE, STEP_ROW_SHARE
from sactfw.constants.reading import FEWEST_IMPOSSIBLE_RISES
from sactfw.core.arrays import Bools, Ints
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import counted
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys


def without_steps(table: Table, keys: Keys) -> Table:
    """Less the rows without an action that belong to a unit with one, as a job's steps do."""
    name = keys["treatment"]
    blank = read_labels(quietly(table).column(name), keys.get("actions", ())).codes < 0
    if min(blank.sum(), (~blank).sum()) < FEWEST_ROWS_TO_AUDIT:
        return table
    steps = np.zeros(len(table), dtype=bool)
    for names in filter(None, map(keys.get, ("time", "departure"))):
        parts = [codes_of(table.column(part).text) for part in names]
        moment, known = combined(*parts), np.min(parts, axis=0) >= 0
        units = np.bincount(moment, known & ~blank)[moment]
        if (units[~blank] > 1).mean() <= MOST_CHANCE_TIE_SHARE:
            steps |= blank & (units > 0)
    if steps.sum() <= STEP_ROW_SHARE * blank.sum():
        return table
    table.remarks.note(
        f"{counted(int(steps.sum()), 'row')} have no action in '{name}', and the very time of a "
        "row that has one. They are taken as steps of that unit, and no arrivals."
    )
    table.remarks.leave_out(steps, "a step of another unit, not an arrival")
    return table.take(~steps)


def find_follows(
    table: Table,
    timeline: Timeline,
    keys: Keys,
    arrivals: Bools,
    action: Ints,
    rows: Ints,
    state: Mapping[str, Any],
) -> Bools:
    """False after each arrival that was left out, unless the log is whole without it.

    It is so if many have no action and the queues show that they joined none: they were never up
    for a decision, and the time from one decision to the next spans them.
    """
    follows = _follow_directly(timeline, arrivals, rows)
    joins, undecided = keys.get("joins"), (arrivals & (action < 0)).sum()
    if not joins or undecided < FEWEST_ROWS_TO_AUDIT:
        return follows
    bridged = _follow_directly(timeline, arrivals & (action >= 0), rows)
    across = (bridged & ~follows)[1:] & (np.diff(timeline.run[rows]) == 0)
    for queue in {queue for queue in joins if queue and queue in table}:
        joined = np.isin(action[rows], [at for at, name in enumerate(joins) if name == queue])
        rises = (np.diff(state[queue]) > joined[:-1])[across]
        if rises.sum() >= min(FEWEST_IMPOSSIBLE_RISES, len(rises) / FEWEST_ROWS_TO_AUDIT):
            return follows
    return bridged


def _follow_directly(timeline: Timeline, arrivals: Bools, rows: Ints) -> Bools:
    rank = np.zeros(len(arrivals), dtype=int)
    rank[timeline.order] = np.cumsum(arrivals[timeline.order])
    return np.diff(rank[rows], prepend=rank[rows[0]] - 1) == 1
