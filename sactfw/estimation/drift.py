"""Takes slow changes in the outcome's level out of the rewards.

A backlog also changes slowly, so a good month would otherwise pass for an effect of that month's
queue, and the thresholds would steer the queue toward it.
"""

import numpy as np

from sactfw.constants.estimation import (
    DRIFT_STATE_PRIOR_ROWS,
    DRIFT_VARIANCE_RATIO,
    FEWEST_DRIFT_PERIODS,
    FEWEST_ROWS_A_DRIFT_PERIOD,
    MOST_DRIFT_PERIODS,
    SMALLEST_DRIFT_SHARE,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample

PARTS, SWEEPS = 4, 30
BANDS = 16


def drift(sample: Sample, predictions: Floats) -> Floats | None:
    """Each row's period effect, with mean zero, or None if the level holds steady."""
    predicted = predictions[np.arange(len(sample)), sample.action]
    known = np.flatnonzero(np.isfinite(sample.reward - predicted))
    periods = min(MOST_DRIFT_PERIODS, len(known) // FEWEST_ROWS_A_DRIFT_PERIOD)
    if periods < FEWEST_DRIFT_PERIODS:
        return None
    predicted, state = predicted[known], sample.state[known]
    residual = sample.reward[known] - predicted
    weight = _weights(predicted, residual)
    part = np.arange(len(known)) * periods * PARTS // len(known)
    period = part // PARTS
    left = _two_way(residual, weight, period, state, 0)[1]
    explained = weight @ (residual - _means(state, residual, weight)) ** 2 - weight @ left**2
    between = explained / (periods - 1)
    within = weight @ _means(part, left, weight) ** 2 / (periods * (PARTS - 1))
    clear = between > 1e-18 * (weight @ predicted**2) + DRIFT_VARIANCE_RATIO * within
    if not clear or explained <= SMALLEST_DRIFT_SHARE * (weight @ residual**2):
        return None
    # What the model credits to the state is put back, and shared out again between the two.
    values = residual + _means(state, predicted, weight)
    effects = _two_way(values, weight, period, state, DRIFT_STATE_PRIOR_ROWS)[0]
    return np.interp(np.arange(len(sample)), known, effects - effects.mean())


def _weights(predicted: Floats, residual: Floats) -> Floats:
    """Weights rows by the inverse variance of their band of predictions, if it is above the median.

    Long waits come in runs. Taken for a bad period, they would be charged to every quiet row.
    """
    band = np.searchsorted(np.quantile(predicted, np.arange(1, BANDS) / BANDS), predicted)
    variance = _means(band, residual**2, np.ones(len(band))) + 1e-300
    return np.minimum(np.median(variance) / variance, 1) + 1e-12


def _two_way(
    values: Floats, weight: Floats, period: Ints, state: Ints, prior_rows: float
) -> tuple[Floats, Floats]:
    """Each row's period effect and residual, with an effect for each period and each state."""
    level = np.zeros(len(values))
    for _ in range(SWEEPS):
        effects = _means(period, values - level, weight)
        level = _means(state, values - effects, weight, prior_rows)
    return effects, values - effects - level


def _means(group: Ints, values: Floats, weight: Floats, prior_rows: float = 0) -> Floats:
    """For each row, the mean of its group."""
    totals = np.bincount(group, weight)[group] + prior_rows
    return np.bincount(group, weight * values)[group] / totals
