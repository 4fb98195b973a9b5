"""Models of a service ignore the queues' lengths, unless the log shows that they matter.

Such a model holds at lengths that the log never saw, and carries no noise from guessing at them.
"""

from dataclasses import replace

import numpy as np

from sactfw.constants.replay_planning import (
    FEWEST_ROWS_FOR_A_LENGTH_LINK,
    LENGTH_LINK_ERRORS,
    SMALLEST_LENGTH_LINK,
)
from sactfw.core.arrays import Floats, centred
from sactfw.core.sample import Sample


def without_queue_lengths(sample: Sample) -> Sample:
    """Each queue is empty, or else full, since that still settles who had a choice."""
    space, values = sample.space, sample.space.values.copy()
    lengths, capacity = values[:, space.queues], space.capacity[space.queues]
    values[:, space.queues] = np.where(lengths >= capacity, capacity, 0)
    reduced = replace(space, values=np.unique(values, axis=0), barred=None)
    return replace(sample, space=replace(space, values=values)).onto(reduced)


def lengths_matter(sample: Sample, residual: Floats, scale: Floats, spread: float) -> bool:
    """Whether some action's residuals go with a length, alike for all units or by their `scale`.

    `spread` is that of what is modelled, beside which the link must reach a smallest effect size.
    """
    for action in range(sample.n_actions):
        rows = np.flatnonzero((sample.action == action) & np.isfinite(residual))
        if len(rows) < FEWEST_ROWS_FOR_A_LENGTH_LINK:
            continue
        clipped = residual[rows].clip(*np.quantile(residual[rows], [0.005, 0.995]))
        state, unit = sample.state[rows], scale[rows] - scale[rows].mean()
        context, taken = sample.space.context[state], sample.take(rows)
        for length in sample.space.values[state][:, sample.space.queues].T:
            length = centred(length, context)
            for sign in (length, length * unit):
                terms = (clipped - clipped.mean()) * (sign - sign.mean())
                error = np.sqrt(max(terms @ terms, taken.variance_of_sum(terms)))
                smallest = SMALLEST_LENGTH_LINK * spread * sign.std() * len(rows)
                if abs(terms.sum()) > max(
                    LENGTH_LINK_ERRORS * error, smallest, 1e-9 * np.abs(clipped).sum()
                ):
                    return True
    return False
