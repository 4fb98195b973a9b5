"""The logging policy's probabilities."""

import numpy as np
from scipy.special import expit, logit

from sactfw.constants.estimation import PROPENSITY_FOLDS
from sactfw.core.arrays import Floats
from sactfw.core.models.trees import fit_trees
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel

MOST_TRAINING_ROWS = 60_000


def propensities(sample: Sample, seed: int) -> Floats:
    """Each row's probability of each action: the log's, or boosted trees' out-of-fold estimate."""
    if sample.propensity is not None:
        return sample.propensity
    feasible = sample.space.feasible[sample.state]
    features, fold = sample.features, sample.folds(PROPENSITY_FOLDS, seed)
    estimates = np.zeros(feasible.shape)
    # Each action against the later ones, in turn, so that the probabilities add up to one.
    remaining = np.ones(len(sample))
    for action in range(sample.n_actions - 1):
        contested = feasible[:, action] & feasible[:, action + 1 :].any(axis=1)
        probability = _propensity_of(
            action, sample, features, contested & (sample.action >= action), fold
        )
        estimates[:, action] = remaining * np.where(contested, probability, feasible[:, action])
        remaining -= estimates[:, action]
    estimates[:, -1] = remaining
    return estimates


def _propensity_of(
    action: int, sample: Sample, features: Floats, eligible: np.ndarray, fold: np.ndarray
) -> Floats:
    taken = (sample.action == action).astype(float)
    probability = np.empty(len(sample))
    # Given the state and covariates, only a cluster's decisions depend on one another.
    spare = None if sample.cluster is None else sample.cluster % 5 == 0

    def fit_without(k: int) -> None:
        rows = np.flatnonzero(eligible & (fold != k))
        rows = rows[:: len(rows) // MOST_TRAINING_ROWS + 1]
        base = logit((taken[rows].sum() + 0.5) / (len(rows) + 1))
        correction: Floats | float = 0.0
        if len(rows):
            holdout = np.arange(len(rows)) % 5 == 0 if spare is None else spare[rows]
            trees = fit_trees(
                features[rows], taken[rows], levels=sample.feature_levels,
                holdout=holdout, offset=np.full(len(rows), base),
                objective="binary", num_leaves=4, learning_rate=0.25, max_bin=31, rounds=150,
            )  # fmt: skip
            correction = trees.predict(features[fold == k])
        probability[fold == k] = expit(base + correction)

    in_parallel(fit_without, range(fold.max() + 1))
    return probability
