"""States in the log's own words, and the choice of the few that a page has room for."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.schema import SECONDS, Column, Cycle, Schema
from sactfw.report.labels import DASH, exactly

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def typical(shares: Floats, eligible: Bools, most: int) -> Ints:
    """At most `most` states, in order: the commonest, or a spread where those cover too little."""
    states = np.flatnonzero(eligible)
    weights = (shares[states] + 1e-12) / (shares[states] + 1e-12).sum()
    commonest = np.argsort(-weights, kind="stable")[:most]
    if weights[commonest].sum() >= 0.5:
        return states[np.sort(commonest)]
    return states[np.unique(np.searchsorted(weights.cumsum(), (np.arange(most) + 0.5) / most))]


def state_columns(schema: Schema) -> list[Column]:
    """The state columns, with a level that names each phase of a cycle."""
    cycle = schema.cycle
    if cycle and schema.quota:
        bounds = _bounds(schema, cycle)
        spans = tuple(f"{start}{DASH}{end}" for start, end in pairwise(bounds))
        spans = bounds[:-1] if bounds[0].startswith(_DAYS[0]) else spans  # Two days are too long.
        time = Column(
            f"time in the {'cycle' if schema.quota.periods > 1 else 'period'}", spans, bounds=bounds
        )
        return [time if column.name == cycle.name else column for column in schema.state]
    return [
        replace(c, levels=_phase_names(schema, cycle)) if cycle and c.name == cycle.name else c
        for c in schema.state
    ]


def period_bounds(schema: Schema) -> tuple[str, ...]:
    """Those of the phases of one period of a quota, as times from its start."""
    cycle, quota = schema.cycle, schema.quota
    assert cycle and quota
    period, phases = cycle.period / quota.periods, cycle.phases // quota.periods
    return _bounds(schema, replace(cycle, period=period, phases=phases))


def _bounds(schema: Schema, cycle: Cycle) -> tuple[str, ...]:
    """Where each phase begins, and the last ends."""
    starts = [cycle.period * phase / cycle.phases for phase in range(cycle.phases + 1)]
    hours = [start * (schema.unit_seconds or 0) / 3600 for start in starts]
    if schema.dated and round(hours[-1], 6) == 168:
        days = [f"{_DAYS[int(h // 24)]} {_clock(h % 24)}" for h in np.round(hours[:-1], 6)]
        return *days, f"{_DAYS[-1]} 24:00"
    if hours[1] * 60 >= 1 and hours[-1] <= 24.001:
        seconds = [round(3600 * hour) for hour in hours]
        exact = any(each % 60 for each in seconds)
        return tuple(f"{s // 3600}:{s // 60 % 60:02}" + f":{s % 60:02}" * exact for s in seconds)
    return tuple(exactly(float(f"{start:.4g}")) for start in starts)


def _phase_names(schema: Schema, cycle: Cycle) -> tuple[str, ...]:
    starts = [cycle.period * phase / cycle.phases for phase in range(cycle.phases + 1)]
    hours = [start * SECONDS.get(schema.time_unit or "", 0) / 3600 for start in starts]
    if schema.dated and round(hours[-1], 6) == 168:
        if cycle.phases == len(_DAYS):
            return _DAYS
        return tuple(f"{_DAYS[int(h // 24)]} {_clock(h % 24)}" for h in hours[:-1])
    if round(hours[-1], 6) != 24:
        marks, unit = [exactly(float(f"{start:.4g}")) for start in starts], ""
    elif 24 % cycle.phases:
        marks, unit = [_clock(hour) for hour in hours], ""
    else:
        marks, unit = [f"{hour:.0f}" for hour in hours], "h"
    return tuple(f"{start}{DASH}{end}{unit}" for start, end in pairwise(marks))


def _clock(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hours * 60), 60))
