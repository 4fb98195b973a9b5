import json
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.simulation.api import exact, long_run, truth
from tests.plugins.diagnostics.queues import queue_frame, read


def selective(frame):
    return ((frame["x1"] > 0) & (frame["k"] < 3)).astype(int)


@pytest.fixture(scope="module")
def frame():
    return queue_frame(1500)


@pytest.mark.parametrize("system", ["confounded_rate", "triage", "daily"])
def test_a_rule_gets_its_exact_value_and_shares(system):
    known = truth(system)
    objective = sactfw.component("system", system).objective
    rule = (
        SimpleNamespace(decide=lambda rows: rows["x1"] > 0) if system == "daily" else known.optimal
    )
    found = sactfw.evaluate(rule, sactfw.simulate(system, n=4000, seed=2), objective)
    value, run = exact(system, rule)["value"], long_run(system, rule)
    assert found.reliable
    assert abs(found.estimate - value) < 3 * found.standard_error
    assert abs(found.gain.estimate - value + known.logging.value) < 3 * found.gain.standard_error
    shares = list(found.operations["policy"].action_shares.values())
    assert shares == pytest.approx(run.stationary @ run.shares, abs=0.05)


def test_a_function_an_object_and_text_labels_agree(frame):
    found = sactfw.evaluate(selective, read(frame))
    worded = read(frame.assign(w=np.where(frame.w, "fast", "slow")), actions=["slow", "fast"])
    rule = SimpleNamespace(decide=lambda rows: np.where(selective(rows), "fast", "slow"))
    assert sactfw.evaluate(rule, worded).estimate == found.estimate
    assert json.loads(json.dumps(asdict(found), allow_nan=False))["low"] == found.low


def test_operations_of_the_log_are_its_own(frame):
    found = sactfw.evaluate(lambda rows: 0, read(frame)).operations
    assert found["logged"].share_treated == pytest.approx(frame.w.mean())
    assert found["logged"].mean_queues == pytest.approx({"k": frame.k.mean()})
    assert found["logged"].share_full == pytest.approx({"k": (frame.k == 5).mean()})
    assert found["policy"].share_treated == 0
    assert found["policy"].mean_queues["k"] == pytest.approx(0, abs=1e-6)


def test_sites_in_the_state_keep_their_shares_of_the_arrivals(frame):
    other = queue_frame(500, seed=1)
    both = pd.concat([frame.assign(site="north"), other.assign(site="south", y=other.y + 8)])
    log = read(both, state=["k", "site"], capacity=[5, None], trajectory="site")
    found = sactfw.evaluate(lambda rows: 0, log)
    assert found.estimate == pytest.approx(8 * 500 / 2000, abs=0.25)
    assert found.logged.estimate == pytest.approx(both.y.mean(), abs=0.02)


def test_a_full_queue_overrules_the_policy_and_says_so(frame):
    found = sactfw.evaluate(lambda rows: np.ones(len(rows), dtype=bool), read(frame))
    run = found.operations["policy"]
    assert run.share_treated == pytest.approx(1 - run.share_any_full)
    assert run.share_any_full > 0.2
    assert any("queue was full" in warning for warning in found.warnings)


def test_a_saved_policy_brings_its_objective(frame, tmp_path):
    taught = read(queue_frame(800, seed=1))
    sactfw.fit(taught, objective="rate", intervals=False).policy.save(tmp_path / "policy")
    found = sactfw.evaluate(sactfw.load_policy(tmp_path / "policy"), read(frame))
    assert found.objective == "rate"
    assert found.gain.low > 0


@pytest.mark.parametrize(
    ("treat", "reason"),
    [
        (lambda x1, k: 0.5 * (k < 2), "fewer than 5 outcomes"),
        (lambda x1, k: 0.9 * (x1 > 0), "less than 2% of the time"),
        (lambda x1, k: 0.04, "count for only"),
    ],
)
def test_a_policy_that_the_log_hardly_holds_is_unreliable(treat, reason):
    found = sactfw.evaluate(lambda rows: 1, read(queue_frame(2000, treat=treat)))
    assert not found.reliable
    assert not found.gain.reliable
    assert found.logged.reliable
    assert reason in found.reasons[0]
    assert found.reasons[0] in found.warnings
    assert found.high - found.low > 4 * (found.logged.high - found.logged.low)


@pytest.mark.parametrize(
    ("policy", "text"),
    [
        (lambda rows: ["yes"] * len(rows), r"decided 'yes', but the actions in 'w' are \[0, 1\]"),
        (lambda rows: np.full(len(rows), np.nan), "decided nan"),
        (lambda rows: [0, 1], "one action for each of 10 rows"),
        (lambda rows: rows["X1"] > 0, "asked for 'X1'.*Did you mean 'x1'"),
        (lambda rows: rows.age > 0, "asked for 'age'"),
        ("outputs/policy", "got a str.*load_policy"),
    ],
)
def test_mistakes_in_the_policy_are_named(frame, policy, text):
    with pytest.raises(sactfw.SactError, match=text):
        sactfw.evaluate(policy, read(frame))


def test_mistakes_in_the_other_arguments_are_named(frame):
    with pytest.raises(sactfw.SactError, match="needs a Log, but got a DataFrame"):
        sactfw.evaluate(selective, frame)
    with pytest.raises(sactfw.SactError, match=r"log\.time"):
        sactfw.evaluate(selective, read(frame, time=None), "rate")
