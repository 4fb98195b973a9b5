import numpy as np
import pytest
from scipy import stats

from sactfw import component
from sactfw.simulation.api import exact, truth

# By an independent solver: the optimal, direct and logging values, and thresholds at a few states.
REFERENCE = {
    "emergency": (
        (-8.0412, -15.0445, -75.8434),
        {(0, 0): 0.847, (1, 2): 18.221, (3, 1): 9.928, (5, 0): -10.608, (6, 2): 154.009},
    ),
    "support": ((8.1302, 4.7913, -1.1167), {0: 3.364, 5: 6.769, 10: 6.882, 15: 6.927}),
}


@pytest.mark.parametrize(("name", "objective"), [("emergency", "average"), ("support", "rate")])
def test_values_and_thresholds_agree_with_an_independent_solver(name, objective):
    (values, thresholds), known = REFERENCE[name], truth(name)
    assert component("system", name).objective == objective
    found = [rule.value for rule in (known.optimal, known.direct, known.logging)]
    assert found == pytest.approx(values, abs=0.002)
    assert exact(name, known.direct)["value"] == pytest.approx(values[1], abs=0.005)
    table = known.optimal.thresholds.set_index(list(known.states))["threshold"]
    assert {state: table[state] for state in thresholds} == pytest.approx(thresholds, abs=0.005)


@pytest.mark.parametrize("rule", ["optimal", "direct", "logging"])
def test_supports_distribution_at_arrivals_is_the_papers_closed_form(rule):
    run, k = getattr(truth("support"), rule), np.arange(20)
    arrival, service, admitted = 2 / (k + 1) ** 0.1, 1.0 * (k > 0), run.shares[:, 1]
    at_events = np.ones(20)
    for length in range(1, 20):
        between = np.prod((arrival * admitted)[1:length])
        at_events[length] = (arrival[length] + 1) * admitted[0] * between
    at_arrivals = at_events * arrival / (arrival + service)
    np.testing.assert_allclose(run.stationary, at_arrivals / at_arrivals.sum(), atol=1e-8)


def test_emergencys_distribution_at_arrivals_is_that_of_the_papers_kernel_over_events():
    known = truth("emergency")
    fast = dict(zip(map(tuple, known.states.to_numpy()), known.optimal.shares[:, 1], strict=True))
    moves, arrives = np.zeros((11, 4, 11, 4)), np.zeros((11, 4))
    for k0, k1 in np.ndindex(11, 4):
        arrival, share = (k0, k1) in fast, fast.get((k0, k1), 0)
        rates = {
            (k0 + 1, k1): arrival * (1 - share),
            (k0, k1 + 1): arrival * share,
            (k0 - 1, k1): 0.5 * (k0 > 0),
            (k0, k1 - 1): 1.0 * (k1 > 0),
        }
        arrives[k0, k1] = arrival / sum(rates.values())
        for target, rate in rates.items():
            if rate:
                moves[k0, k1][target] = rate / sum(rates.values())
    distribution = np.linalg.matrix_power((moves.reshape(44, 44) + np.eye(44)) / 2, 2**14)[0]
    met = (distribution * arrives.ravel())[:-1]
    np.testing.assert_allclose(known.optimal.stationary, met / met.sum(), atol=1e-8)


def test_mm1s_kernel_counts_geometric_departures():
    dynamics = truth("mm1", "rate").problem.dynamics
    departs = 1 / (1 + 1.5)
    after_admitting_at_two = [departs**3, *((1 - departs) * departs ** np.arange(2, -1, -1))]
    np.testing.assert_allclose(dynamics.transitions.toarray()[5, :4], after_admitting_at_two)
    np.testing.assert_allclose(dynamics.gaps, 1 / 1.5)


def test_an_arrival_at_a_full_queue_is_logged_only_where_it_has_somewhere_to_go():
    mm1 = component("system", "mm1", capacity=2).simulate(2000)
    assert set(mm1.query("k == 2")["w"]) == {0}
    assert component("system", "support", capacity=2).simulate(2000)["k"].max() == 1
    emergency = component("system", "emergency").simulate(5000)
    assert set(emergency.query("k0 == 10")["w"]) == {1}
    assert set(emergency.query("k1 == 3")["w"]) == {0}


def test_supports_noise_has_variance_four():
    frame = component("system", "support").simulate(10_000).query("w == 0")
    squares = (frame["y"] - 2 * frame["x3"].clip(lower=0)) ** 2
    assert abs(squares.mean() - 4) < 4 * stats.sem(squares)
