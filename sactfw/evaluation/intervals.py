"""From scores to estimates with 95% intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from sactfw.constants.verdicts import (
    FEWEST_DEGREES_OF_FREEDOM,
    INTERVAL_NORMAL_ERRORS,
    INTERVAL_QUANTILE,
)
from sactfw.core.arrays import Floats
from sactfw.core.scoring import Residuals, Score
from sactfw.evaluation.results import Estimate


@dataclass(frozen=True, eq=False)
class Estimator:
    data: Residuals
    minimize: bool

    def value(self, score: Score, reasons: tuple[str, ...], bias: float = 0.0) -> Estimate:
        """Turns a score into a value with its interval.

        `bias` is how much better than `score` the policy may be; it widens that end.
        """
        further = score.unseen_error**2 + score.between_folds + score.model_variance
        error, below, above = margins(self.data, score.terms, score.weights, further)
        centre = self._possible(score.value)
        low, high = self._possible(centre - below), self._possible(centre + above + bias)
        if self.minimize:
            centre, low, high = -centre, -high, -low
        return Estimate(centre, low, high, error, not reasons, reasons)

    def gain(
        self, score: Score, other: Score, reasons: tuple[str, ...], bias: float = 0.0
    ) -> Estimate:
        """Estimates the gain of `score` over `other`, paired so that what they share cancels."""
        # Decisions that both policies make cannot set them apart, checked or not.
        apart = float(np.abs(score.occupancy - other.occupancy).sum() / 2)
        unchecked = max(score.overlap.unchecked, other.overlap.unchecked, 1e-300)
        unseen = max(score.unseen_error, other.unseen_error) * min(1.0, apart / unchecked)
        weights = score.weights - other.weights
        within_folds = float(weights**2 @ self.data.noise)
        between_folds = min(max(score.between_folds, other.between_folds), within_folds)
        further = unseen**2 + between_folds + score.model_variance + other.model_variance
        error, below, above = margins(self.data, score.terms - other.terms, weights, further)
        centre = self._possible(score.value) - self._possible(other.value)
        low, high = centre - below, centre + above + bias
        if self._is_share:
            # No gain goes beyond what the two values' own intervals allow.
            ours, theirs = self.value(score, (), bias), self.value(other, ())
            ours, theirs = (theirs, ours) if self.minimize else (ours, theirs)
            low, high = max(low, ours.low - theirs.high), min(high, ours.high - theirs.low)
        return Estimate(centre, low, high, error, not reasons, reasons)

    def _possible(self, value: float) -> float:
        """Clips a yes/no outcome's value to the range of a share, which a correction can leave."""
        lowest = -1.0 if self.minimize else 0.0
        return float(np.clip(value, lowest, lowest + 1)) if self._is_share else value

    @cached_property
    def _is_share(self) -> bool:
        reward = self.data.sample.reward
        outcome = (-reward if self.minimize else reward)[np.isfinite(reward)]
        return self.data.objective == "average" and bool(np.isin(outcome, (0, 1)).all())


def margins(
    data: Residuals, terms: Floats, weights: Floats, further_variance: float
) -> tuple[float, float, float]:
    """The standard error of the sum of `terms`, and how far the interval reaches down and up."""
    sample, sizes = data.sample, np.bincount(data.sample.block)
    blocks = np.bincount(sample.block, terms) - sizes * terms.mean()
    between_blocks = blocks @ blocks / (1 - sizes @ sizes / len(terms) ** 2)
    if data.stretches:
        # So few may agree by chance, and a long queue carries over from one to the next.
        carried = 2 * max(blocks[1:] @ blocks[:-1], 0.0)
        between_blocks = max(between_blocks + carried, terms.var() * len(terms))
    # A few heavy weights may by chance have met only small residuals.
    variance_floor = max(0.0, weights**2 @ (data.noise - data.residual**2))
    between_clusters = sample.added_by_clusters(terms)
    if between_clusters:
        # What was reckoned for independent rows grows as the rows' own variance does.
        further_variance *= 1 + between_clusters / (terms.var() * len(terms))
    error = float(np.sqrt(between_blocks + between_clusters + variance_floor + further_variance))
    reaches = [_reach(blocks)]
    if sample.cluster is not None:
        reaches.append(_reach(np.bincount(sample.cluster, terms - terms.mean())))
    below, above = error * np.max(reaches, axis=0)
    return error, float(below), float(above)


def _reach(sums: Floats) -> tuple[float, float]:
    """How many standard errors an interval reaches down and up, for the total of these parts."""
    z = INTERVAL_NORMAL_ERRORS
    if not sums @ sums > 0:
        return z, z
    scaled = sums / np.sqrt(sums @ sums)
    # Satterthwaite's degrees of freedom: few where a few parts hold most of the variance.
    unevenness = max((scaled**4).sum() - 1 / len(sums), 1e-12)
    degrees = np.clip(2 / unevenness, FEWEST_DEGREES_OF_FREEDOM, len(sums) - 1)
    quantile = stdtrit(degrees, INTERVAL_QUANTILE)
    # Johnson's correction for skewness, for the end where it reaches further.
    skew_correction = (scaled**3).sum() * (2 * z**2 + 1) / 6
    return max(quantile, z - skew_correction), max(quantile, z + skew_correction)
