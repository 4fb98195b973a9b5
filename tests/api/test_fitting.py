"""A fit's values, warnings and files."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.api.summary import plain
from sactfw.plugin import Learned, Method, Model, Rule
from sactfw.simulation.api import truth
from tests.plugins.diagnostics.queues import queue_frame, read


@pytest.fixture(scope="module")
def frame():
    return queue_frame(1500)


@pytest.fixture(scope="module")
def result(frame):
    return sactfw.fit(read(frame))


def estimates(summary):
    return [*summary["value"].values(), *summary["gain"].values()]


@pytest.mark.parametrize("system", ["emergency", "support", "triage", "daily"])
def test_values_are_near_the_exact_ones(system):
    summary = sactfw.fit(sactfw.simulate(system, n=5000, seed=1), system=system).summary
    exact = {"policy": summary["exact"]["value"], "logged": truth(system).logging.value}
    for rule, value in exact.items():
        found = summary["value"][rule]
        assert found["reliable"]
        assert abs(found["estimate"] - value) < 3 * found["standard_error"]
    assert summary["gain"]["over_logged"]["low"] > 0


def test_the_saved_summary_is_the_summary_in_strict_json(result, tmp_path):
    result.save(tmp_path)
    text = (tmp_path / "summary.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == result.summary
    assert {"rows", "objective", "fit_seconds", "warnings", "value", "gain"} <= set(result.summary)
    assert set(result.summary["value"]) == {"policy", "direct", "logged"}
    assert all(one["low"] < one["estimate"] < one["high"] for one in estimates(result.summary))
    assert result.summary["warnings"] == []
    assert len(pd.read_csv(tmp_path / "thresholds.csv")) == 6
    assert {"policy", "report.html", "figures"} <= {path.name for path in tmp_path.iterdir()}


def test_plain_values_are_strict_json():
    odd = {1: (np.float32(0.5), np.bool_(True), np.nan, np.array([np.inf, 2]))}
    assert json.dumps(plain(odd)) == '{"1": [0.5, true, null, [null, 2.0]]}'


def test_a_failed_save_leaves_earlier_output(result, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    (tmp_path / "summary.json").write_text("earlier")
    monkeypatch.setattr("sactfw.report.page.write_report", full_disk)
    with pytest.raises(sactfw.SactError, match="No space left"):
        result.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_minimizing_mirrors_the_values_and_keeps_the_gains(frame, result):
    mirrored = sactfw.fit(read(frame.assign(y=-frame.y), minimize=True)).assessment
    assert mirrored.gain == result.assessment.gain
    for rule, value in result.assessment.value.items():
        assert (mirrored.value[rule].low, mirrored.value[rule].high) == (-value.high, -value.low)


def test_the_thread_count_changes_no_estimate(frame, monkeypatch):
    found = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(estimates(sactfw.fit(read(frame)).summary))
    assert found[0] == found[1]


@dataclass(frozen=True)
class Hindsight(Model):
    """Repeats the action of each remembered row that did well, and else takes the other."""

    remembered: dict

    def predict(self, x, s):
        return np.eye(2)[[self.remembered.get(value, 0) for value in x[:, 0]]]


@dataclass
class Memorise(Method):
    def learn(self, sample, recipe):
        actions = np.where(sample.reward > 0, sample.action, 1 - sample.action)
        return Learned(
            Rule(Hindsight(dict(zip(sample.x[:, 0], actions, strict=True))), sample.space)
        )


def test_a_method_gets_no_credit_for_remembering_its_rows(frame):
    log = read(frame.assign(y=np.random.default_rng(1).normal(size=len(frame))))
    fitted = sactfw.fit(log, method=Memorise())
    assert sactfw.evaluate(fitted.policy, log).estimate > 0.5
    honest = fitted.assessment.value["policy"]
    assert abs(honest.estimate) < 3 * honest.standard_error < 0.3


def test_the_value_given_up_by_simplifying(result):
    given_up = result.assessment.value_given_up
    assert given_up(lambda rule: rule).estimate == pytest.approx(0, abs=0.02)
    nobody = given_up(lambda rule: Rule(Hindsight({}), rule.space))
    assert abs(nobody.estimate - result.assessment.value["policy"].estimate) < 0.2 < nobody.low


def test_overlap_is_checked_even_without_intervals():
    fitted = sactfw.fit(read(queue_frame(1500, treat=lambda x1, k: 0.02)), intervals=False)
    assert fitted.assessment is None
    assert "value" not in fitted.summary
    assert any("Poor overlap" in warning for warning in fitted.summary["warnings"])


@pytest.mark.parametrize("case", ["tiny", "constant outcome", "no covariates", "one state", "rare"])
def test_estimates_are_numbers_whatever_the_log(frame, case):
    short = frame[:400]
    log = {
        "tiny": lambda: read(frame[:25]),
        "constant outcome": lambda: read(short.assign(y=2.0)),
        "no covariates": lambda: read(short, covariates=[]),
        "one state": lambda: read(short.assign(k=0), joins=None, capacity=None),
        "rare": lambda: read(short.assign(y=short.index == 7)),
    }[case]()
    summary = sactfw.fit(log).summary
    for one in estimates(summary):
        assert one["low"] <= one["estimate"] <= one["high"]
        assert one["reliable"] == (not one["reasons"])
        assert set(one["reasons"]) <= set(summary["warnings"])
        assert case != "tiny" or not one["reliable"]
    if case == "rare":
        assert min(one["low"] for one in summary["value"].values()) >= 0


@pytest.mark.slow
def test_the_help_desk_log_supports_no_claim(shared_data):
    log = sactfw.read_log(
        shared_data / "helpdesk_tickets.csv",
        treatment="route",
        actions=["general", "specialist"],
        outcome="made_sla",
        state=["specialist_open"],
        covariates=["contact_type", "location", "category", "impact", "urgency"],
    )
    summary = sactfw.fit(log).summary
    assert not any(one["reliable"] for one in estimates(summary))
    assert any("Poor overlap" in text and "2.8%" in text for text in summary["warnings"])


def test_the_school_trial_claims_little(shared_data):
    log = sactfw.read_log(
        shared_data / "school_trial_replay.csv",
        treatment="treatment",
        outcome="outcome.test.score",
        state=["places_taken"],
        time="arrived",
    )
    summary = sactfw.fit(log).summary
    assert all(one["reliable"] for one in estimates(summary))
    assert all(-1 < gain["low"] < 0 < gain["high"] < 1 for gain in summary["gain"].values())
    assert {d["name"] for d in summary["diagnostics"] if d["status"] == "warning"} <= {"ranking"}
