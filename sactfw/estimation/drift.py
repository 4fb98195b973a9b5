"""Takes slow changes in the outcome's level out of the rewards.

A backlog also changes slowly, so a good month would otherwise pass for an effect of that month's
queue, and the thresholds would steer the queue toward it.
"""

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample

MOST_PERIODS, FEWEST_PERIODS, FEWEST_ROWS = 100, 10, 120
PARTS, SWEEPS = 4, 30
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
    period = part // PARTS
    left = _two_way(residual, period, state, 0)[1]
    steady = residual - _means(state, residual)[state]
    explained = steady @ steady - left @ left
    between = explained / (periods - 1)
    within = (_means(part, left)[part] ** 2).sum() / (periods * (PARTS - 1))
    rounding = 1e-18 * (predicted[known] @ predicted[known])
    if between <= rounding + CLEAR_RATIO * within or explained <= SMALLEST_SHARE * (
        residual @ residual
    ):
        return None
    # What the model credits to the state is put back, and shared out again between the two.
    effects = _two_way(
        residual + _means(state, predicted[known])[state], period, state, PRIOR_ROWS
    )[0]
    return np.interp(np.arange(len(sample)), known, effects - effects.mean())


def _two_way(values: Floats, period: Ints, state: Ints, prior_rows: float) -> tuple[Floats, Floats]:
    """Each row's period effect and residual, with an effect for each period and each state."""
    level = np.zeros(len(values))
    for _ in range(SWEEPS):
        effects = _means(period, values - level)[period]
        level = _means(state, values - effects, prior_rows)[state]
    return effects, values - effects - level


def _means(group: Ints, values: Floats, prior_rows: float = 0) -> Floats:
    return np.bincount(group, values) / np.maximum(np.bincount(group) + prior_rows, 1)
