from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import chi2, logistic, norm

from sactfw_learners.constants import INDEX_SCREEN_ERRORS
from sactfw_learners.indices.columns import derive
from sactfw_learners.indices.fitting import with_indices
from sactfw_learners.indices.gate import find_gate
from sactfw_learners.indices.inputs import Inputs
from sactfw_learners.indices.starts import chance_bar
from sactfw_learners.terms.pieces import SIDES, shaped, softened
from sactfw_learners.varying_coefficient import fitter_for
from tests.plugins.learners.samples import N, effect_error, sample_of

FIRST = np.array([3, -2, 2, 1, -1, 1]) / np.sqrt(20)
SECOND = np.array([0, 1, 1, 1, 1, 0]) / 2
# The standard error of one mean effect, with noise of variance 1.
ERROR = 2 / np.sqrt(N)
EFFECTS = {
    "hinge": lambda x, k: 3 * np.maximum(x @ FIRST - 0.3, 0),
    "bump that fades": lambda x, k: (6 - k) * np.exp(-((x @ FIRST) ** 2)),
    "two sums": lambda x, k: 2 * np.abs(x @ FIRST) + 2 * np.tanh(2 * x @ SECOND),
}


def noisy(effect):
    return lambda x, k, w, rng: x[:, 2] + w * effect(x, k) + rng.normal(size=len(x))


def indexed(sample):
    plain = fitter_for(sample, 0).linear(weighted=True)
    return with_indices(sample, plain, lambda fitter, start: fitter.linear(True, start))


def inputs_of(sample):
    derived, rows = derive(sample, fitter_for(sample, 0).linear(weighted=False))
    return Inputs.of(rows, derived, sample.x.shape[1])


@pytest.mark.parametrize("shape", EFFECTS)
def test_a_function_of_weighted_sums_is_learned_as_well_as_thirty_coefficients(shape):
    sample = sample_of(noisy(EFFECTS[shape]))
    assert effect_error("auto", sample, EFFECTS[shape]) < np.sqrt(30) * ERROR


def test_a_sum_of_logarithms_is_found_in_skewed_columns():
    sample = sample_of(noisy(EFFECTS["hinge"]), shown=np.exp)
    error = effect_error("auto", sample, lambda x, k: EFFECTS["hinge"](np.log(x), k))
    assert error < np.sqrt(30) * ERROR


def test_a_sum_is_found_among_more_columns_than_an_index_takes():
    def effect(x, k):
        return EFFECTS["hinge"](x[:, -6:], k)

    assert effect_error("auto", sample_of(noisy(effect), width=90), effect) < np.sqrt(60) * ERROR


def test_many_levels_share_what_they_say_of_how_the_effect_fades():
    count = 200
    worth = np.random.default_rng(1).normal(size=count)

    def shown(x):
        return np.column_stack([x[:, :5], (ndtr(x[:, 5]) * count).astype(int)])

    def effect(x, k):
        return worth[shown(x)[:, 5].astype(int)] * (2 - k / 4)

    truth = []
    outcome = noisy(lambda x, k: truth.append(effect(x, k)) or truth[0])
    sample = sample_of(outcome, shown=shown, categorical=["x5"])
    # Each level's own difference in means has its noise, and misses the fading.
    of_means = np.hypot(np.sqrt(count) * ERROR, np.std(np.arange(8) / 4))
    assert effect_error("auto", sample, lambda x, k: truth[0]) < 0.8 * of_means


def test_no_index_is_fitted_where_single_columns_explain_all():
    assert indexed(sample_of(noisy(lambda x, k: 2.0 * (x[:, 0] > 0.4)))) is None


def test_an_index_predicts_for_missing_and_far_values_and_alike_on_a_grid():
    sample = sample_of(noisy(EFFECTS["hinge"]), shown=np.exp)
    model, x = indexed(sample), sample.x[:4].copy()
    x[0], x[1, 0], x[2, 1] = np.nan, 1e12, -1e12
    grid = model.predict_grid(x, sample.space.values)
    assert np.abs(grid).max() < 3 * np.abs(sample.reward).max()
    np.testing.assert_allclose(grid[3], model.predict(x, sample.space.values[[3] * 4]), atol=1e-9)


def test_a_step_in_the_noise_gives_the_direction_more_exactly_than_root_n():
    sample = sample_of(lambda x, k, w, rng: rng.normal(size=N) * np.where(x @ FIRST > 0.5, 20, 1))
    inputs = inputs_of(sample)
    gate = find_gate(sample, inputs, sample.reward)
    weights = inputs.weighted(gate.direction[None]).loadings[:, 0]
    assert np.linalg.norm(weights / np.linalg.norm(weights) - FIRST) < np.sqrt(len(FIRST) / N)


@pytest.mark.parametrize(
    "spread",
    [lambda x: np.exp(x @ FIRST / 2), lambda x: np.where(x[:, 0] > 0.5, 20, 1)],
    ids=["gradual", "in one column"],
)
def test_other_uneven_noise_is_no_gate(spread):
    sample = sample_of(lambda x, k, w, rng: rng.normal(size=N) * spread(x))
    assert find_gate(sample, inputs_of(sample), sample.reward) is None


def test_a_rows_own_noise_is_not_in_the_value_of_its_level():
    sample = sample_of(lambda x, k, w, rng: rng.normal(size=N))
    noise, level, rng = sample.reward, np.arange(N) % 300, np.random.default_rng(2)
    sample = replace(
        sample,
        x=np.column_stack([sample.x, level]),
        levels=np.append(sample.levels, 300),
        reward=noise + rng.normal(size=300)[level],
    )
    derived, rows = derive(sample, fitter_for(sample, 0).linear(weighted=False))
    left_out, saved = (
        np.corrcoef(x[:, 7], noise)[0, 1] for x in (rows.x, derived.extend(sample.x))
    )
    assert abs(left_out) < 3 / np.sqrt(N) < saved


@given(st.sampled_from(sorted(SIDES)), st.floats(-3, 3), st.floats(0.05, 1))
def test_a_soft_piece_is_the_sharp_ones_mean_over_a_logistic_knot(shape, distance, width):
    def at(knot):
        sharp = shaped(shape, np.array(distance - knot), 0.0, np.array(distance))
        return float(sharp) * logistic.pdf(knot, scale=width)

    mean = quad(at, -40, 40, points=[distance, -5 * width, 5 * width], limit=200)[0]
    assert softened(shape, np.array(distance), width) == pytest.approx(mean, abs=1e-5)


@pytest.mark.parametrize("freedom", [3, 10, 64])
def test_the_bar_for_trying_an_index_is_a_chi_squared_quantile(freedom):
    assert chance_bar(freedom) == pytest.approx(
        chi2.isf(norm.sf(INDEX_SCREEN_ERRORS), freedom), rel=0.03
    )
