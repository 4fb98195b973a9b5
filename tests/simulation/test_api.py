from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import sactfw
from sactfw import SactError
from sactfw.plugin import Queue
from sactfw.simulation.api import exact, long_run, truth
from sactfw.testing.examples import OneQueue, TwoQueues


def rule(decide):
    return SimpleNamespace(decide=decide)


def always(label):
    return rule(lambda frame: np.full(len(frame), label))


@pytest.fixture(scope="module")
def policy():
    return sactfw.fit(
        sactfw.simulate("mm1", 1000), learner="varying_coefficient", intervals=False
    ).policy


def test_a_log_holds_only_what_a_user_could_say():
    frame = sactfw.component("system", "emergency").simulate(50)
    assert list(frame) == ["time", "k0", "k1", *(f"x{i}" for i in range(1, 11)), "w", "y"]
    log = sactfw.simulate("emergency", 50)
    assert (len(log), log.propensity) == (50, None)
    assert (log.schema.joins, log.schema.capacity) == (("k0", "k1"), (10, 3))


@pytest.mark.parametrize("name", ["confounded", "triage"])
def test_logged_propensities_are_the_true_probabilities(name):
    log = sactfw.simulate({"name": name, "log_propensity": True}, 8000)
    for action, probability in enumerate(log.propensity.T):
        surprise = ((log.action == action) - probability) * (probability - 0.2)
        assert abs(surprise.mean()) < 4 * stats.sem(surprise)
    assert log.schema.covariate_names == [f"x{i}" for i in range(1, 11)]


def test_a_horizon_gives_a_poisson_number_of_arrivals():
    times = OneQueue().simulate(horizon=2000)["time"]
    assert 1990 < times.max() <= 2000
    assert abs(len(times) - 4000) < 4 * np.sqrt(4000)


def test_seeds_differ():
    assert not OneQueue().simulate(20, seed=0).equals(OneQueue().simulate(20, seed=1))


def test_the_optimal_rule_has_no_regret():
    optimal = truth("support").optimal
    assert exact("support", optimal) == {
        "value": optimal.value,
        "optimal": optimal.value,
        "regret": 0,
    }


@pytest.mark.parametrize("scale", [0.0, 0.8])
@pytest.mark.parametrize("name", ["support", "non_exponential", "triage", "daily"])
def test_regret_from_few_points_is_that_from_all(name, scale):
    known = truth(name)
    worse = known.with_prices(scale * known.optimal.prices)
    found = long_run(name, worse)
    assert found.regret == pytest.approx(worse.regret, rel=0.02, abs=0.001)
    np.testing.assert_allclose(found.stationary, worse.stationary, atol=0.005)


def test_an_evaluation_asks_about_some_hundred_thousand_rows_at_most():
    known, asked = truth("support"), []
    exact("support", rule(lambda frame: asked.append(len(frame)) or known.optimal.decide(frame)))
    assert sum(asked) < 100_000


def test_a_policy_is_worth_the_same_on_grids_as_through_decide(policy):
    assert exact("mm1", policy) == pytest.approx(exact("mm1", rule(policy.decide)))


def test_a_policy_is_read_by_its_own_columns_and_labels():
    system = sactfw.component("system", "emergency")
    own = {"actions": [1, 0], "state": ["k1", "k0"], "joins": ["k1", "k0"], "capacity": [3, 10]}
    own["covariates"] = ["x2", "x1"]
    log = sactfw.read_log(system.simulate(1500), **system.log_settings() | own)
    policy = sactfw.fit(log, learner="varying_coefficient", intervals=False).policy
    assert exact(system, policy) == pytest.approx(exact(system, rule(policy.decide)))
    assert exact(system, policy)["regret"] < truth(system).direct.regret


def test_a_random_policy_is_valued_by_its_probabilities(policy):
    even = SimpleNamespace(predict_grid=lambda x, s: np.full((len(s), len(x), 2), 0.5))
    coin = replace(policy, rule=replace(policy.rule, model=even, randomized=True))
    assert exact("mm1", coin)["value"] == pytest.approx(truth("mm1").logging.value, abs=0.003)


def test_a_full_queue_sends_a_unit_to_the_first_feasible_action():
    full = (truth(TwoQueues).states == [2, 1]).all(axis=1).to_numpy()
    shares = long_run(TwoQueues, always("fast")).shares
    np.testing.assert_array_equal(shares[full], [[0, 0, 1]])
    assert long_run(OneQueue, always(1)).stationary == pytest.approx(np.array([1, 2, 4, 8]) / 15)


def test_with_steady_arrivals_the_rate_is_a_multiple_of_the_average():
    average, rate = (exact(OneQueue, always(True), objective) for objective in ("average", "rate"))
    assert rate == pytest.approx({key: 2 * value for key, value in average.items()})


def test_the_optimum_is_kept_for_equal_settings_only():
    system = sactfw.component("system", "finite")
    before = truth(system)
    assert truth("finite") is before
    system.arrival_rate = 3.0
    assert truth(system).optimal.value < before.optimal.value


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: sactfw.simulate("mm1", 0), "n must be from 1 to 20,000,000, but is 0"),
        (lambda: sactfw.simulate("mm1", 2.5), "n must be"),
        (lambda: sactfw.simulate("mm1", horizon=-1), "horizon must be positive"),
        (lambda: sactfw.simulate("mm1", horizon=1e-9), "Nobody arrived"),
        (lambda: sactfw.simulate("mm1", 5, 5.0), "Give one of them"),
        (lambda: sactfw.simulate("mm1", seed=-1), "seed must be"),
        (lambda: sactfw.simulate({"name": "mm1", "capacity": 10**9}), "Lower its capacities"),
        (lambda: exact("mm1", object()), "needs a method decide"),
        (lambda: exact("mm1", always("yes")), r"decided 'yes', but .* are \[0, 1\]"),
        (lambda: exact("mm1", rule(lambda frame: [0])), "one action for each"),
        (lambda: truth("mm1", "best"), "objective must be"),
        (lambda: truth("non_exponential").problem, "no exact kernel"),
        (lambda: Queue("k", 0, 1.0), "capacity of 'k' must be a positive integer, but is 0"),
        (lambda: Queue("k", 2, 1.0, 2, variability=2), "1 with several servers"),
    ],
)
def test_a_mistake_is_named(call, text):
    with pytest.raises(SactError, match=text):
        call()


@pytest.mark.parametrize(
    ("members", "text"),
    [
        ({"routes": {0: None, 1: "kk"}}, "routes names 'kk', which is no queue. Did you mean 'k'"),
        ({"arrivals": lambda self, s: s["k"]}, "positive while the system is empty"),
        ({"logging": lambda self, x, s: (0.5, 0.6)}, r"add up to 1, but is \[0.5, 0.6\]"),
        ({"mean_outcomes": lambda self, x, s: (0.0,)}, "must return 2 items, one for each action"),
        ({"mean_outcomes": lambda self, x, s: x[:, :2]}, r"an array of the shape \(\d+, 2\)"),
        ({"mean_outcomes": lambda self, x, s: (0, x[:, :1])}, r"shapes \[\(\), \(\d+, 1\)\]"),
        ({"logging": lambda self, x, s: 0.3}, "must return 2 items.* returned one float"),
        ({"queues": lambda self: Queue("k", 3, 1.0)}, "must be a list of one Queue or more"),
        ({"queues": lambda self: [Queue("k", 3, 1.0)] * 2}, "names must be different"),
        ({"routes": [None, "k"]}, "routes must be a mapping from each action's label"),
        ({"mean_outcomes": lambda self, x, s: (0, np.nan)}, "not finite in the state {'k': 0}"),
        ({"demands": (0.5, 0.6)}, "demands must be probabilities that add up to 1"),
        ({"slots": 4}, "period must be positive"),
        ({"routes": {0: "k"}}, "at least two actions"),
    ],
)
def test_an_authors_mistake_is_named(members, text):
    with pytest.raises(SactError, match=text):
        dataclass(type("Broken", (OneQueue,), members))().simulate(50)
