from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import sactfw
from sactfw_learners.amounts import fit_hurdle, usual_rewards
from tests.plugins.learners.samples import N, effect_error, sample_of


def chance(x, w):
    return expit(-2.5 + x[:, 0] + w * (0.5 + x[:, 1]))


def amounts(x, k, w, rng):
    return (rng.random(len(x)) < chance(x, w)) * 50 * rng.lognormal(-0.72, 1.2, len(x))


def effect(x, k):
    return 50 * (chance(x, 1) - chance(x, 0))


@pytest.fixture(scope="module")
def sample():
    return sample_of(amounts)


def test_two_parts_halve_the_error_of_least_squares(sample):
    plain = effect_error("varying_coefficient", sample, effect)
    assert effect_error("auto", sample, effect) < plain / 2


def test_the_summary_names_the_two_parts(sample):
    fitted = sactfw.component("learner", "auto").cross_fit(sample, sample.folds(3, 0), 0)
    assert "the chance of an amount times its size" in fitted.note


@pytest.mark.parametrize(
    "turned",
    [lambda y, w: -y, lambda y, w: y - 2.0 * w, lambda y, w: y * np.resize([1, 1, 1, -1], N)],
    ids=["losses", "a cost of treating", "both signs"],
)
def test_each_actions_mean_is_kept(sample, turned):
    sample = replace(sample, reward=turned(sample.reward, sample.action))
    predicted = fit_hurdle(sample, usual_rewards(sample), 0).predict(sample.x, sample.s)
    for action in (0, 1):
        own = sample.action == action
        error = sample.reward[own].std() / np.sqrt(own.sum())
        assert predicted[own, action].mean() == pytest.approx(
            sample.reward[own].mean(), abs=2 * error
        )


@pytest.mark.parametrize("count", [5, 2 * N // 3], ids=["too few amounts", "too few zeros"])
def test_other_outcomes_have_no_usual_reward(sample, count):
    reward = np.where(np.arange(N) < count, 1.0 + np.arange(N), 0)
    assert usual_rewards(replace(sample, reward=reward)) is None
