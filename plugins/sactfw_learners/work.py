"""The built-in work models. Each learns the logarithm of the mean, by the gamma deviance."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.plugin import Floats, Model, Sample, Work, fit_trees
from sactfw_learners.boosting import RewardTrees, summed, taken, thinned
from sactfw_learners.constants import WORK_TREES_ERRORS
from sactfw_learners.exponential import Exponential
from sactfw_learners.varying_coefficient import fitter_for


@dataclass
class Gamma(Work):
    """Gamma regression on the lines, steps, hinges and products that a search finds."""

    def fit(self, sample: Sample, work: Floats, seed: int) -> Model:
        return Exponential.of(_terms(replace(sample, reward=work), seed), work)

    def fit_turn(self, sample: Sample, went: np.ndarray, seed: int) -> Model:
        return fitter_for(replace(sample, reward=1.0 * went), seed).logistic().model


@dataclass
class Boosting(Work):
    """Gradient-boosted trees."""

    def fit(self, sample: Sample, work: Floats, seed: int) -> Model:
        return Exponential.of(_trees(thinned(replace(sample, reward=work)), None, seed), work)


@dataclass
class Auto(Gamma):
    """Gamma regression, with boosted trees on top where held-out rows clearly gain from them."""

    def fit(self, sample: Sample, work: Floats, seed: int) -> Model:
        sample = replace(sample, reward=work)
        terms, rows = _terms(sample, seed), thinned(sample)
        trees = _trees(rows, taken(terms, rows), seed)
        judges = rows.take(_held_out(rows, seed))
        change = taken(trees, judges)
        lead = judges.reward * np.exp(-taken(terms, judges)) * (1 - np.exp(-change)) - change
        clear = lead.sum() > WORK_TREES_ERRORS * np.linalg.norm(lead)
        return Exponential.of(summed([terms, trees]) if clear else terms, work)


def _terms(sample: Sample, seed: int) -> Model:
    return fitter_for(sample, seed).gamma().model


def _trees(sample: Sample, offset: Floats | None, seed: int) -> Model:
    trees = fit_trees(
        np.column_stack([sample.features, sample.action]), sample.reward, offset=offset,
        levels=np.append(sample.feature_levels, 0), holdout=_held_out(sample, seed),
        objective="gamma", min_data_in_leaf=40,
    )  # fmt: skip
    return RewardTrees(trees, sample.n_actions)


def _held_out(sample: Sample, seed: int) -> np.ndarray:
    return sample.folds(4, seed) == 0
