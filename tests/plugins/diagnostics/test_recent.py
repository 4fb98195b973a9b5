"""Outcomes that are not yet known raise no other alarm, hide none, and move no value."""

import re

import numpy as np
import pandas as pd
import pytest

import sactfw
from tests.plugins.diagnostics.queues import audit_of, finding, mean_outcomes, queue_frame, read

FRAME = queue_frame(4000)
DELAY = 1200.0
NEW = FRAME.time > FRAME.time.max() - DELAY
PREDICTIONS = mean_outcomes(FRAME.x1, FRAME.x2, FRAME.k)
KEYS = [{}, {"outcome_known_after": DELAY}]


def findings(y, **keys):
    """Only bad outcomes are known at once."""
    audit = audit_of(read(FRAME.assign(y=y.where(~NEW | (y < 0))), **keys), PREDICTIONS)
    return audit, {name: finding(name, audit) for name in ("drift", "missing_outcomes")}


@pytest.mark.parametrize("keys", KEYS)
def test_they_are_neither_drift_nor_missing_by_action(keys):
    audit, found = findings(FRAME.y, **keys)
    assert [each.status for each in found.values()] == ["ok", "ok"]
    assert ["outcome_known_after" in flaw for flaw in audit.flaws] == [True] * (not keys)


@pytest.mark.parametrize("keys", KEYS)
def test_drift_and_gaps_among_the_older_rows_are_still_found(keys):
    drifting = findings(FRAME.y + 0.6 * (FRAME.index > 2100), **keys)[1]["drift"]
    assert drifting.status == "warning" and "the last quarter" in drifting.finding
    lost = (FRAME.w == 1) & (FRAME.index % 5 == 0)
    assert findings(FRAME.y.mask(lost), **keys)[1]["missing_outcomes"].status == "warning"


def test_missing_at_random_is_judged_on_the_older_rows():
    answered = FRAME.y.where(FRAME.index % 3 == 0)
    found = findings(answered, outcome_missing="at_random", outcome_known_after=DELAY)[1]
    assert found["missing_outcomes"].status == "note"
    shares = re.findall(r"([\d.]+)% of those", found["missing_outcomes"].finding)
    np.testing.assert_allclose(list(map(float, shares)), [66.7, 66.7], atol=4)  # Three errors.


def estimates(result):
    values, gain = result.summary["value"], result.summary["gain"]["over_logged"]
    return [values["logged"], values["policy"], gain]


@pytest.mark.slow
@pytest.mark.parametrize("survey", [False, True], ids=["whole", "survey"])
@pytest.mark.parametrize("name", ["mm1", "desk", "escalation"])
def test_under_each_engine_values_are_those_of_the_log_with_all_outcomes(name, survey):
    system, random = sactfw.component("system", name), np.random.default_rng(0)
    frame, keys = system.simulate(6000, seed=1), system.log_settings()
    came, y = (
        frame.groupby(keys.get("case") or frame.index)[keys["time"]].transform("min"),
        keys["outcome"],
    )
    delay = 0.3 * (came.max() - came.min())
    new = came > came.max() - delay
    if survey:
        units = pd.factorize(came)[0]
        cost, answers = random.normal(1, 0.5, len(frame)), random.random(len(frame)) < 0.7
        frame = frame.assign(fee=cost[units], **{y: frame[y].where(answers[units])})
        keys |= {"outcome": {y: 1, "fee": -1}, "outcome_missing": "at_random"}
    early = frame.assign(**{y: frame[y].where(~new | (frame[y] < frame[y].median()))})
    known_after = f"{delay.total_seconds()}s" if isinstance(delay, pd.Timedelta) else delay
    whole = sactfw.fit(sactfw.read_log(frame, **keys))
    result = sactfw.fit(sactfw.read_log(early, **keys, outcome_known_after=known_after))
    assert len(result.summary["warnings"]) <= len(whole.summary["warnings"])
    for found, twin in zip(estimates(result), estimates(whole), strict=True):
        error = (found["high"] - found["low"]) / 3.92
        assert found["reliable"] and abs(found["estimate"] - twin["estimate"]) < 2 * error
    unasked = sactfw.fit(sactfw.read_log(early, **keys))
    assert not any(estimate["reliable"] for estimate in estimates(unasked))
    said = " ".join(unasked.summary["warnings"])
    assert "log.outcome_known_after=" in said and "latest stretch" not in said
