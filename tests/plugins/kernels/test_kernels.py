from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.preparation.sample import prepare
from sactfw.simulation.api import truth


def sample_of(system, n=6000, **options):
    log = sactfw.simulate(sactfw.component("system", system, **options), n=n, seed=3)
    return prepare(log).sample


def fit(name, sample, **options):
    moves = sample.take(sample.next_state >= 0)
    return sactfw.component("kernel", name, **options).fit(moves, 0)


def error(dynamics, sample, system):
    """Total variation from the true kernel, averaged over the log's rows."""
    true = truth(system).problem
    size, actions = len(true.states), sample.n_actions
    state = sample.space.locate(true.states)
    fitted = dynamics.transitions.toarray().reshape(len(sample.space), actions, -1)
    fitted = fitted[state][:, :, state]
    apart = np.abs(fitted - true.dynamics.transitions.toarray().reshape(size, actions, -1))
    return apart.sum(axis=2)[np.argsort(state)[sample.state], sample.action].mean() / 2


@pytest.mark.parametrize("system", ["emergency", "support", "pool"])
def test_each_kind_of_pooling_comes_closer_to_the_true_kernel(system):
    sample = sample_of(system, 10_000)
    counted, pooled, rates, auto = (
        error(fit(name, sample), sample, system)
        for name in ("empirical", "occupancy", "rates", "auto")
    )
    # A handful of rates, each with a relative standard error of about 2 / sqrt(n).
    assert max(rates, auto) < 2 / np.sqrt(len(sample))
    assert rates < pooled < counted


def test_rates_need_no_times():
    sample = replace(sample_of("mm1"), gap=None)
    dynamics = fit("rates", sample)
    assert (dynamics.gaps == 1).all()
    assert error(dynamics, sample, "mm1") < 2 / np.sqrt(len(sample))


def test_coarse_timestamps_give_only_the_mean_gap():
    log = sactfw.simulate("mm1", n=6000, seed=3)
    sample = prepare(replace(log, time=log.time // 30 * 30)).sample
    dynamics = fit("auto", sample)
    np.testing.assert_allclose(dynamics.gaps, np.nanmean(sample.gap), rtol=0.1)
    assert error(dynamics, sample, "mm1") < 2 / np.sqrt(len(sample))


def test_gaps_lengthen_where_a_full_queue_turns_arrivals_away():
    sample = sample_of("support")
    expected = truth("support").problem.dynamics.gaps
    np.testing.assert_allclose(fit("rates", sample).gaps[10:], expected[10:], rtol=0.1)


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        ("mm1", {}, "(one server; arrivals steady)"),
        ("pool", {}, "a server for each unit"),
        ("non_exponential", {}, "only the mean service time"),
        ("non_exponential", {"variability": 0.05}, "counts"),
        ("resource", {}, "neighbouring states, for each action"),
    ],
)
def test_auto_recognises_the_system(system, options, words):
    assert words in fit("auto", sample_of(system, **options)).note


def test_auto_gives_both_actions_one_kernel_where_the_state_ignores_them():
    rng = np.random.default_rng(0)
    level = np.cumsum(rng.choice([-2, 0, 2], 3000)) % 10
    frame = pd.DataFrame({"s": level, "w": rng.integers(0, 2, 3000), "y": rng.normal(size=3000)})
    sample = prepare(sactfw.read_log(frame, treatment="w", outcome="y", state="s")).sample
    transitions = fit("auto", sample).transitions.toarray()
    np.testing.assert_array_equal(transitions[::2], transitions[1::2])


def test_the_empirical_kernel_is_the_frequencies_and_the_anchored_one_mixes_them():
    sample = sample_of("mm1", 500)
    rows = (sample.state == 1) & (sample.action == 1) & (sample.next_state >= 0)
    expected = np.bincount(sample.next_state[rows], minlength=len(sample.space)) / rows.sum()
    np.testing.assert_allclose(fit("empirical", sample).transitions.toarray()[3], expected)
    jump = np.arange(len(expected)) == np.bincount(sample.state[:-1]).argmax()
    anchored = fit("anchored", sample, weight=0.25).transitions.toarray()[3]
    np.testing.assert_allclose(anchored, 0.75 * expected + 0.25 * jump)
