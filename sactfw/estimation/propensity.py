"""The probabilities with which the log's units got each action, and had an outcome."""

import numpy as np
from scipy.special import expit, logit

from sactfw.constants.estimation import PROPENSITY_FOLDS
from sactfw.constants.limits import LEAST_CHANCE_OF_AN_OUTCOME
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.models.trees import fit_trees
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.queue_lengths import without_queue_lengths

MOST_TRAINING_ROWS = 60_000


def propensities(sample: Sample, seed: int) -> Floats:
    """Each row's probability of each action: the log's, or boosted trees' out-of-fold estimate."""
    if sample.propensity is not None:
        return sample.propensity
    if sample.space.quota >= 0:  # Practice may follow the count, but no outcome does.
        sample = without_queue_lengths(sample)
    feasible = sample.space.feasible[sample.state]
    features, fold = sample.features, sample.folds(PROPENSITY_FOLDS, seed)
    estimates = np.zeros(feasible.shape)
    # Each action against the later ones, in turn, so that the probabilities add up to one.
    remaining = np.ones(len(sample))
    for action in range(sample.n_actions - 1):
        contested = feasible[:, action] & feasible[:, action + 1 :].any(axis=1)
        eligible = contested & (sample.action >= action)
        probability = _propensity_of(sample.action == action, sample, features, eligible, fold)
        estimates[:, action] = remaining * np.where(contested, probability, feasible[:, action])
        remaining -= estimates[:, action]
    estimates[:, -1] = remaining
    return estimates


def chances_of_an_outcome(sample: Sample, seed: int) -> Floats:
    """Out of fold, given the covariates, the state, the action and any wait."""
    met = [] if sample.stays is None else [sample.stays.wait, sample.stays.gave_up]
    features = np.column_stack([sample.features, sample.action, *met])
    everyone, fold = np.ones(len(sample), dtype=bool), sample.folds(PROPENSITY_FOLDS, seed)
    return _propensity_of(np.isfinite(sample.reward), sample, features, everyone, fold)


def outcome_shares(sample: Sample) -> Floats:
    """How many rows each outcome stands for: its own, and those like it that lack one."""
    shares = np.isfinite(sample.reward) * 1.0
    if sample.answered is not None and not shares.all():
        shares /= np.maximum(sample.answered, LEAST_CHANCE_OF_AN_OUTCOME)
    rows, with_outcome = np.bincount(sample.action), np.bincount(sample.action, shares)
    return shares * (rows / np.maximum(with_outcome, 1))[sample.action]


def _propensity_of(
    event: Bools, sample: Sample, features: Floats, eligible: Bools, fold: Ints
) -> Floats:
    """`features` are the sample's, and then any further numbers."""
    taken, probability = event.astype(float), np.empty(len(sample))
    levels = np.pad(sample.feature_levels, (0, features.shape[1] - len(sample.feature_levels)))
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
                features[rows], taken[rows], levels=levels,
                holdout=holdout, offset=np.full(len(rows), base),
                objective="binary", num_leaves=4, learning_rate=0.25, max_bin=31, rounds=150,
            )  # fmt: skip
            correction = trees.predict(features[fold == k])
        probability[fold == k] = expit(base + correction)

    in_parallel(fit_without, range(fold.max() + 1))
    return probability
