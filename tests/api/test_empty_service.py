"""A rule is sound from an empty service, also where its log never shows one."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.plugin import Sact, Station
from sactfw_systems.one_station import OneStation


@dataclass
class Swamped(OneStation):
    """Staff admit half as many again as the servers can take."""

    rate, station, sigma, wait_cost = 9.0, Station(["k"], 3, 80), 0.5, 0.2
    knobs = (0.0, 0.5, 0.2)

    def effect(self, x):
        return 1 + x[:, 0]

    def mean_work(self, x):
        return np.exp(0.4 * x[:, 1] - 0.08)

    def treats(self, x, k):
        return 0.5 + 0 * k


@dataclass
class Patient(Swamped):
    wait_cost = 0.0


@dataclass
class LargeWard(Swamped):
    rate, station, wait_cost = 15.0, Station(["k"], 40, 40), 0.0

    def mean_work(self, x):
        return 5.0


@cache
def log_of(system, departures):
    frame, keys = system().simulate(5000), system().log_settings()
    log = sactfw.read_log(frame, **keys, warmup=100)
    assert log.state["k"][log.usable].min() > 15
    return log if departures else replace(log, departure=None, start=None)


def best_unit(k):
    return pd.DataFrame({**{f"x{j}": 0.0 for j in range(1, 9)}, "x1": 3.0, "k": k})


@pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
@pytest.mark.parametrize("solver", ["policy_iteration", "rvi", "smooth"])
@pytest.mark.parametrize(
    ("system", "departures"),
    [(Swamped, True), (Patient, False), (LargeWard, True), (LargeWard, False)],
)
def test_the_best_units_are_served_at_short_queues(system, solver, departures):
    result = sactfw.fit(log_of(system, departures), solver=solver, intervals=False)
    assert result.policy.thresholds["k"].min() == 0
    assert result.policy.decide(best_unit([0, 1, 2])).all()
    assert solver == "smooth" or result.summary["solver"]["converged"]


def test_smooth_thresholds_do_not_keep_the_backlog_standing():
    policy = sactfw.fit(log_of(Swamped, True), solver="smooth", intervals=False).policy
    thresholds = policy.thresholds["threshold"].dropna()
    assert thresholds[20:].min() > thresholds[0] > 0


def test_a_rule_that_cannot_know_what_short_queues_are_like_is_doubted():
    """Without departures, nothing says that the logged effects are low because of the waits."""
    summary = sactfw.fit(log_of(Swamped, False), intervals=False).summary
    assert any("which the log never shows" in text for text in summary["verdict"]["doubts"])


@pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
def test_a_rule_from_a_standing_backlog_gains_most_of_what_it_can():
    values = sactfw.exact(Swamped(), sactfw.fit(log_of(Swamped, True), intervals=False).policy)
    assert values["value"] > 0.8 * values["optimal"] > 0


def test_deciding_far_below_the_logs_states_is_warned_of(tmp_path):
    sactfw.fit(log_of(Swamped, True), intervals=False).policy.save(tmp_path / "policy")
    policy = sactfw.load_policy(tmp_path / "policy")
    with warnings.catch_warnings(action="error"):
        policy.decide(best_unit([70]))
    with pytest.warns(sactfw.InputWarning, match="'k' is far below"):
        policy.decide(best_unit([0]))


def test_a_rule_that_keeps_an_empty_service_empty_is_doubted():
    @dataclass
    class Shy(Sact):
        def learn(self, sample, recipe):
            learned = super().learn(sample, recipe)
            learned.rule.prices[0, 1] = 1e6
            return learned

    summary = sactfw.fit(sactfw.simulate("mm1", n=500), Shy(), intervals=False).summary
    assert any("admits units to a busier one" in text for text in summary["verdict"]["doubts"])
