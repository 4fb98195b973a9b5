"""Weights for candidate models, from their out-of-fold predictions."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from sactfw.plugin import Floats, Model, Sample
from sactfw_learners.constants import (
    SMALLEST_STACKING_WEIGHT,
    STACKING_LEVEL_SHARE,
    STACKING_PRIOR_STRENGTH,
)


@dataclass(frozen=True)
class Evidence:
    """One fold's least-squares summary: the loss of weights w is w' gram w - 2 w' overlap."""

    gram: Floats
    overlap: Floats

    @staticmethod
    def of(models: list[Model], sample: Sample, weight: Floats) -> "Evidence":
        """Sums up the held-out loss of any blend of `models`, as a quadratic in its weights.

        Mostly of the R-loss, which stays valid under confounded logging.
        """
        assert sample.propensity is not None
        if not len(sample):
            return Evidence(np.zeros((len(models),) * 2), np.zeros(len(models)))
        predictions = np.array([model.predict(sample.x, sample.s) for model in models])
        of_taken = predictions[:, np.arange(len(sample)), sample.action]
        expected = (predictions * sample.propensity).sum(axis=2)
        errors = of_taken - sample.reward
        best = int((errors**2 @ weight).argmin())
        least = 1e-8 * np.mean(weight * errors**2) + 1e-20 * np.mean(sample.reward**2) + 1e-200
        noise = np.mean(weight * errors[best] ** 2) + least
        effect_errors = of_taken - expected + expected[best] - sample.reward
        gram, overlap = np.zeros((len(of_taken),) * 2), np.zeros(len(of_taken))
        for share, part in (
            (1 - STACKING_LEVEL_SHARE, effect_errors),
            (STACKING_LEVEL_SHARE, errors),
        ):
            # Weights add up to one, so the loss depends only on how the candidates differ.
            centre = part.mean(axis=0)
            scaled = share / noise * weight * (part - centre)
            gram += scaled @ (part - centre).T
            overlap -= scaled @ centre
        return Evidence(gram, overlap)


def stack(evidence: list[Evidence], prior: Floats) -> Floats:
    """Finds the candidates' weights that minimise the held-out loss, shrunk toward `prior`.

    Non-negative weights that add up to one. Small ones are dropped, to keep decisions quick.
    """
    size = len(prior)
    # One wild candidate must not leave the rest of the matrix to rounding.
    strength = STACKING_PRIOR_STRENGTH + 1e-9 * sum(part.gram.trace() for part in evidence)
    gram = strength * np.eye(size) + sum(part.gram for part in evidence)
    overlap = strength * prior + sum(part.overlap for part in evidence)
    unit_sum = 1e4 * gram.trace()
    root = np.linalg.cholesky(gram + unit_sum)
    weights = nnls(root.T, np.linalg.solve(root, overlap + unit_sum))[0]
    weights[weights < min(SMALLEST_STACKING_WEIGHT, weights.max())] = 0
    return weights / weights.sum()
