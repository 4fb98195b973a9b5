"""The problem that a solver gets under the replay, against the theory of a loss system."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import sactfw
from sactfw.plugin import Station
from sactfw_systems.one_station import OneStation

RATE, SHORT, LONG = 1.5, 0.5, 2.0


@dataclass
class OneBed(OneStation):
    rate, station, knobs = RATE, Station(["k"], 1, 1), (0.0, 0.0, 0.0)

    def effect(self, x):
        return 2 + x[:, 0]

    def mean_work(self, x):
        return np.where(x[:, 1] > 0, LONG, SHORT)

    def treats(self, x, k):
        return 0.5 + 0 * k

    def outcomes(self, mean, rng):
        return rng.normal(mean, 0.3)


def surplus(price):
    """E (effect - price * work)+."""
    margin = 2 - price * np.array([SHORT, LONG])
    return np.mean(margin * norm.cdf(margin) + norm.pdf(margin))


@pytest.mark.parametrize("solver", ["policy_iteration", "rvi"])
def test_one_beds_price_is_what_it_earns_in_a_unit_of_time(solver):
    """By renewal and reward, the best price p of a lone server solves p = rate * surplus(p)."""
    exact = brentq(lambda price: RATE * surplus(price) - price, 0, 10)
    engine, prices = {"name": "replay", "tuning_rounds": 0}, []
    for seed in range(6):
        log = sactfw.simulate(OneBed(), 4000, seed=seed)
        policy = sactfw.fit(log, solver=solver, engine=engine, intervals=False).policy
        prices.append(policy.thresholds["price_of_work"][0])
    error = np.std(prices, ddof=1) / np.sqrt(len(prices))
    assert abs(np.mean(prices) - exact) < 4 * error < 0.08 * exact
