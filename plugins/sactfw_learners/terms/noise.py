"""How noisy each row is. Waits make some rows thousands of times noisier than others."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Floats
from sactfw_learners.constants import (
    MISJUDGED_NOISE_DEVIATIONS,
    NOISE_VARIANCE_FLOOR,
    SMALLEST_NOISE_SPREAD,
)
from sactfw_learners.terms.catalogue import Catalogue
from sactfw_learners.terms.pieces import Table, Term
from sactfw_learners.terms.search import search

ROUNDS = 3
NEWTON_STEPS = 6


@dataclass(frozen=True)
class Noise:
    """A log-linear model of the variance, relative to its mean."""

    terms: list[Term]
    coefficients: Floats
    mean: float = 1.0

    @property
    def is_even(self) -> bool:
        return len(self.terms) == 1

    def weights(self, table: Table, residual: Floats) -> Floats:
        if self.is_even:
            return np.ones(table.rows)
        variance = (
            np.exp(np.clip(self.coefficients @ table.design(self.terms), -30, 30))
            + NOISE_VARIANCE_FLOOR
        )
        return 1 / np.maximum(variance, residual**2 / self.mean / MISJUDGED_NOISE_DEVIATIONS**2)


EVEN = Noise([()], np.zeros(1))


def fit_noise(table: Table, catalogue: Catalogue, residual: Floats, earlier: Noise) -> Noise:
    """Models the residuals' variance.

    Terms are found on the log scale, which is robust, and fitted by gamma regression.
    """
    mean = float(np.mean(residual**2))
    if mean <= 0:
        return EVEN
    squares, even = residual**2 / mean + NOISE_VARIANCE_FLOOR / 10, np.ones(table.rows)
    rounds = ROUNDS if earlier.is_even else 1
    terms, linear = search(table, catalogue, np.log(squares), even, earlier.terms, rounds)
    if linear.std() < SMALLEST_NOISE_SPREAD:
        return EVEN
    design = table.design(terms)
    inverse = np.linalg.pinv(design @ design.T, hermitian=True)
    linear = linear + np.log(np.mean(squares * np.exp(-linear)))
    for _ in range(NEWTON_STEPS):
        working = linear + np.minimum(squares * np.exp(-linear) - 1, 30)
        coefficients = inverse @ (design @ working)
        linear = coefficients @ design
    return Noise(terms, coefficients, mean)
