"""Whether a mean jumps at one length of a queue, by more than any trend up to there would give."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from sactfw.plugin import Floats, Ints, Sample
from sactfw_diagnostics.association import centred
from sactfw_diagnostics.constants import (
    JUMP_LEVEL_MARGIN,
    JUMP_NEIGHBOUR_ERRORS,
    JUMP_REMAINING_ERRORS,
    STRAIGHT_TREND_LEVEL,
    TREND_BEND_ERRORS,
    TREND_SLOPE_ERRORS,
    TREND_STEP_GROWTH,
)


@dataclass(frozen=True, eq=False)
class Profile:
    """Means in bins of lengths, less that of the last bin, which stands at position 0."""

    position: Floats
    means: Floats
    covariance: Floats

    @staticmethod
    def of(values: Floats, length: Floats, bin_: Ints, stratum: Ints, rows: Sample) -> "Profile":
        """Estimates the bins' means by least squares, comparing only rows of one stratum."""
        count, sizes = bin_.max(), np.bincount(bin_)
        design = np.column_stack([centred(1.0 * (bin_ == b), stratum) for b in range(count)])
        inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(count))
        means = inverse @ design.T @ values
        residual = centred(values, stratum) - design @ means
        spare = max(len(values) - len(np.unique(stratum)) - count, 1) / len(values)
        # Rare outcomes may by chance leave a bin with no spread.
        bin_variance = np.bincount(bin_, residual**2) / sizes
        spread = (residual**2 + np.maximum(residual.var() / 2 - bin_variance, 0)[bin_]) / spare
        scores = design.T * residual
        dependence = sum(map(rows.variance_of_sum, scores)) / max((scores**2).sum(), 1e-300)
        covariance = inverse @ (design.T * spread @ design) @ inverse * max(dependence, 1.0)
        position = np.bincount(bin_, length) / sizes
        position = (position[:-1] - position[-1]) / (position[-1] - position[0])
        floor = (1e-12 * np.abs(values).max()) ** 2 + 1e-100
        return Profile(position, means, covariance + floor * np.eye(count))

    def last(self, count: int) -> "Profile":
        near = slice(-count, None)
        return Profile(self.position[near], self.means[near], self.covariance[near, near])

    def fitted(self, degree: int, *terms: tuple[float, float]) -> tuple[float, float]:
        """The sum of weight times polynomial over `terms` of (weight, position), with its error."""
        coefficients, covariance, _ = self._polynomial(degree)
        row = sum(weight * at ** np.arange(degree + 1.0) for weight, at in terms)
        return float(row @ coefficients), float(np.sqrt(max(float(row @ covariance @ row), 1e-300)))

    def leading(self, degree: int) -> float:
        """The polynomial's highest coefficient, in standard errors. 0 if there are too few bins."""
        if len(self.means) <= degree:
            return 0.0
        coefficients, covariance, _ = self._polynomial(degree)
        return float(coefficients[-1] / np.sqrt(max(covariance[-1, -1], 1e-300)))

    def straight_part(self) -> "Profile":
        """The most bins next to the last that a line fits, since congestion may set in abruptly."""
        count = len(self.means)
        while (
            count > 2
            and chdtrc(count - 2, self.last(count)._polynomial(1)[2]) < STRAIGHT_TREND_LEVEL
        ):
            count -= 1
        return self.last(count)

    def _polynomial(self, degree: int) -> tuple[Floats, Floats, float]:
        design = self.position[:, None] ** np.arange(degree + 1)
        precision = np.linalg.pinv(self.covariance, hermitian=True)
        covariance = np.linalg.pinv(design.T @ precision @ design, hermitian=True)
        coefficients = covariance @ design.T @ precision @ self.means
        left = self.means - design @ coefficients
        return coefficients, covariance, float(left @ precision @ left)


@dataclass(frozen=True)
class Jump:
    size: float
    """Beyond a straight trend."""
    error: float
    abrupt: bool
    """Whether it outlasts every allowance that the shape of the trend calls for."""
    above_level: float
    """In standard errors, against the mean of all lengths before. 0 if those show a slope."""

    def is_beyond(self, critical: float) -> bool:
        """Whether the jump exceeds `critical` standard errors.

        Where there is no slope, the sharper comparison of levels may carry a weaker jump.
        """
        by_level = (
            self.errors > JUMP_REMAINING_ERRORS and self.above_level > critical + JUMP_LEVEL_MARGIN
        )
        return self.errors > critical or by_level

    @property
    def errors(self) -> float:
        return abs(self.size) / self.error


def jump_in(profile: Profile) -> Jump:
    near = profile.straight_part()
    bins = len(near.means)
    size, error = near.fitted(min(bins - 1, 1), (-1, 0))
    way = np.sign(size)

    def errors(of: Profile, degree: int, *terms: tuple[float, float]) -> float:
        estimate, spread = of.fitted(degree, *terms)
        return float(way * estimate / spread)

    abrupt = bins > 1 and errors(near.last(1), 0, (-1, 0)) > JUMP_NEIGHBOUR_ERRORS
    sloped = max(way * part.leading(1) for part in (near, profile)) > TREND_SLOPE_ERRORS
    bent = max(way * part.leading(2) for part in (near, profile)) > TREND_BEND_ERRORS
    if abrupt and sloped and bins > 2:
        abrupt = errors(near, 2, (-1, 0)) > JUMP_REMAINING_ERRORS
    if abrupt and (bins == 2 or (sloped and bent)):
        edge = near.position[-1]
        steps = (-1 - TREND_STEP_GROWTH, edge), (TREND_STEP_GROWTH, 2 * edge)
        abrupt = not sloped or errors(near, min(bins - 1, 2), *steps) > JUMP_REMAINING_ERRORS
    level = 0.0 if sloped or bins < len(profile.means) else errors(profile, 0, (-1, 0))
    return Jump(size, error, bool(abrupt), level)
