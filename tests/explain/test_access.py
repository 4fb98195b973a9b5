import numpy as np
import pytest

from sactfw.explain.access import losing_access
from tests.estimation.practices import logged, units, usual


def losses(rule, n=10_000, seed=0):
    rng = np.random.default_rng(seed)
    x = units(rng, n)
    return losing_access(*logged(x, usual(x), rng), rule(x)), x


def test_those_who_are_refused_are_named_with_their_shares():
    [loss], x = losses(lambda x: np.where(x["age"] > 80, 0, usual(x)))
    assert (loss.text, loss.policy) == ("age is over 80", 0)
    assert loss.share_of_arrivals == np.mean(x["age"] > 80)
    error = 0.5 / np.sqrt(np.sum(x["age"] > 80))
    assert loss.logged == pytest.approx(usual(x).mean(), abs=3 * error)


def test_a_second_condition_only_where_it_is_needed():
    [loss], _ = losses(lambda x: np.where((x["flag"] == 0) & (x["ward"] == 1), 0, usual(x)))
    assert loss.text == "ward is “B”"
    [loss], _ = losses(lambda x: np.where((x["grade"] > 6) & (x["ward"] == 1), 0, usual(x)))
    assert loss.text == "ward is “B” and grade is at least 7"


def test_several_kinds_are_each_named_once():
    found, _ = losses(
        lambda x: np.where(np.isin(x["ward"], [2, 3]) | (x["flag"] == 1), 0, usual(x))
    )
    assert {loss.text for loss in found} == {"flag is 1", "ward is “C” or “D”"}


@pytest.mark.parametrize("change", [-0.1, 0, 0.1])
@pytest.mark.parametrize("n", [20, 500, 5000])
def test_no_kind_stands_out_where_all_fare_alike(change, n):
    assert not any(losses(lambda x: usual(x) + change, n, seed)[0] for seed in range(3))
