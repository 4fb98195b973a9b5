"""Takes slow changes in the outcome's level out of the rewards.

A backlog also changes slowly, so a good month would otherwise pass for an effect of that month's
queue, and the thresholds would steer the queue toward it.
"""

import numpy as np

from sactfw.arrays import Floats, Ints
from sactfw.data.sample import Sample

MOST_PERIODS, FEWEST_PERIODS, FEWEST_ROWS = 100, 10, 120
PARTS = 4
# Periods must differ this many times more than their parts do, and by this share of the variance.
CLEAR_RATIO, SMALLEST_SHARE = 4.0, 0.01
# A state's own level counts in full only once it has many more rows than this.
PRIOR_ROWS = 20


def drift(sample: Sample, predictions: Floats) -> Floats | None:
    """Each row's period effect, with mean zero, or None if the level holds steady."""
    predicted = predictions[np.arange(len(sample)), sample.action]
    known = np.flatnonzero(np.isfinite(sample.reward - predicted))
    periods = min(MOST_PERIODS, len(known) // FEWEST_ROWS)
    if periods < FEWEST_PERIODS:
        return None
    residual, state = (sample.reward - predicted)[known], sample.state[known]
    part = np.arange(len(known)) * periods * PARTS // len(known)
    means = _means(part, residual - _means(state, residual)[state]).reshape(periods, PARTS)
    between, within = means.mean(axis=1).var(ddof=1), means.var(axis=1, ddof=1).mean() / PARTS
    if between <= CLEAR_RATIO * within or between - within <= SMALLEST_SHARE * residual.var():
        return None
    # What the model credits to the state is put back, and shared out again between the two.
    target, period = residual + _means(state, predicted[known])[state], part // PARTS
    level = np.zeros(len(known))
    for _ in range(50):
        effects = _means(period, target - level)
        level = _means(state, target - effects[period], PRIOR_ROWS)[state]
    return np.interp(np.arange(len(sample)), known, effects[period] - effects[period].mean())


def _means(group: Ints, values: Floats, prior_rows: float = 1e-12) -> Floats:
    return np.bincount(group, values) / (np.bincount(group) + prior_rows)
