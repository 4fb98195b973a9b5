from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import sactfw
from sactfw_learners.terms import stepwise
from sactfw_learners.terms.shrinkage import Moments, shrunk_fit
from tests.plugins.learners.samples import N, effect_error, sample_of

EFFECTS = {
    "none": lambda x, k: 0 * k,
    "varying": lambda x, k: (4 - k) * np.abs(x[:, 0]) + x[:, 1],
    "product": lambda x, k: 2 * x[:, 0] * x[:, 1],
    "three signs": lambda x, k: np.sign(x[:, :3]).prod(axis=1),
    "three lines": lambda x, k: x[:, 3:].prod(axis=1),
    "jump": lambda x, k: 3.0 * (x[:, 0] > 0.61) * (k < 3),
}


@pytest.mark.parametrize("shape", EFFECTS)
def test_a_sparse_effect_is_learned_about_as_well_as_if_its_form_were_known(shape):
    effect = EFFECTS[shape]
    sample = sample_of(lambda x, k, w, rng: x[:, 2] + w * effect(x, k) + rng.normal(size=N))
    # One mean effect has the standard error 2 / sqrt(N); allow for 25 such coefficients.
    assert effect_error("varying_coefficient", sample, effect) < 5 * 2 / np.sqrt(N)


@pytest.mark.parametrize("learner", ["auto", "boosting"])
def test_confounding_by_a_covariate_is_not_taken_for_an_effect(learner):
    sample = sample_of(
        lambda x, k, w, rng: 3 * x[:, 0] + w + rng.normal(size=N), lambda x: expit(1.5 * x[:, 0])
    )
    naive = sample.reward[sample.action == 1].mean() - sample.reward[sample.action == 0].mean()
    assert effect_error(learner, sample, lambda x, k: 1.0) < (naive - 1) / 8


def test_noisy_rows_do_not_drown_the_quiet_ones():
    def outcome(x, k, w, rng):
        return w * x[:, 1] + rng.normal(size=N) * np.where(x[:, 0] > 0.5, 40, 1)

    sample = sample_of(outcome)
    assert effect_error("varying_coefficient", sample, lambda x, k: x[:, 1]) < 0.3


def test_stacking_finds_a_direction_that_all_covariates_share():
    def effect(x, k):
        return 3 * np.sin(x.sum(axis=1) * 0.7)

    sample = sample_of(lambda x, k, w, rng: w * effect(x, k) + rng.normal(size=N))
    plain = effect_error("varying_coefficient", sample, effect)
    assert effect_error("auto", sample, effect) < plain / 2


def test_a_rare_outcome_has_probabilities_that_do_not_overshoot():
    def probability(x, w):
        return expit(-4.5 + x[:, 0] + w)

    sample = sample_of(lambda x, k, w, rng: (rng.random(6000) < probability(x, w)) * 1, n=6000)
    effects = probability(sample.x, 1) - probability(sample.x, 0)
    assert effect_error("auto", sample, lambda x, k: effects) < 0.6 * effects.std()


def test_a_folds_model_does_not_change_with_the_outcomes_it_is_scored_on():
    sample = sample_of(lambda x, k, w, rng: w * x[:, 0] + rng.normal(size=600), n=600)
    fold, learner = sample.folds(3, 0), sactfw.component("learner", "varying_coefficient")
    spoilt = replace(sample, reward=np.where(fold == 0, 99.0, sample.reward))
    first, second = (learner.cross_fit(s, fold, 0).models[0] for s in (sample, spoilt))
    np.testing.assert_array_equal(*(m.predict(sample.x, sample.s) for m in (first, second)))


@given(st.integers(0, 10**6))
def test_no_single_add_drop_or_swap_improves_the_stepwise_choice(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(7, 7)) @ rng.normal(size=(7, 200))
    target = design[2] - design[5] + 3 * rng.normal(size=200)
    costs = np.array([0.0, *[8.0] * 6])

    def squares(columns):
        return np.linalg.lstsq(design[list(columns)].T, target)[1][0]

    chosen, _ = stepwise.stepwise(
        design @ design.T, design @ target, target @ target, 200, costs, [0, 1]
    )
    noise = squares(chosen) / (200 - len(chosen))
    subsets = ({0, *others} for size in range(7) for others in combinations(range(1, 7), size))
    near = [s for s in subsets if len(s - set(chosen)) <= 1 and len(set(chosen) - s) <= 1]
    scores = {frozenset(s): squares(s) / noise + costs[list(s)].sum() for s in near}
    assert scores[frozenset(chosen)] <= min(scores.values()) + 0.1


def test_shrinkage_keeps_a_real_group_and_drops_a_useless_one():
    rng = np.random.default_rng(0)
    design, true = rng.normal(size=(60, 1000)), np.repeat([0.3, 0.0], 30)
    target = 5 + true @ design + rng.normal(size=1000)
    moments = Moments.of(np.vstack([np.ones(1000), design]), target, np.ones(1000))
    beta, error = shrunk_fit(moments, np.repeat([0, 1], 30), np.zeros(2)), 1 / np.sqrt(1000)
    assert beta[0] == pytest.approx(5, abs=4 * error)
    assert np.abs(beta[1:31] - 0.3).max() < 4 * error
    assert np.abs(beta[31:]).max() < error / 2
