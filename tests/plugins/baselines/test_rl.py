import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.plugin import Rule
from sactfw.preparation.sample import prepare
from sactfw_baselines.rl.offline import Transitions, weighted_rate
from sactfw_baselines.simple import Ranking
from tests.plugins.clinic import clinic_frame, read

pytest.importorskip("mushroom_rl")
torch = pytest.importorskip("torch")

FQI = {"name": "fqi", "trees": 2, "iterations": 14}
CQL = {
    "name": "cql",
    "epochs": 150,
    "hidden_units": [16],
    "learning_rate": 0.01,
    "alpha": 0.0,
    "target_update_interval": 20,
}


def one_bed(busy_reward=0.0, treated_gap=1.0):
    """Treating earns 1 and fills the bed for the next arrival, who then gets `busy_reward`."""
    rng, rows, busy, time = np.random.default_rng(0), [], 0, 0.0
    for _ in range(400):
        treated = int(not busy and rng.random() < 0.5)
        rows.append((time, busy, treated, busy_reward if busy else treated, 1000.0))
        busy, time = treated, time + (treated_gap if treated else 1)
    frame = pd.DataFrame(rows, columns=["time", "k", "w", "y", "x"])
    keys = {"state": ["k"], "joins": [None, "k"], "capacity": [1], "covariates": ["x"]}
    return sactfw.read_log(frame, treatment="w", outcome="y", time="time", **keys)


FREE_BED = pd.DataFrame({"k": [0], "x": [1000.0]})


@pytest.mark.parametrize("method", [FQI, CQL, CQL | {"reward_scale": 4.0}], ids=str)
@pytest.mark.parametrize(("discount", "advantage"), [(0.0, 1.0), (0.5, -1.0)])
def test_values_match_the_closed_form(method, discount, advantage):
    """Never treating is worth 0, so treating once is worth 1 - 4 * discount.

    A maximum that took in the infeasible action would not see the loss at the full bed.
    """
    policy = sactfw.fit(one_bed(-4), method | {"discount": discount}, intervals=False).policy
    assert policy.explain(FREE_BED)["effect"].item() == pytest.approx(advantage, abs=0.05)


def test_the_price_of_time_that_does_best_on_later_rows_is_chosen():
    """Treating earns 4 in 12 units of time. Not treating earns 1 in each."""
    log = one_bed(treated_gap=11)
    log = replace(log, outcome=np.where(log.action == 1, 3.0, 1.0))

    def decision(multiples):
        method = FQI | {"rate_multiples": multiples, "iterations": 4}
        return sactfw.fit(log, method, objective="rate", intervals=False).policy.decide(FREE_BED)

    assert decision([0.0]) == [1]
    assert decision([0.0, 2.0]) == [0]


def test_importance_weights_undo_the_logging_policy():
    sample = prepare(one_bed()).sample
    rows = sample.take(np.array([np.argmax(sample.action), np.argmax(sample.state), 0]))
    rows = replace(rows, action=np.array([1, 0, 0]), state=np.array([0, 1, 0]))
    rows = replace(rows, reward=np.array([2.0, 3, 100]), gap=np.array([1.0, 5, 100]))
    treat_all = Rule(Ranking(np.arange(2.0)), sample.space)
    rate = weighted_rate(treat_all, rows, np.tile([0.75, 0.25], (3, 1)))
    assert rate == pytest.approx((4 * 2 + 3) / (4 * 1 + 5))


def test_a_transition_ends_at_the_next_row_even_if_that_has_no_outcome():
    sample = prepare(read(clinic_frame(300))).sample
    rows = np.flatnonzero(np.isnan(np.roll(sample.reward, -1)) & (sample.next_state >= 0))
    data = Transitions.of(sample, rows, sample.reward)
    assert len(rows)
    following = data.features.apply(sample.x[rows + 1], sample.s[rows + 1])
    np.testing.assert_array_equal(data.next_observation, following)


@pytest.mark.parametrize(
    ("method", "objective", "discount"),
    [
        (FQI | {"iterations": 1}, "average", "0.99"),
        (FQI | {"iterations": 1}, "rate", "0.999"),
        (CQL | {"epochs": 1}, "average", "0.995"),
        (CQL | {"epochs": 1}, "rate", "0.99"),
    ],
)
def test_the_discount_is_the_papers_choice(method, objective, discount):
    summary = sactfw.fit(one_bed(), method, objective=objective, intervals=False).summary
    assert summary["choices"]["discount"] == discount


def test_cql_leaves_torch_as_it_found_it():
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    sactfw.fit(one_bed(), CQL | {"epochs": 1}, intervals=False)
    assert torch.equal(state, torch.get_rng_state())
    assert torch.get_num_threads() == threads


@pytest.mark.parametrize(("method", "backend"), [("fqi", "on_mushroom"), ("cql", "on_d3rlpy")])
def test_without_the_extra_one_line_says_what_to_install(method, backend, monkeypatch):
    monkeypatch.delitem(sys.modules, f"sactfw_baselines.rl.{backend}", raising=False)
    for library in ("mushroom_rl.core", "torch"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(sactfw.SactError, match=rf"^method={method} .*pip install '\.\[rl\]'$"):
        sactfw.fit(one_bed(), method, intervals=False)


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("fqi", "discount", 1.0),
        ("fqi", "trees", 0),
        ("fqi", "rate_multiples", []),
        ("cql", "training_share", 1.0),
        ("cql", "hidden_units", []),
        ("cql", "epochs", 0),
    ],
)
def test_a_bad_option_is_named(method, option, value):
    with pytest.raises(sactfw.SactError, match=rf"method\.{option} must be"):
        sactfw.component("method", method, **{option: value})
