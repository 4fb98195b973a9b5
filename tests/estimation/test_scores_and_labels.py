"""`learner=scores` and `log.potential_outcomes`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from tests.writing import Desk

DESK = Desk(length=1, work_spread=0.3)
CUT_OFF = replace(DESK, cut_off=0.3)
BOTH = {"covariates": ["tenure", "topic"], "potential_outcomes": ["y0", "y1"]}
SCORED, SCORES = {"covariates": ["tenure", "score"]}, {"name": "scores", "effect": "score"}


def check(result, name):
    return next(each for each in result.summary["diagnostics"] if each["name"] == name)


def assert_told(result, true):
    gain = result.summary["gain"]["over_logged"]
    assert gain["reliable"] and abs(gain["estimate"] - true) < 3 * gain["standard_error"]


@pytest.fixture(scope="module")
def frame():
    return DESK.export(3000, 0)


@pytest.mark.parametrize("engine", ["replay", "chain", "network"])
def test_known_outcomes_need_no_overlap_and_no_pilot(engine):
    log = CUT_OFF.read(CUT_OFF.export(3000, 1), **BOTH, groups="topic")
    result = sactfw.fit(log, engine=engine)
    true, summary = CUT_OFF.gain(result.policy), result.summary
    assert true > 0.1 and not result.policy.rule.restrictions
    if engine != "chain":  # Which takes all work to be alike.
        assert_told(result, true)
        assert summary["verdict"]["kind"] == "better"
    assert not summary["pilot"] and "overlap and unmeasured confounding" in summary["caveat"]
    assert check(result, "overlap")["status"] == "skipped"
    assert check(result, "potential_outcomes")["status"] == "ok"


def test_a_fixed_rule_is_worth_the_mean_of_its_units_own_gains():
    """With room for all, the value needs no model, so it is exact whatever was learned."""
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2, 2000))
    y0, y1 = 5 * noise, 5 * noise + np.sin(3 * x) + rng.standard_normal(2000)
    frame = pd.DataFrame({"x": x, "k": 0, "w": 1 * (x > 1), "y0": y0, "y1": y1})
    frame["y"] = np.where(frame.w, y1, y0)
    keys = {"treatment": "w", "outcome": "y", "state": "k", "potential_outcomes": ["y0", "y1"]}
    for minimize, sign in ((False, 1), (True, -1)):
        log = sactfw.read_log(frame, **keys, minimize=minimize)
        value = sactfw.evaluate(lambda rows: 1 * (rows.x < 0), log)
        gains = sign * (np.where(x < 0, y1, y0) - frame.y)
        error = gains.std() / np.sqrt(2000)
        assert value.gain.estimate == pytest.approx(gains.mean(), abs=0.3 * error)
        assert value.gain.reliable and value.gain.standard_error == pytest.approx(error, rel=0.2)


def test_noise_that_both_outcomes_share_does_not_blur_the_effects(frame):
    shared = 10 * np.random.default_rng(0).standard_normal(len(frame))
    noisy = frame.assign(**{name: frame[name] + shared for name in ("y", "y0", "y1")})
    policy = sactfw.fit(DESK.read(noisy, **BOTH), intervals=False).policy
    errors = policy.explain(frame.assign(busy=0))["effect"] - frame["score"]
    # Each topic's 250 differences have the deviation 0.57, where one outcome alone has 10.
    assert errors.std() < 3 * 0.57 / np.sqrt(250)


def test_waiting_may_take_from_a_known_outcome():
    system = sactfw.component("system", "calls")
    frame, keys = system.simulate(4000), system.log_settings()
    y0 = np.random.default_rng(0).standard_normal(len(frame))
    y1, wait = y0 + 1 + frame["x1"], (frame["began"].fillna(frame["left"]) - frame["arrived"])
    wait = wait.dt.total_seconds().fillna(0) / 60
    frame = frame.assign(y0=y0, y1=y1, y=np.where(frame["w"], y1 - 0.5 * wait, y0))
    result = sactfw.fit(sactfw.read_log(frame, **keys, potential_outcomes=["y0", "y1"]))
    assert check(result, "potential_outcomes")["status"] == "ok"
    unit = frame.head(1).assign(x1=1.0)
    empty, busy = (result.policy.explain(unit.assign(k=k))["effect"].item() for k in (0, 24))
    assert empty == pytest.approx(2, abs=0.05) and busy < empty - 0.05
    log = sactfw.read_log(frame, **keys | {"outcome": None}, potential_outcomes=["y0", "y1"])
    unchecked = sactfw.fit(log, intervals=False)
    assert "take waiting to be free" in unchecked.summary["verdict"]["doubts"][0]


def test_outcomes_that_disagree_leave_no_gain_to_rely_on(frame):
    result = sactfw.fit(DESK.read(frame.assign(y1=frame.y1 + 0.5), **BOTH))
    assert "most often under w=1" in check(result, "potential_outcomes")["finding"]
    assert not result.summary["gain"]["over_logged"]["reliable"]


def test_rows_that_lack_a_label_count_only_for_the_queue(frame):
    log = DESK.read(frame.assign(y1=frame.y1.where(frame.index % 4 > 0)), **BOTH)
    assert np.isnan(log.outcome).sum() == 750 and "y0" not in log.schema.covariate_names
    result = sactfw.fit(log)
    assert_told(result, DESK.gain(result.policy))


def test_labels_that_go_missing_with_the_other_outcome_are_a_flaw(frame):
    log = DESK.read(frame.assign(y1=frame.y1.where((frame.y0 > 0) | (frame.index % 2 > 0))), **BOTH)
    assert any("differ in 'y0'" in text for text in log.reading.warnings)


def test_an_action_may_never_lead_to_success(frame):
    labels = frame.assign(y0="bad", y1=np.where(frame.y1 > 0, "good", "bad"))
    log = DESK.read(labels.drop(columns="y"), **BOTH, outcome=None, success="good")
    assert np.array_equal(log.potential, np.column_stack([0 * frame.y0, frame.y1 > 0]))


def test_one_wild_score_spoils_no_other_unit(frame):
    scores = frame.score.where(frame.index % 5 > 0).mask(frame.index == 1, 9999)
    log = DESK.read(frame.assign(score=scores), **SCORED)
    unknown = frame.head(1).assign(score=np.nan, busy=0)
    for learner in (SCORES, SCORES | {"calibrate": True}):
        policy = sactfw.fit(log, learner=learner, intervals=False).policy
        assert policy.explain(unknown)["effect"].item() == pytest.approx(0.6, abs=0.15)


def test_the_outcome_may_be_left_out_and_a_cases_labels_come_with_its_last_row(frame):
    expected = DESK.read(frame, **BOTH)
    assert np.array_equal(DESK.read(frame, **BOTH, outcome=None).outcome, expected.outcome)
    first = frame.assign(id=frame.index, step=1, y=None, y0=None, y1=None, left=None)
    updates = pd.concat([first, frame.assign(id=frame.index, step=2)], ignore_index=True)
    log = DESK.read(updates, **BOTH, case="id", updated="step")
    assert np.array_equal(log.potential, expected.potential)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"potential_outcomes": ["y1", "y0"]}, "with control first"),
        ({"potential_outcomes": ["y0", "y1", "score"]}, "there are 2 actions"),
        ({"potential_outcomes": "y0"}, "a different column for each action"),
        ({"outcome": {"y": 1, "score": 1}}, "log.outcome has weights"),
        ({"covariates": ["y0"]}, "in both log.covariates and log.potential_outcomes"),
        ({"groups": ["y0"]}, "potential_outcomes"),
    ],
)
def test_wrong_potential_outcomes_are_refused(frame, keys, said):
    with pytest.raises(SactError, match=said):
        DESK.read(frame, **BOTH | keys)


def test_the_effects_are_the_scores_and_the_log_checks_them(frame, tmp_path):
    result = sactfw.fit(DESK.read(frame, **SCORED), learner=SCORES)
    result.policy.save(tmp_path / "policy")
    explained = sactfw.load_policy(tmp_path / "policy").explain(frame.assign(busy=3))
    assert np.allclose(explained["effect"], frame["score"])
    assert "can check the scores in 'score'" in check(result, "calibration")["finding"]
    assert result.summary["verdict"]["kind"] == "better"
    assert_told(result, DESK.gain(result.policy))


def test_without_overlap_there_is_a_rule_and_its_value_rests_on_the_scores():
    log = CUT_OFF.read(CUT_OFF.export(3000, 1), **SCORED)
    result = sactfw.fit(log, learner=SCORES)
    verdict, gain = result.summary["verdict"], result.summary["gain"]["over_logged"]
    assert gain["estimate"] == pytest.approx(CUT_OFF.gain(result.policy), abs=0.03)
    assert gain["estimate"] > 0.1 and not result.policy.rule.restrictions
    assert verdict["kind"] == "unreliable" and "rests on them" in verdict["doubts"][0]
    assert not any("recorded after" in doubt for doubt in verdict["doubts"])
    with pytest.raises(SactError, match="could have got either action"):
        sactfw.fit(log, learner=SCORES | {"calibrate": True})


def test_ranks_are_valued_by_the_log_and_can_be_calibrated():
    desk = replace(DESK, ranks=True)
    frame = desk.export(6000, 2)
    result = sactfw.fit(desk.read(frame, **SCORED), learner=SCORES)
    assert "learner.calibrate=true" in check(result, "calibration")["remedy"]
    assert result.summary["gain"]["over_logged"]["standard_error"] < 0.03
    assert check(result, "ranking")["status"] == "ok"
    assert_told(result, desk.gain(result.policy))
    mended = sactfw.fit(desk.read(frame, **SCORED), learner=SCORES | {"calibrate": True})
    errors = mended.policy.explain(frame.assign(busy=0))["effect"] - DESK.export(6000, 2)["score"]
    assert np.sqrt(np.mean(errors**2)) < 0.2 and check(mended, "calibration")["status"] == "ok"


def test_scores_on_the_chain_still_pay_for_congestion():
    system = sactfw.component("system", "mm1")
    frame, keys = system.simulate(4000), system.log_settings()
    noise = np.random.default_rng(0).standard_normal(len(frame))
    frame = frame.assign(y=frame["w"] * (frame["x1"] - 0.3 * frame["k"]) + 0.3 * noise)
    learner = {"name": "scores", "effect": "x1"}
    policy = sactfw.fit(sactfw.read_log(frame, **keys), learner=learner, intervals=False).policy
    effects = policy.explain(frame.head(2).assign(x1=1.0, k=[0, 2]))["effect"]
    assert effects.tolist() == pytest.approx([1, 0.4], abs=0.06)


@pytest.mark.parametrize(
    ("effect", "said"),
    [(None, "the column of the scores"), ("y0", "no covariate"), ("topic", "holds no numbers")],
)
def test_a_wrong_column_of_scores_is_refused(frame, effect, said):
    log = DESK.read(frame, covariates=["topic", "score"])
    with pytest.raises(SactError, match=said):
        sactfw.fit(log, learner={"name": "scores", "effect": effect})


def test_a_team_that_never_reviewed_can_plan_a_quota_from_known_outcomes():
    system = sactfw.component("system", "reviews")
    frame, keys = system.simulate(4000), system.log_settings()
    frame = frame.assign(action="pass", profit=frame["profit_if_pass"])
    gain = sactfw.fit(sactfw.read_log(frame, **keys)).summary["gain"]["over_logged"]
    assert gain["reliable"] and gain["low"] > 0
    with pytest.raises(SactError, match="'pass'"):
        sactfw.read_log(frame, **keys | {"actions": ["passed", "review"]})
