"""Residuals of the reward and the action, from which effects are learned without confounding."""

import numpy as np

from sactfw.plugin import Floats, Sample, fit_trees

FOLDS = 3


def centred(sample: Sample, seed: int) -> tuple[Floats, Floats]:
    """The indicators of all actions but control, and the reward, each less its expectation.

    The reward's expectation comes from boosted trees that never saw the row's block.
    """
    assert sample.propensity is not None
    features, fold = sample.features, sample.folds(FOLDS, seed)
    expected = np.full(len(sample), sample.reward.mean())
    for k in range(fold.max() + 1) if fold.any() else ():
        rest = sample.take(fold != k)
        holdout = rest.folds(5, seed + 1) == 0
        trees = fit_trees(rest.features, rest.reward, levels=rest.feature_levels, holdout=holdout)
        expected[fold == k] = trees.predict(features[fold == k])
    taken = np.eye(sample.n_actions)[sample.action]
    return (taken - sample.propensity)[:, 1:], sample.reward - expected
