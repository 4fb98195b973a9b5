from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sactfw
from sactfw.simulation.quotas import judge
from tests.quota.shifts import QUICK, SCORES, Team, errors_off, export, read, used_before


@pytest.mark.parametrize(
    "team", [Team(), Team(labels=False, unevenness=0.6)], ids=["known", "drawn"]
)
def test_the_gain_is_told_right_and_no_check_objects(team):
    result = sactfw.fit(sactfw.simulate(team, n=4000), **QUICK)
    gain = result.summary["gain"]["over_logged"]
    assert errors_off(gain, team.value(result.policy) - team.logged) < 3
    assert result.summary["verdict"]["kind"] == "better" and not result.summary["warnings"]


def test_with_all_outcomes_known_a_rule_is_worth_what_it_would_have_earned():
    team = Team()
    frame = team.simulate(horizon=240)
    wanted, period = frame["effect"] > 0.8, frame["arrived"].dt.floor("8h")
    treated = wanted & (used_before(wanted, period) < team.size)
    earned = np.where(treated, frame["y_if_yes"], frame["y_if_no"])

    def rule(rows):
        return np.where(rows["effect"] > 0.8, "yes", "no")

    value = sactfw.evaluate(rule, team.read(frame))
    assert value.estimate == pytest.approx(earned.mean()) and value.reliable
    assert value.operations["policy"].share_treated == pytest.approx(treated.mean())
    by_hour = sactfw.evaluate(rule, team.read(frame), objective="rate")
    assert by_hour.estimate == pytest.approx(earned.sum() / 240, rel=0.01)


def test_a_cut_off_without_labels_cannot_check_another_rule():
    team = Team()
    frame = team.simulate(3000).drop(columns=["y_if_no", "y_if_yes"])
    result = sactfw.fit(team.read(frame, potential_outcomes=None), **SCORES)
    assert not result.summary["gain"]["over_logged"]["reliable"]


def test_outcomes_that_follow_the_quota_used_are_not_relied_on():
    frame = export(periods=200)
    frame["y"] -= 0.3 * frame["w"] * used_before(frame["w"], frame.index // 20)
    reasons = sactfw.fit(read(frame), **QUICK).summary["gain"]["over_logged"]["reasons"]
    assert any("how much of the quota had been used" in reason for reason in reasons)


def test_what_others_use_of_the_quota_is_not_the_rules_to_spend():
    frame = export(periods=60)
    frame["used"] = used_before(frame["w"], frame.index // 20) + 3 * (frame.index % 20 > 0)
    value = sactfw.evaluate(lambda rows: 1, read(frame, size=8))
    assert value.operations["policy"].share_treated == pytest.approx(5 / 20)


@pytest.mark.parametrize("change", [{"budget": 15}, {"budget": 6, "demand": 1.5}], ids=str)
def test_what_if_gives_the_worth_of_another_quota(change, tmp_path):
    team = Team(labels=False)
    other = replace(team, size=change["budget"], arrivals=40 * change.get("demand", 1))
    result = sactfw.what_if(sactfw.simulate(team, n=4000), **change, **SCORES)
    worth = result.summary["what_if"]["gain"]
    best = judge.value_of_best(other, "average") - judge.value_of_best(team, "average")
    assert errors_off(worth["policy"], best) < 3 < errors_off(worth["policy"], 0)
    assert errors_off(worth["logged"], other.logged - team.logged) < 3
    assert result.policy.schema.settings["budget"]["size"] == other.size
    assert result.policy.thresholds["used"].max() == other.size


def test_the_same_quota_is_worth_nothing():
    worth = sactfw.what_if(read(export()), budget=5, **QUICK).summary["what_if"]["gain"]
    assert worth["policy"]["estimate"] == worth["logged"]["estimate"] == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
@pytest.mark.parametrize("size", [10, 14])
def test_a_later_log_shows_that_the_gain_arrived_or_the_quota_changed(size):
    team = Team(labels=False)
    policy = sactfw.fit(sactfw.simulate(team, n=6000), **QUICK).policy
    frame = Team().simulate(6000, seed=1)
    action = policy.decide(frame.drop(columns="action"))
    frame = frame.assign(
        action=action, y=frame["y_if_yes"].where(action == "yes", frame["y_if_no"])
    )
    log = replace(team, size=size).read(frame.drop(columns=["y_if_no", "y_if_yes"]))
    later = sactfw.evaluate(policy, log).follow_up
    assert later["followed"] == 1 and later["status"] == "arrived"
    assert list(later["shifts"]) == ["quota"] * (size != 10)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "single_threshold", "sact_paper"])
def test_another_methods_rule_is_valued_as_it_is(method):
    team = Team(labels=False)
    result = sactfw.fit(sactfw.simulate(team, n=3000), method)
    assert errors_off(result.summary["value"]["policy"], team.value(result.policy)) < 3


@pytest.mark.slow
def test_each_part_of_the_outcome_is_valued():
    frame = export(periods=150).assign(cost=lambda rows: 2.0 * rows["w"] + rows["x"] / 10)
    keys = {"treatment": "w", "time": "came", "budget": {"size": 5, "per": 8}}
    log = sactfw.read_log(frame, outcome={"y": 1, "cost": -0.1}, **keys)
    summary = sactfw.fit(log, rules={"at_most": {"cost": 0.3}}, **QUICK).summary
    share = summary["operations"]["policy"]["share_treated"]
    assert 0.13 < share < 0.155 and errors_off(summary["outcomes"]["cost"]["policy"], 2 * share) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "team",
    [Team(), Team(labels=False, swing=0.8), Team(labels=False, unevenness=0.6)],
    ids=["known", "rising", "uneven"],
)
def test_intervals_hold_the_true_gain(team):
    logs, held = 40, 0
    for seed in range(logs):
        result = sactfw.fit(sactfw.simulate(team, n=2500, seed=seed), seed=seed, **QUICK)
        gain = result.summary["gain"]["over_logged"]
        held += gain["low"] <= team.value(result.policy) - team.logged <= gain["high"]
    assert held >= stats.binom.ppf(0.005, logs, 0.95)
