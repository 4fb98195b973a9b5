"""Sets aside the outcomes of arrivals that are too recent for theirs to be known.

A death is known at once and survival only after a month, so those that are there would mislead.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Ints
from sactfw.core.errors import SactError
from sactfw.io.cells.table import Table
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys, span_in
from sactfw.io.logs.outcomes import Outcome

_KEY = "log.outcome_known_after"


def without_recent(
    outcome: Outcome, table: Table, keys: Keys, timeline: Timeline, rows: Ints
) -> Outcome:
    """`table` and `outcome` have only the timeline's `rows`."""
    if "outcome_known_after" not in keys:
        return outcome
    delay = keys["outcome_known_after"]
    recent = _are_recent(timeline, delay)[rows]
    if recent.all():
        raise SactError(
            f"With {_KEY}={delay}, no arrival is old enough for its outcome to be known. Give a "
            "longer log, or check the key and log.time_unit."
        )
    table.remarks.note(
        f"The last {recent.sum():,} arrivals are too recent for their outcomes to be known "
        f"({_KEY}). They count for the queues, but not for the effects or the values."
    )
    parts, potential = outcome.parts, outcome.potential
    return replace(
        outcome,
        values=np.where(recent, np.nan, outcome.values),
        parts=None if parts is None else parts.mask(pd.Series(recent), axis=0),
        potential=None if potential is None else np.where(recent[:, None], np.nan, potential),
        recent=recent,
    )


def _are_recent(timeline: Timeline, delay: str | float) -> Bools:
    """The export was made after the last arrival. Without dates, each run has its own clock."""
    if timeline.times is None:
        raise SactError(f"{_KEY} needs the arrival times. Name their column in log.time.")
    instant = pd.Series(timeline.instant)
    end = instant.max() if timeline.times.dated else instant.groupby(timeline.run).transform("max")
    return (end - instant).to_numpy() < span_in(delay, timeline.unit, _KEY) * timeline.ticks
