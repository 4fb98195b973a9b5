"""Estimates of each state's mean reward under control, or its first feasible action.

Each function takes the outcome model's own mean at every state, and its out-of-fold predictions
for the rows, and returns one number for each state.
"""

from collections.abc import Callable

import numpy as np

from sactfw.constants.estimation import BASELINE_CORRECTION_ERRORS, FEWEST_ROWS_TO_CORRECT_BASELINE
from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample

Estimator = Callable[[Sample, Floats, Floats, float], Floats]


def doubly_robust(sample: Sample, modelled: Floats, predictions: Floats, clip: float) -> Floats:
    """Averages doubly robust scores over each state's rows, as the paper does.

    A state with no rows keeps the model's mean.
    """
    predicted, weight = _control_terms(sample, predictions, clip)
    return _state_means(sample, predicted + weight * (sample.reward - predicted), modelled)


def inverse_probability(
    sample: Sample, modelled: Floats, predictions: Floats, clip: float
) -> Floats:
    """Weights each state's control rewards by 1 / propensity, as the paper does if it is known."""
    _, weight = _control_terms(sample, predictions, clip)
    return _state_means(sample, weight * sample.reward, modelled)


def pooled(sample: Sample, modelled: Floats, predictions: Floats, clip: float) -> Floats:
    """The model's mean over all rows, plus what the doubly robust corrections agree on.

    Each state's correction is shrunk by its own noise against the spread of all corrections, so
    a model that fits is left alone and one that confounding has misled is corrected.
    """
    predicted, weight = _control_terms(sample, predictions, clip)
    residual, size = sample.reward - predicted, len(modelled)
    total = np.bincount(sample.state, weight, size)
    squares = np.bincount(sample.state, weight**2, size)
    known = total**2 >= FEWEST_ROWS_TO_CORRECT_BASELINE * np.maximum(squares, 1e-12)
    if not known.any():
        return modelled
    correction = np.bincount(sample.state, weight * residual, size)[known] / total[known]
    # Rows of one block share their noise, so their errors add up before they are squared.
    cells, cell = np.unique(sample.block * size + sample.state, return_inverse=True)
    by_block = np.bincount(cells % size, np.bincount(cell, weight * residual) ** 2, size)
    by_row = np.bincount(sample.state, (weight * residual) ** 2, size)
    noise = np.maximum(by_block, by_row)[known] / total[known] ** 2
    if not (noise > 0).all():
        return modelled
    # The corrections' spread beyond noise, less two of its standard errors under a perfect model.
    excess = (
        (correction**2 / noise).sum()
        - known.sum()
        - BASELINE_CORRECTION_ERRORS * np.sqrt(2 * known.sum())
    )
    spread = max(excess, 0.0) / (1 / noise).sum()
    shrunk = np.zeros(size)
    shrunk[known] = correction * spread / (spread + noise)
    return modelled + shrunk


ESTIMATORS: dict[str, Estimator] = {
    "pooled": pooled,
    "doubly_robust": doubly_robust,
    "ipw": inverse_probability,
}


def _control_terms(sample: Sample, predictions: Floats, clip: float) -> tuple[Floats, Floats]:
    assert sample.propensity is not None
    rows, control = np.arange(len(sample)), sample.space.feasible.argmax(axis=1)[sample.state]
    probability = np.where(
        sample.free, np.clip(sample.propensity[rows, control], clip, 1 - clip), 1.0
    )
    return predictions[rows, control], (sample.action == control) / probability


def _state_means(sample: Sample, scores: Floats, fallback: Floats) -> Floats:
    visits = np.bincount(sample.state, minlength=len(fallback))
    totals = np.bincount(sample.state, scores, len(fallback))
    return np.where(visits > 0, totals / np.maximum(visits, 1), fallback)
