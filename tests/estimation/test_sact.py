from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.core.fence import fenced
from sactfw.estimation.baseline_reward import ESTIMATORS
from sactfw.estimation.drift import drift
from sactfw.estimation.propensity import propensities
from sactfw.preparation.sample import prepare
from sactfw.simulation.api import exact, truth


@pytest.fixture(scope="module")
def log():
    return sactfw.simulate("mm1", n=1500, seed=0)


def prices(log, **options):
    return sactfw.fit(log, intervals=False, **options).policy.rule.prices[:, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "system", ["emergency", "support", "crowding", "confounded", "resource", "triage", "binary"]
)
def test_the_default_closes_most_of_the_gap_from_the_direct_rule(system):
    log = sactfw.simulate(system, n=8000 if system == "resource" else 3000, seed=1)
    summary = sactfw.fit(log, intervals=False, system=system).summary
    assert summary["exact"]["regret"] < truth(system).direct.regret / 5


@pytest.mark.parametrize(
    "method", [{"folds": 1}, {"baseline_reward": "doubly_robust"}, {"baseline_reward": "ipw"}]
)
def test_the_papers_variants_beat_the_direct_rule(log, method):
    policy = sactfw.fit(log, {"name": "sact", **method}, intervals=False).policy
    assert exact("mm1", policy)["regret"] < truth("mm1").direct.regret / 2


def test_thresholds_follow_the_outcomes_scale_and_ignore_its_origin(log):
    moved = replace(log, outcome=1000 * log.outcome + 1e7)
    np.testing.assert_allclose(prices(moved), 1000 * prices(log), rtol=0.01)


def test_thresholds_ignore_the_unit_of_time(log):
    slower = replace(log, time=60 * log.time)
    np.testing.assert_allclose(*(prices(one, objective="rate") for one in (log, slower)), rtol=1e-5)


def test_minimizing_a_loss_is_maximizing_its_negative(log):
    loss = replace(log, outcome=-log.outcome, schema=replace(log.schema, minimize=True))
    np.testing.assert_array_equal(prices(loss), prices(log))


def test_the_number_of_threads_changes_nothing(log, monkeypatch):
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(prices(log))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("wild", [9999, -999])
def test_one_wild_outcome_is_reported_and_costs_little(log, wild):
    spoilt = replace(log, outcome=np.where(np.arange(len(log)) == 700, wild, log.outcome))
    summary = sactfw.fit(spoilt, intervals=False, system="mm1").summary
    assert summary["exact"]["regret"] < truth("mm1").direct.regret / 10
    assert summary["warnings"][0].startswith("1 of the outcomes lie far beyond")


def test_heavy_tails_and_rare_events_are_not_fenced():
    waits = sactfw.simulate("emergency", n=5000, seed=0).outcome
    for outcome in (waits, (np.arange(5000) < 2) * 1.0, (np.arange(5000) < 30) * 1.0):
        np.testing.assert_array_equal(fenced(outcome), outcome)


def test_a_constant_outcome_gives_zero_thresholds(log):
    np.testing.assert_allclose(prices(replace(log, outcome=np.full(len(log), 3.0))), 0, atol=1e-9)


def test_thresholds_are_zero_where_everyone_joins_the_same_line():
    assert np.abs(prices(sactfw.simulate("same_line", n=1500, seed=0))).max() < 1e-9


@pytest.mark.parametrize("kernel", ["auto", "neighbours"])
@pytest.mark.parametrize("capacity", [None, 60])
def test_a_policy_busier_than_its_log_does_not_let_the_queue_run_away(capacity, kernel):
    timid = {"arrival_rate": 3.0, "service_rate": 1.0, "treat_share": 0.12, "capacity": 60}
    system = sactfw.component("system", "products", **timid)
    log = sactfw.simulate(system, n=3000, seed=0)
    log = replace(log, schema=replace(log.schema, capacity=(capacity,)))
    result = sactfw.fit(log, kernel=kernel, intervals=False, system=system)
    assert result.summary["exact"]["regret"] < truth(system).direct.regret / 5
    assert "the policy holds k to" in result.summary["choices"]["limit"]
    far = pd.concat([log.covariates, log.state], axis=1).assign(k=40)
    assert not result.policy.decide(far).any()


def test_no_state_is_added_where_a_full_queue_turns_arrivals_away():
    space = prepare(sactfw.simulate("support", n=3000, seed=0)).sample.space
    assert (len(space), space.barred) == (20, None)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_baseline_reward_mends_a_wrong_outcome_model(name):
    rng, n = np.random.default_rng(0), 20_000
    x, k = rng.normal(size=n), rng.integers(0, 3, n)
    probability = np.where(x > 0, 0.8, 0.2)
    frame = pd.DataFrame({"x": x, "k": k, "p": probability, "w": (rng.random(n) < probability) * 1})
    frame["y"] = k + x + 5 * frame.w
    log = sactfw.read_log(frame, treatment="w", outcome="y", state="k", propensity="p")
    found = ESTIMATORS[name](prepare(log).sample, np.zeros(3), np.zeros((n, 2)), 0.05)
    error = np.std((frame.w == 0) * frame.y / (1 - probability)) / np.sqrt(n / 3)
    np.testing.assert_allclose(found, [0, 1, 2], atol=4 * error)


def test_estimated_propensities_are_calibrated_and_respect_full_queues():
    sample = prepare(sactfw.simulate("triage", n=4000, seed=0)).sample
    probabilities = propensities(sample, 0)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert not probabilities[~sample.space.feasible[sample.state]].any()
    shares = np.bincount(sample.action) / len(sample)
    np.testing.assert_allclose(probabilities.mean(axis=0), shares, atol=3 * 0.5 / np.sqrt(4000))


@pytest.mark.parametrize("system", ["emergency", "support", "daily"])
def test_no_drift_is_found_in_a_steady_log(system):
    sample = prepare(sactfw.simulate(system, n=6000, seed=0)).sample
    assert drift(sample, np.zeros((len(sample), 2))) is None


def test_a_run_of_loud_rows_is_not_taken_for_a_bad_period():
    """A fifth of the units wait, and share the luck of a long wait with their neighbours."""
    sample, rng = prepare(sactfw.simulate("mm1", n=2000, seed=0)).sample, np.random.default_rng(0)
    loud = rng.random(len(sample)) < 0.2
    predicted = np.tile((rng.normal(size=len(sample)) - 30 * loud)[:, None], 2)
    luck = -100 * loud * (abs(np.arange(len(sample)) - 750) < 250)
    reward = predicted[:, 0] + rng.normal(size=len(sample)) + luck
    assert drift(replace(sample, reward=reward), predicted) is None


def test_a_good_period_is_not_credited_to_that_periods_queue():
    """The second half is busier and has better outcomes; the queue itself helps no one."""
    frames = []
    for half, rate in enumerate([0.6, 2.5]):
        log = sactfw.simulate(sactfw.component("system", "no_effect", arrival_rate=rate), n=2000)
        frame = pd.concat([log.covariates, log.state], axis=1)
        frames.append(frame.assign(w=log.action, y=log.outcome + 5 * half))
    log = sactfw.read_log(pd.concat(frames), treatment="w", outcome="y", state="k")
    misled = np.abs(prices(log, method={"name": "sact", "detrend": False})).mean()
    assert np.abs(prices(log)).mean() < misled / 5
