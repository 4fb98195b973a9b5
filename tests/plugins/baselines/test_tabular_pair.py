import numpy as np
import pytest

import sactfw
from sactfw.simulation.api import exact

PAIR = ("sact_tabular", "collapsed")


def fit(method, values, n, objective="average", **parts):
    system = {"name": "finite", "values": values}
    log = sactfw.simulate(system, n=n)
    policy = sactfw.fit(log, method, objective=objective, intervals=False, **parts).policy
    return policy, exact(system, policy, objective)["regret"]


@pytest.mark.parametrize("objective", ["average", "rate"])
def test_with_one_covariate_value_the_two_are_the_same(objective):
    separate, collapsed = (fit(method, 1, 1000, objective)[0] for method in PAIR)
    rows = separate.thresholds.dropna().assign(x1=0)
    explained = separate.explain(rows)
    net = explained["effect"] - explained["threshold"]
    np.testing.assert_allclose(collapsed.explain(rows)["effect"], net, atol=1e-4)


@pytest.mark.parametrize("method", PAIR)
def test_both_approach_the_optimum_with_few_values(method):
    assert fit(method, 4, 20_000)[1] < 0.03


def test_collapsing_costs_more_with_many_values():
    separate, collapsed = (fit(method, 64, 5000)[1] for method in PAIR)
    assert separate < collapsed


def test_a_learner_of_effects_alone_is_refused():
    with pytest.raises(sactfw.SactError, match=r"gives only effects\. Use learner=tabular"):
        fit("collapsed", 2, 300, learner="x_learner")
