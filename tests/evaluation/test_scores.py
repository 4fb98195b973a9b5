"""The score and its interval against a queue whose values are known in closed form."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from sactfw.core.components import Recipe
from sactfw.engines.chain import FittedChain
from sactfw.estimation.dynamics import fit_dynamics
from sactfw.evaluation.deciders import following
from sactfw.evaluation.intervals import Estimator, margins
from sactfw.evaluation.projection import draw_pairs
from sactfw.evaluation.scores import score_logged, score_policies
from sactfw.plugin import CrossFit, Model, Rule
from sactfw.preparation.sample import prepare
from sactfw.registry.discovery import component
from tests.plugins.diagnostics.queues import CAPACITY, mean_outcomes, queue_frame, read

LENGTHS = np.arange(CAPACITY + 1)


@dataclass(frozen=True)
class Outcomes(Model):
    wrong_by: float = 0.0

    def predict(self, x, s):
        return mean_outcomes(x[:, 0], x[:, 1], s[:, 0]) + np.array([0, self.wrong_by])


def exact(price, arrival_rate=1.0):
    """Of treating effects above `price`: a birth-death chain that Poisson arrivals see as it is."""
    mean = 2 - 0.4 * LENGTHS
    treated = norm.cdf((mean - price) / 2) * (LENGTHS < CAPACITY)
    reward = mean * treated + 2 * norm.pdf((mean - price) / 2) * (LENGTHS < CAPACITY)
    distribution = np.cumprod([1, *(treated[:-1] * arrival_rate / 0.7)])
    return distribution @ reward / distribution.sum()


def data_of(frame, objective="average", wrong_by=0.0, kernel_from=None, **keys):
    sample = prepare(read(frame, propensity="p", **keys)).sample
    model = Outcomes(wrong_by)
    moves = sample if kernel_from is None else prepare(read(kernel_from)).sample
    dynamics = fit_dynamics(component("kernel", "occupancy"), moves, objective, 0)
    outcomes = CrossFit(sample.folds(2, 0), (model,) * 2, model)
    recipe = Recipe(objective, 0, component("learner", "auto"), component("kernel", "auto"))
    return (
        FittedChain(sample, outcomes.fold, recipe, outcomes, dynamics)
        .scorer(sample, objective)
        .data
    )


def score_of(data, price=2.0):
    rule = Rule(Outcomes(), data.sample.space, np.tile([0, price], (CAPACITY + 1, 1)))
    return score_policies(data, [[following(rule)]] * 2)[0]


def value_of(data):
    return Estimator(data, False).value(score_of(data), ())


def assert_near(found, truth, most_error):
    assert found.standard_error < most_error
    assert abs(found.estimate - truth) < 3 * found.standard_error


@pytest.fixture(scope="module")
def frame():
    return queue_frame(8000, treat=lambda x1, k: 0.3 if x1 > 0 else 0.8)


def test_intervals_cover_and_their_errors_are_the_real_ones():
    found = [value_of(data_of(queue_frame(1200, seed))) for seed in range(60)]
    errors = np.array([one.estimate for one in found]) - exact(2.0)
    assert sum(one.low <= exact(2.0) <= one.high for one in found) >= 53
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(found))
    assert np.mean([one.standard_error for one in found]) == pytest.approx(errors.std(), rel=0.28)


def test_a_wrong_outcome_model_is_corrected(frame):
    assert_near(value_of(data_of(frame, wrong_by=3.0)), exact(2.0), 0.09)


def test_a_wrong_kernel_is_corrected(frame):
    slower = queue_frame(8000, seed=1, service=lambda *_: 0.5)
    data = data_of(frame, kernel_from=slower)
    assert abs(score_of(data).terms.sum()) > 0.1
    assert_near(value_of(data), exact(2.0), 0.05)


def test_the_rate_is_the_average_times_the_arrival_rate():
    frame = queue_frame(8000, arrivals=lambda t: 2.0)
    assert_near(value_of(data_of(frame, "rate")), 2 * exact(2.0, arrival_rate=2.0), 0.1)


def test_outcomes_missing_more_often_under_treatment_bias_nothing(frame):
    lost = np.random.default_rng(1).random(len(frame)) < 0.1 + 0.5 * frame.w
    data = data_of(frame.assign(y=frame.y.mask(lost)), wrong_by=3.0)
    assert_near(value_of(data), exact(2.0), 0.12)
    assert score_logged(data).value == pytest.approx(frame.y.mean(), abs=0.06)


def test_the_logged_value_is_the_logs_own_average(frame):
    assert score_logged(data_of(frame)).value == pytest.approx(frame.y.mean())
    rate = frame.y.mean() / frame.time.diff().mean()
    assert score_logged(data_of(frame, "rate")).value == pytest.approx(rate)


def test_short_runs_that_start_empty_give_the_long_run_value():
    runs = [queue_frame(8, seed, lambda x1, k: 0.8).assign(run=seed) for seed in range(500)]
    frame = pd.concat(runs, ignore_index=True)
    frame["y"] -= 2 * frame.k
    data = data_of(frame, trajectory="run")
    distribution = (0.8 / 0.7) ** LENGTHS
    truth = (
        distribution
        @ (0.8 * (2 - 0.4 * LENGTHS) * (LENGTHS < CAPACITY) - 2 * LENGTHS)
        / distribution.sum()
    )
    assert frame.y.mean() > truth + 2
    assert_near(Estimator(data, False).value(score_logged(data), ()), truth, 0.5)


def test_a_paired_gain_is_sharper_than_its_two_values(frame):
    data = data_of(frame)
    ours, theirs, estimator = (
        score_of(data),
        score_of(data, 2.4),
        Estimator(data, False),
    )
    gain = estimator.gain(ours, theirs, ())
    assert_near(gain, exact(2.0) - exact(2.4), estimator.value(ours, ()).standard_error)
    same = estimator.gain(ours, ours, ())
    assert (same.estimate, same.low, same.high) == (0, 0, 0)


def test_dependence_within_blocks_widens_the_interval(frame):
    data = data_of(frame)
    block = np.arange(len(frame)) // 16
    data = replace(data, sample=replace(data.sample, block=block))
    terms = np.random.default_rng(0).normal(size=500)[block] / len(block)
    error, below, above = margins(data, terms, np.zeros(len(block)), 0.0)
    assert error == pytest.approx(500**-0.5, rel=0.1)
    assert (below, above) == pytest.approx((1.96 * error,) * 2, rel=0.02)


def test_a_few_heavy_losses_stretch_the_interval_downward(frame):
    terms = np.zeros(len(frame))
    terms[[10, 4000]] = -1.0
    error, below, above = margins(data_of(frame), terms, np.zeros(len(frame)), 0.0)
    assert below > above > 2.5 * error


@given(st.lists(st.integers(0, 60), min_size=18, max_size=18))
def test_pairs_keep_to_their_phase_and_use_rows_evenly(phased, per_state):
    rows, states = draw_pairs(phased, np.arange(300), np.array(per_state), np.random.default_rng(0))
    assert np.bincount(states, minlength=18).tolist() == per_state
    assert (phased.s[rows, 1] == phased.space.values[states, 1]).all()
    for phase in range(3):
        assert np.ptp(np.bincount(rows, minlength=300)[phased.s[:300, 1] == phase]) <= 1


@pytest.fixture(scope="module")
def phased(frame):
    return prepare(read(frame, cycle=12, phases=3)).sample
