"""Where no time orders two rows, a queue's own steps do: it rises only after a unit has joined."""

from dataclasses import replace

import numpy as np

from sactfw.constants.reading import FEWEST_IMPOSSIBLE_RISES, REVERSED_ORDER_RATIO
from sactfw.core.arrays import Floats, Ints
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.table import Table
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys
from sactfw.io.logs.kinds import kind_of


def in_order_of_queues(table: Table, timeline: Timeline, keys: Keys, action: Ints) -> Timeline:
    """Turns around the whole log if it has no times, and otherwise its tied rows."""
    order, joins = timeline.order, keys.get("joins") or ()
    timed = "time" in keys and timeline.times is not None
    apart = np.diff(timeline.run[order]) != 0
    same = ~apart & (np.diff(timeline.instant[order]) == 0) if timed else ~apart
    names = {name for name in (*keys.get("state", ()), *joins) if name and name in table}
    if not same.any() or not names:
        return timeline
    turned = order[np.lexsort((-np.arange(len(order)), np.cumsum(np.append(True, ~same))))]
    faults = np.zeros(2)
    for name in (name for name in names if kind_of(table.column(name)) == "number"):
        lengths = try_numbers(table.column(name))[0]
        joining = [at for at, queue in enumerate(joins) if queue == name]
        by_order = np.array(
            [_faults(lengths[rows], action[rows], joining, apart) for rows in (order, turned)]
        )
        faults += by_order if by_order.max() >= REVERSED_ORDER_RATIO * by_order.min() else 0
    if faults[0] < max(FEWEST_IMPOSSIBLE_RISES, REVERSED_ORDER_RATIO * faults[1]):
        return timeline
    if "gap" in keys:
        table.remarks.warn(
            "The queue's steps run backward, as if the newest row were on top, but log.gap counts "
            "from the row above. Export the log with the oldest row first, or with its times."
        )
        return timeline
    table.remarks.note(
        "The queue's steps show that rows with the same time are in reverse, so they were turned."
        if timed
        else "The queue's steps show that the newest row is on top, so the rows were reversed."
    )
    return replace(timeline, order=turned)


def _faults(lengths: Floats, action: Ints, joining: list[int], apart: np.ndarray) -> int:
    """Without log.joins, under the kindest reading: any one action, and places taken or free."""
    steps = np.where(apart | (action[:-1] < 0), np.nan, np.diff(lengths))
    if joining:
        return int((steps > np.isin(action[:-1], joining)).sum())
    readings = [
        (sign, action[:-1] == joiner) for sign in (1, -1) for joiner in range(action.max() + 1)
    ]
    return min(int((sign * steps > joined).sum()) for sign, joined in readings)
