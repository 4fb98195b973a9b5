"""Long-run averages beside the value: shares treated, waits, and any of them within a group.

Each is a ratio E[top] / E[bottom] over arrivals. To first order its error is that of the plain mean
of (top - ratio bottom) / E[bottom], which either engine scores as it would a reward.
"""

from dataclasses import replace

import numpy as np

from sactfw.constants.limits import MOST_STRETCH_OF_A_WAIT
from sactfw.core.arrays import Bools, Floats
from sactfw.core.constraints import MEAN_WAIT, OF_WAITING, SHARE_ABANDONED, SHARE_TREATED
from sactfw.core.sample import Sample
from sactfw.core.scoring import REWARD, Average, Residuals, Score
from sactfw.evaluation.intervals import margins
from sactfw.evaluation.results import Estimate


def tally(
    average: Average,
    rows: np.ndarray,
    *,
    treated: Bools,
    joined: Floats,
    reward: Floats,
    wait: Floats | float = 0.0,
    gave_up: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """The top and the bottom, for arrivals drawn as these rows of the sample."""
    counted = {REWARD: reward, SHARE_TREATED: treated, MEAN_WAIT: wait, SHARE_ABANDONED: gave_up}
    bottom = np.ones(reward.shape) if average.among is None else 1.0 * average.among[rows]
    if average.of in OF_WAITING:
        bottom = bottom * joined
    return bottom * counted[average.of], bottom


def logged_tally(average: Average, sample: Sample, reward: Floats) -> tuple[Floats, Floats]:
    stays, joined = sample.stays, sample.space.joins[sample.action] >= 0
    waiting = {} if stays is None else {"wait": stays.wait, "gave_up": stays.gave_up}
    rows, treated = np.arange(len(sample)), sample.action > 0
    return tally(average, rows, treated=treated, joined=joined, reward=reward, **waiting)


def logged_average(
    logged: Score, sample: Sample, reward: Floats, weights: Floats, average: Average
) -> Score:
    """The log's own. `reward` is complete, with `weights` on the residuals that are in it."""
    top, bottom = logged_tally(average, sample, reward)
    count = max(bottom.sum(), 1.0)
    ratio, of_residuals = top.sum() / count, weights * bottom * (average.of == REWARD)
    terms = (top - ratio * bottom) / count
    return replace(logged, value=float(ratio), terms=terms, weights=of_residuals / count)


def estimate_of(data: Residuals, score: Score, of: str, reasons: tuple[str, ...]) -> Estimate:
    """For a share or a wait."""
    error, below, above = margins(data, score.terms, score.weights, score.model_variance)
    if of in OF_WAITING and score.value > 0:
        # A log that by chance shows little waiting also shows too small an error.
        above *= min(np.exp(min(above / score.value, 1)), MOST_STRETCH_OF_A_WAIT)
    ends = score.value + np.array([0, -below, above])
    centre, low, high = ends.clip(0, np.inf if of == MEAN_WAIT else 1).tolist()
    return Estimate(centre, low, high, error, not reasons, reasons)


def difference_of(
    data: Residuals, score: Score, other: Score, reasons: tuple[str, ...]
) -> Estimate:
    weights, unseen = score.weights - other.weights, max(score.unseen_error, other.unseen_error)
    error, below, above = margins(data, score.terms - other.terms, weights, unseen**2)
    centre = score.value - other.value
    return Estimate(centre, centre - below, centre + above, error, not reasons, reasons)
