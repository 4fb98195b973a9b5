"""Sets aside the outcomes of arrivals that are too recent for theirs to be known, or warns of them.

A death is known at once and survival only after a month, so those that are there would mislead.
"""

from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np
import pandas as pd

from sactfw.constants.reading import SMALLEST_RECENT_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.remarks import flaw
from sactfw.core.schema import SECONDS, in_largest_unit
from sactfw.io.cells.table import Remarks, Table
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys, span_in
from sactfw.io.logs.outcomes import Outcome
from sactfw.io.logs.pending import Pending, find_pending

KEY = "log.outcome_known_after"
_SIGNS = {
    "missing": "is often missing, and where it is there it differs from older outcomes",
    "default": "stays at a default value more often the newer the arrival is",
}


def without_recent(
    outcome: Outcome, table: Table, keys: Keys, timeline: Timeline, rows: Ints, action: Ints
) -> Outcome:
    """`table`, `outcome` and `action` have only the timeline's `rows`."""
    age, given = _ages(timeline, rows), keys.get("outcome_known_after")
    if given is not None and timeline.times is None:
        raise SactError(f"{KEY} needs the arrival times. Name their column in log.time.")
    delay = 0.0 if given is None else span_in(given, timeline.unit, KEY)
    if (recent := age < delay).all():
        raise SactError(
            f"With {KEY}={given}, no arrival is old enough for its outcome to be known. Give a "
            "longer log, or check the key and log.time_unit."
        )
    found = {
        name: pending
        for name, values in _counted(outcome).items()
        if (pending := find_pending(values, action, age, delay))
    }
    if given is not None:
        outcome = _set_aside(outcome, recent, table.remarks)
    if found:
        name = max(found, key=lambda name: (found[name].biased, found[name].delay))
        _tell(name, found[name], given, timeline, table.remarks)
        if found[name].biased:  # So that no check takes these rows for another fault.
            outcome = replace(outcome, recent=age < found[name].delay)
    return outcome


def _ages(timeline: Timeline, rows: Ints) -> Floats:
    """In the log's unit. The export was made after the last arrival.

    Without dates, each run has its own clock. Without times, an age is a number of rows.
    """
    instant, run = pd.Series(timeline.instant[rows]), timeline.run[rows]
    dated = timeline.times is not None and timeline.times.dated
    end = instant.max() if dated else instant.groupby(run).transform("max")
    return (end - instant).to_numpy() / timeline.ticks


def _counted(outcome: Outcome) -> dict[str, Floats]:
    if outcome.parts is None:
        return {outcome.name: outcome.values}
    return {name: outcome.parts[name].to_numpy() for name, weight in outcome.weights if weight}


def _set_aside(outcome: Outcome, recent: Bools, remarks: Remarks) -> Outcome:
    remarks.note(
        f"The last {recent.sum():,} arrivals are too recent for their outcomes to be known "
        f"({KEY}). They count for the queues, but not for the effects or the values."
    )
    parts, potential = outcome.parts, outcome.potential
    return replace(
        outcome,
        values=np.where(recent, np.nan, outcome.values),
        parts=None if parts is None else parts.mask(pd.Series(recent), axis=0),
        potential=None if potential is None else np.where(recent[:, None], np.nan, potential),
        recent=recent,
    )


def _tell(name: str, pending: Pending, given: object, timeline: Timeline, remarks: Remarks) -> None:
    if timeline.times is None:
        stretch, remedy = f"{pending.delay:,.0f} rows", f"Name log.time, and set {KEY}"
    else:
        value, stretch = _rounded_up(pending.delay, timeline.unit)
        remedy = f"Set {KEY}={value}, or"
    remedy += " to the time by which every outcome is known."
    if pending.biased:
        cause = "Outcomes seem not yet known" if given is None else f"{KEY} seems too short"
        remarks.warn(
            flaw(
                f"{cause}: in the last {stretch} of the log, '{name}' {_SIGNS[pending.form]}. That "
                f"biases the values. {remedy}"
            )
        )
    elif given is None and pending.lacking >= SMALLEST_RECENT_SHARE:
        remarks.note(
            f"'{name}' is often missing in the last {stretch} of the log, perhaps as it is not yet "
            f"known. That shows no bias, but could hide one. {remedy}"
        )


def _rounded_up(delay: float, unit: str | None) -> tuple[str, str]:
    """To two digits: as the key's value, and in words."""
    if unit:
        delay, unit = in_largest_unit(delay * SECONDS[unit], up_to="day")
    amount = f"{Context(2, ROUND_CEILING).create_decimal(f'{delay:.6g}').normalize():f}"
    if not unit:
        return amount, f"{amount} units of time"
    return amount + ("min" if unit == "minute" else unit[0]), f"{amount} {unit}s"
