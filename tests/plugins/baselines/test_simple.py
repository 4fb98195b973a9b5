from dataclasses import replace

import numpy as np
import pytest

import sactfw
from sactfw.io.logs.encoding import encode
from sactfw.simulation.api import truth
from sactfw_baselines.single_threshold import OnePrice
from tests.plugins.clinic import CAPACITY, clinic_frame, read


def policy_of(method, frame, **keys):
    return sactfw.fit(read(frame, **keys), method, intervals=False).policy


@pytest.mark.parametrize(("known", "tolerance"), [(False, 0.04), (True, 0.005)])
def test_logged_has_the_logs_own_probabilities(known, tolerance):
    frame = clinic_frame(4000)
    probability = np.where(frame["age"] > 0, 0.75, 0.25)
    frame["p"] = np.select([frame["k1"] == CAPACITY, frame["k0"] == CAPACITY], [0, 1], probability)
    policy = policy_of("logged", frame, **{"propensity": "p"} if known else {})
    learned = policy.rule.probabilities(*encode(frame, policy.schema))
    assert np.abs(learned[:, 1] - frame["p"]).mean() < tolerance


@pytest.mark.parametrize(
    ("prefer", "expected"),
    [(None, ["surgeon", "doctor", "nurse", "surgeon"]), (1, ["doctor"] * 2 + ["nurse", "surgeon"])],
)
def test_treat_all_takes_the_best_action_with_room(prefer, expected):
    frame = clinic_frame(300, actions=3)
    rows = frame[:4].assign(k0=0, k1=[0, 0, CAPACITY, CAPACITY], k2=[0, CAPACITY, CAPACITY, 0])
    assert list(policy_of({"name": "treat_all", "prefer": prefer}, frame).decide(rows)) == expected


def test_treat_all_refuses_an_action_that_the_log_lacks():
    with pytest.raises(sactfw.SactError, match=r"method\.prefer must be below 2, but is 2"):
        policy_of({"name": "treat_all", "prefer": 2}, clinic_frame(300))


def test_single_threshold_is_the_same_in_every_state():
    thresholds = policy_of("single_threshold", clinic_frame(500)).thresholds["threshold"]
    assert thresholds.count() > 1
    assert thresholds.nunique() == 1


@pytest.mark.parametrize("system", ["support", "emergency", "triage"])
def test_no_other_single_price_does_better(system):
    problem = truth(system).problem
    problem = replace(problem, rewards=problem.rewards[:, :200])
    found = OnePrice().solve(problem)
    others = np.random.default_rng(0).uniform(-5, 25, (40, 1, found.prices.shape[1]))
    others[:, :, 0] = 0
    best = max(problem.follow(0 * found.prices + prices).gain for prices in others)
    assert found.converged
    assert best - 0.01 < found.gain <= sactfw.component("solver", "rvi").solve(problem).gain
