"""The shared machinery against closed forms, on systems that exist only here."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize

from sactfw import component
from sactfw.plugin import Queue, System
from sactfw.simulation.api import truth
from sactfw.testing import check_component


@dataclass
class Line(System):
    """The log admits everyone while that is feasible, and its outcome is the stay."""

    rate: float = 0.8
    queue: dict = field(default_factory=dict)

    def queues(self):
        return [Queue("k", **{"capacity": 6, "service_rate": 1.0} | self.queue)]

    def arrivals(self, s):
        return self.rate

    @property
    def dimensions(self):
        return 1

    def logging(self, x, s):
        return 0.0, 1.0

    def mean_outcomes(self, x, s):
        return 0.0, 2 + x[:, 0] - 0.3 * s["k"]

    def outcomes(self, visits, rng):
        return np.where(visits.gave_up, -visits.stay, visits.stay)


def assert_mean(values, expected):
    means = np.reshape(np.asarray(values, float), (25, -1)).mean(axis=1)
    assert abs(means.mean() - expected) < 4 * stats.sem(means)


@settings(max_examples=12)
@given(st.floats(0.2, 6), st.integers(1, 6), st.integers(1, 4), st.floats(0, 2))
def test_the_stationary_distribution_is_that_of_births_and_deaths(
    rate, capacity, servers, impatience
):
    queue = {"capacity": capacity, "servers": servers, "abandonment_rate": impatience}
    k = np.arange(1, capacity + 1)
    deaths = np.minimum(k, servers) + impatience * np.maximum(k - servers, 0)
    distribution = np.append(1, np.cumprod(rate / deaths))
    met = truth(Line(rate=rate, queue=queue)).logging.stationary
    np.testing.assert_allclose(met, distribution / distribution.sum(), atol=1e-8)


def test_a_pool_loses_what_erlangs_formula_says():
    system = Line(rate=4.0, queue={"capacity": 5, "servers": 5})
    terms = [4.0**k / math.factorial(k) for k in range(6)]
    assert truth(system).logging.stationary[-1] == pytest.approx(terms[-1] / sum(terms))
    assert_mean(system.simulate(25_000)["k"] == 5, terms[-1] / sum(terms))


@pytest.mark.parametrize("variability", [0.3, 0.7, 4.0])
def test_the_mean_length_is_that_of_pollaczek_and_khinchine(variability):
    system = Line(rate=0.4, queue={"capacity": 40, "variability": variability})
    length = 0.4 + 0.4**2 * (1 + variability) / (2 * 0.6)
    assert truth(system).logging.stationary @ np.arange(41) == pytest.approx(length, abs=1e-3)
    assert_mean(system.simulate(25_000)["k"], length)


@given(st.floats(0.02, 100), st.floats(0.1, 10))
def test_stages_have_the_mean_and_variability_asked_for(variability, rate):
    rates, onward = Queue("k", 1, rate, variability=variability).stages
    ends = np.cumprod([1, *onward[:-1]]) * (1 - onward)
    means, variances = np.cumsum(1 / rates), np.cumsum(rates**-2.0)
    assert ends @ means == pytest.approx(1 / rate)
    assert ends @ (variances + means**2) == pytest.approx((1 + variability) / rate**2)


def test_stays_are_first_come_first_served():
    frame = Line().simulate(20_000).query("w == 1")
    departures = (frame["time"] + frame["y"]).to_numpy()
    assert (np.diff(departures) > 0).all()
    ahead = np.arange(len(frame)) - np.searchsorted(departures, frame["time"])
    np.testing.assert_array_equal(ahead, frame["k"])
    # Far-apart rows, because neighbours share service times.
    stays = frame.query("k == 3")["y"][::8]
    assert stats.kstest(stays, stats.gamma(4).cdf).pvalue > 0.001


def test_waiting_units_give_up_at_the_rate_asked_for():
    frame = Line(rate=3.0, queue={"servers": 2, "abandonment_rate": 0.5}).simulate(40_000)
    assert (frame.query("k < 2")["y"] > 0).all()
    assert_mean(frame.query("k == 3")["y"][:5000] > 0, 2 / (2 + 2 * 0.5))


@pytest.mark.parametrize("objective", ["average", "rate"])
@pytest.mark.parametrize("solver", ["policy_iteration", "rvi"])
def test_the_problem_between_arrivals_has_the_same_optimum(objective, solver):
    known = truth(Line(rate=1.5, queue={"capacity": 4}), objective)
    solution = component("solver", solver).solve(known.problem)
    assert solution.gain == pytest.approx(known.optimal.value, abs=1e-5)
    np.testing.assert_allclose(solution.prices[:-1], known.optimal.prices[:-1], atol=1e-3)


@pytest.mark.parametrize("variability", [1.0, 0.1, 8.0])
def test_a_blind_search_finds_the_optimum_and_nothing_better(variability):
    known = truth(Line(rate=1.5, queue={"capacity": 3, "variability": variability}))

    def regret(thresholds):
        return known.with_prices(np.outer([*thresholds, 0], [0, 1])).regret

    found = minimize(regret, [1.0] * 3, method="COBYLA", options={"rhobeg": 0.3, "maxiter": 50})
    assert -2e-5 < found.fun < 0.02 * known.direct.regret


def test_a_unit_lost_for_want_of_room_takes_its_demand_with_it():
    @dataclass
    class Bulky(Line):
        """Both actions need room for the whole demand."""

        routes = {0: "k", 1: "k"}  # noqa: RUF012
        demands = (0.6, 0.1, 0.3)
        outcomes, logging = System.outcomes, System.logging

    check_component(Bulky(rate=1.0, queue={"capacity": 4}))
