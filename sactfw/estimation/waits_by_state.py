"""Waiting as the chain knows it: a mean for each state and action."""

import numpy as np

from sactfw.constants.limits import WAIT_PRIOR_ROWS
from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample
from sactfw.planning.chain_trial import Waiting


def waiting_by_state(sample: Sample) -> Waiting | None:
    if sample.stays is None:
        return None
    joins = np.broadcast_to(sample.space.joins >= 0, sample.space.feasible.shape) * 1.0
    wait, gave_up = (
        _means(sample, 1.0 * each) for each in (sample.stays.wait, sample.stays.gave_up)
    )
    return Waiting(joins * wait, joins * gave_up.clip(max=1), joins)


def _means(sample: Sample, values: Floats) -> Floats:
    space, counts = sample.space, sample.cell_counts()
    design = np.column_stack([np.ones(len(space)), space.values[:, space.queues]])
    totals, lines = sample.cell_counts(values), []
    for rows, total in zip(counts.T, totals.T, strict=True):
        # The line is for long queues, so states in which nobody waited do not flatten it.
        root = np.sqrt(rows) * (total > 0)
        slopes = np.linalg.lstsq(design * root[:, None], root * total / rows.clip(1), rcond=None)[0]
        lines.append((design @ slopes).clip(0))
    return (totals + WAIT_PRIOR_ROWS * np.column_stack(lines)) / (counts + WAIT_PRIOR_ROWS)
