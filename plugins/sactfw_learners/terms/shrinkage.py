"""Ridge regression in which the data choose each group's penalty, by marginal likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack

from sactfw.plugin import Floats, Ints
from sactfw_learners.constants import GROUP_SHRINKAGE_MARGIN, SMALLEST_GROUP_FREEDOM

ITERATIONS = 12


@dataclass(frozen=True)
class Moments:
    """Weighted cross-products of the constant, the terms and the target, in that order."""

    products: Floats
    rows: int

    @staticmethod
    def of(design: Floats, target: Floats, weight: Floats) -> "Moments":
        scaled = np.vstack([design, target])
        scaled *= np.sqrt(weight)
        return Moments(scaled @ scaled.T, len(target))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.products + other.products, self.rows + other.rows)


def shrunk_fit(moments: Moments, group: Ints, floors: Floats) -> Floats:
    """Coefficients of the constant and the terms, where `group` numbers each term's group."""
    products = moments.products
    means = products[0, 1:] / products[0, 0]
    centred = products[1:, 1:] - np.outer(means, products[0, 1:])
    gram, overlap, total = centred[:-1, :-1], centred[:-1, -1], centred[-1, -1]
    beta = np.zeros(len(group))
    varies = np.diag(gram) > 1e-10 * np.diag(products)[1:-1]
    if total <= 1e-14 * products[-1, -1]:
        varies[:] = False
    # Each group's prior variance over the noise's, against that of an estimate made alone.
    typical = np.bincount(group, np.diag(gram)) / np.bincount(group)
    strength = np.where(np.bincount(group) == 1, 100.0, 1.0)
    doubt = 1 + GROUP_SHRINKAGE_MARGIN / np.sqrt(np.bincount(group))
    active = np.flatnonzero(varies)
    for _ in range(ITERATIONS):
        if not len(active):
            break
        active_group = group[active]
        penalty = typical[active_group] / strength[active_group]
        factor = np.linalg.cholesky(gram[np.ix_(active, active)] + np.diag(penalty))
        beta[:] = 0
        beta[active] = fitted = cho_solve((factor, True), overlap[active], check_finite=False)
        variance = (lapack.dtrtri(factor, lower=True)[0] ** 2).sum(axis=0)
        freedom = np.bincount(active_group, 1 - penalty * variance, len(floors))
        squares = max(total - fitted @ overlap[active] - penalty @ fitted**2, 1e-9 * total)
        noise = squares / max(moments.rows - freedom.sum() - 1, 1)
        size = np.bincount(active_group, fitted**2, len(floors))
        strength = typical * size / np.maximum(freedom * doubt, 1e-12) / noise
        strength = np.clip(strength, np.maximum(floors / (1 - floors), 1e-12), 1e9)
        active = active[((freedom > SMALLEST_GROUP_FREEDOM) | (floors > 0))[active_group]]
    return np.concatenate([[means[-1] - means[:-1] @ beta], beta])
