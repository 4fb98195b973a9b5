"""A spike-and-slab prior on an index's weights: a real score takes a few columns, or all."""

import numpy as np
from scipy.special import expit, logit

from sactfw.plugin import Floats, Ints

EM_STEPS = 8
LEAST_SHARE = 1e-3


def ridge_variances(mean: Floats, variance: Floats, prior: Floats, group: Ints) -> Floats:
    """The normal priors under which each weight would get its spike-and-slab posterior mean.

    `mean` and `variance` are the weights' posterior under the normal priors `prior`.
    """
    error = 1 / np.maximum(1 / variance - 1 / prior, 1e-6 / prior)
    estimate, sizes = mean * error / variance, np.maximum(np.bincount(group), 1)
    included = np.full(len(mean), 0.5)
    for _ in range(EM_STEPS):
        slab = float(mean @ mean / max(included.sum(), 1)) + 1e-12
        share = (np.bincount(group, included) + 0.25) / (sizes + 0.5)
        evidence = estimate**2 * (1 / error - 1 / (error + slab)) - np.log1p(slab / error)
        included = expit(logit(share[group]) + evidence / 2)
    kept = np.maximum(included, LEAST_SHARE) * slab / (slab + error)
    return error * kept / np.maximum(1 - kept, 1e-12)
