from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import sactfw
from sactfw.constants.planning import HALF_TRUSTED_ROWS
from sactfw.planning.extrapolation import jackknife_errors, with_caution
from sactfw.preparation.sample import prepare

LENGTHS = 7


@pytest.fixture(scope="module")
def sample():
    """Long queues are rare: 50 rows have a length of 5 or more."""
    k = np.repeat(np.arange(LENGTHS), [20_000, 9000, 3000, 800, 200, 45, 5])
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"k": rng.permutation(k), "x": rng.normal(size=len(k))})
    frame = frame.assign(y=frame.x, w=(frame.k < 6) * rng.integers(0, 2, len(k)))
    keys = {"state": "k", "joins": "k", "capacity": 6}
    return prepare(sactfw.read_log(frame, treatment="w", outcome="y", **keys)).sample


def on_lengths(values):
    return np.tile(np.asarray(values, dtype=float)[:, None, None], (1, 1, 2))


def test_a_rise_counts_as_far_as_its_length_was_seen(sample):
    rewards = with_caution(on_lengths([0, 0, 0, 0, 0, 8, 6]), sample, np.zeros(LENGTHS))
    half = 8 * 50 / (50 + HALF_TRUSTED_ROWS)
    np.testing.assert_allclose(rewards, on_lengths([0, 0, 0, 0, 0, half, half - 2]))


def test_a_margin_is_taken_only_where_rows_are_few(sample):
    taken = -with_caution(on_lengths(np.zeros(LENGTHS)), sample, np.ones(LENGTHS))[:, 0, 0]
    assert taken[:3].max() < 0.02
    assert taken[-1] == pytest.approx(HALF_TRUSTED_ROWS / (5 + HALF_TRUSTED_ROWS))


@given(rewards=arrays(float, (LENGTHS, 3, 2), elements=st.floats(-100, 100)))
def test_caution_never_raises_a_reward_and_leaves_falling_ones(sample, rewards):
    assert (with_caution(rewards, sample, np.zeros(LENGTHS)) <= rewards + 1e-9).all()
    falling = -np.sort(-rewards, axis=0)
    np.testing.assert_allclose(with_caution(falling, sample, np.zeros(LENGTHS)), falling, atol=1e-9)


def test_the_error_of_a_mean_without_each_fold_is_the_usual_one(sample):
    values, at_zero = np.array([1.0, 4.0, 2.0, 9.0]), replace(sample, state=0 * sample.state)
    without = [np.delete(values, i).mean() for i in range(len(values))]
    errors = jackknife_errors([on_lengths(m * np.arange(LENGTHS)) for m in without], at_zero)
    np.testing.assert_allclose(errors, values.std(ddof=1) / 2 * np.arange(LENGTHS))


def test_caution_keeps_the_rule_out_of_long_queues_that_a_sparing_practice_seldom_saw():
    system = sactfw.component("system", "jump", treat_share=0.15)

    def regret(seed, **options):
        log = sactfw.simulate(system, n=2000, seed=seed)
        policy = sactfw.fit(log, {"name": "sact", **options}, intervals=False).policy
        return sactfw.exact(system, policy)["regret"]

    assert sum(map(regret, range(2))) < sum(regret(seed, caution=0) for seed in range(2))


def test_negative_caution_is_refused():
    with pytest.raises(sactfw.SactError, match=r"method\.caution"):
        sactfw.component("method", "sact", caution=-1)
