"""The states of a log with a quota, and its periods."""

from dataclasses import replace

import numpy as np

from sactfw.constants.quota import FEWEST_PERIODS
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.phrases import quota_in_words
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.state_space import StateSpace
from sactfw.io.limits import check_limit
from sactfw.quota.grid import with_size


def quota_space(schema: Schema, values: Floats, levels: Ints) -> StateSpace:
    """Every count of the quota at every phase, in each context that `values` have.

    The count is a queue that every treatment joins, and that is full when the quota is spent.
    """
    quota, cycle = schema.quota, schema.cycle
    assert quota and cycle
    used, phase = map(schema.state_names.index, (quota.name, cycle.name))
    contexts = values.copy()
    contexts[:, [used, phase]] = 0
    contexts = np.unique(contexts, axis=0)
    remedy = "Lower log.phases, or use fewer columns in log.state."
    check_limit("states", len(contexts) * cycle.phases * len(quota.counts), "The log", remedy)
    contexts = np.repeat(contexts, cycle.phases, axis=0)
    contexts[:, phase] = np.arange(len(contexts)) % cycle.phases
    joins = np.where(np.arange(len(schema.actions)) > 0, used, -1)
    space = StateSpace(contexts, levels, joins, np.full(len(levels), np.inf), phase)
    return with_size(replace(space, quota=used, periods=quota.periods), quota.size)


def periods_of(log: Log, sample: Sample, usable: Bools, run: Ints) -> tuple[Ints, str]:
    """For each row of the sample its period, counted from 0, and a note on the quota."""
    cycle, space = log.schema.cycle, sample.space
    assert cycle and log.time is not None
    used, phase = sample.s[:, [space.quota, space.phase]].T
    # Rounding allows for the width of a phase, and for an hour by which the clocks changed.
    elapsed, share = log.time[usable] / cycle.period, phase * space.periods / cycle.phases % 1
    passed = np.rint(np.diff(elapsed * space.periods) - np.diff(share))
    afresh = (used[1:] == 0) & (used[:-1] > 0)
    period = np.append(0, np.cumsum((passed > 0) | afresh | (np.diff(run) != 0)))
    if (count := period[-1] + 1) < FEWEST_PERIODS:
        raise SactError(
            f"The log has {count} whole period{'s' * int(count != 1)} of its quota, and at least "
            f"{FEWEST_PERIODS} are needed. Check log.budget.per, or give a longer log."
        )
    spent = np.bincount(period, used + (sample.action > 0) >= space.capacity[space.quota]) > 0
    return period, (
        f"{quota_in_words(log.schema)}, for {len(period) / count:,.0f} arrivals on average. The "
        f"log spends all of it in {spent.mean():.0%} of its periods"
    )
