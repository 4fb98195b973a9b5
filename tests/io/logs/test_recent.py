"""Outcomes that are not yet known: `log.outcome_known_after`, and the warning that names it."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw import SactError
from sactfw.core.remarks import Severity, severity_of
from sactfw.io.logs.pending import find_pending

ROWS, DAYS = 8000, 180
_RANDOM = np.random.default_rng(0)
AGE = np.r_[np.sort(_RANDOM.uniform(0, DAYS, ROWS - 1))[::-1], 0]
ACTION, LUCK, NOISE = (
    _RANDOM.integers(2, size=ROWS),
    _RANDOM.random(ROWS),
    _RANDOM.normal(size=ROWS),
)
TAKES, EARLY = _RANDOM.uniform(0, 30, ROWS), _RANDOM.random(ROWS)
FRAME = pd.DataFrame(
    {
        "came": pd.Timestamp("2024-07-01") - pd.to_timedelta(AGE, "D"),
        "k": _RANDOM.integers(3, size=ROWS),
        "x": _RANDOM.normal(size=ROWS),
        "w": ACTION,
    }
)
# All of these are known after 30 days.
PENDING = {
    "deaths at once": np.where(LUCK < 0.3, 0, np.where(AGE < 30, np.nan, 1)),
    "good ones come later": np.where(30 * LUCK > AGE, np.nan, LUCK + NOISE / 5),
    "opposite by action": np.where((AGE < 30) & ((NOISE > 0) == ACTION), np.nan, NOISE),
    "not readmitted yet": (LUCK < 0.2) & (TAKES < AGE),
    "not solved yet": (LUCK < 0.8) & (TAKES < AGE),
    "no chargeback yet": -np.exp(NOISE) * (LUCK < 0.05) * (AGE > 30),
    "a third at once": (LUCK < 0.5) & ((TAKES < AGE) | (EARLY < 1 / 3)),
    "spending adds up": np.exp(NOISE / 2) * np.minimum(AGE / 30, 1),
}
OTHERS = {
    "sound": LUCK < 0.3,
    "rare": LUCK < 0.005,
    "a fall": np.where(AGE < 45, 0.1, 0.3) > LUCK,
    "a rise": np.where(AGE < 90, 0.9, 0.7) > LUCK,
    "a trend": 0.1 + 0.4 * AGE / DAYS > LUCK,
    "halved": np.exp(NOISE) * np.where(AGE < 45, 0.5, 1),
    "ends on a weekend": np.where(AGE % 7 < 2, 0, 0.4) > LUCK,
    "the treated are still there": np.where((AGE < 5) & (ACTION == 1), np.nan, NOISE + 3 * ACTION),
}


def read(y, frame=FRAME, **keys):
    roles = {"treatment": "w", "outcome": "y", "state": "k", "time": "came", "covariates": "x"}
    return sactfw.read_log(frame.assign(y=1.0 * y), **roles | keys)


def flaws(log):
    named = [text for text in log.reading.warnings if "log.outcome_known_after" in text]
    return [text for text in named if severity_of(text) is Severity.FLAW]


def advised(text):
    return float(re.search(r"Set log.outcome_known_after=([\d.]+)d", text)[1])


@pytest.mark.parametrize("name", PENDING)
def test_the_key_is_named_with_about_the_true_delay_and_then_all_is_well(name):
    log = read(PENDING[name])
    [flaw] = flaws(log)
    assert 20 <= advised(flaw) <= 55
    np.testing.assert_array_equal(log.outcome, 1.0 * PENDING[name])
    for delay in (30, advised(flaw)):
        log = read(PENDING[name], outcome_known_after=f"{delay}d")
        assert not flaws(log) and (np.isnan(log.outcome) == (delay > AGE)).all()


@pytest.mark.parametrize("name", ["deaths at once", "not solved yet", "no chargeback yet"])
def test_a_key_that_is_too_short_is_noticed(name):
    [flaw] = flaws(read(PENDING[name], outcome_known_after="2w"))
    assert "seems too short" in flaw and 27 <= advised(flaw) <= 35


@pytest.mark.parametrize("name", OTHERS)
def test_drift_cycles_and_open_stays_are_not_taken_for_it(name):
    log = read(OTHERS[name])
    assert "outcome_known_after" not in str(log.reading) and log.recent is None


def test_a_gap_at_the_end_that_biases_nothing_is_only_a_note():
    log = read(np.where(AGE < 30, np.nan, NOISE))
    [note] = [text for text in log.reading.notes if "outcome_known_after" in text]
    assert 30 <= advised(note) <= 32 and not flaws(log)


def test_sound_logs_hardly_ever_raise_it():
    """A rate of one in a thousand would give over three of 500 only once in 500 times."""
    random, age = np.random.default_rng(1), np.arange(600.0)
    found = [
        find_pending(1.0 * (random.random(600) < share), ACTION[:600], age, 0)
        for share in random.uniform(0.05, 0.95, 500)
    ]
    assert sum(bool(each and each.biased) for each in found) <= 3


def test_each_part_of_a_weighted_outcome_is_checked_and_set_aside():
    frame, weights = FRAME.assign(cost=NOISE), {"cost": -1, "y": 2}
    y = PENDING["deaths at once"]
    assert "'y' is often missing" in flaws(read(y, frame, outcome=weights))[0]
    assert not flaws(read(y, frame, outcome={"cost": -1, "y": 0}))
    log = read(y, frame, outcome=weights, outcome_known_after="30d")
    assert (log.parts.isna().to_numpy() == (AGE < 30)[:, None]).all()


def test_the_advice_fits_plain_numbers_and_a_log_without_times():
    y = PENDING["deaths at once"]
    assert re.search(r"after=3[01]0,", flaws(read(y, FRAME.assign(came=1800 - 10 * AGE)))[0])
    assert "Name log.time" in flaws(read(y, time=None))[0]
    with pytest.raises(SactError, match="needs the arrival times"):
        read(y, time=None, outcome_known_after=30)
    with pytest.raises(SactError, match="no arrival is old enough"):
        read(y, outcome_known_after="200d")


@given(st.integers(1, 100), st.booleans(), st.integers(0, 9))
def test_exactly_the_rows_under_that_age_are_set_aside_in_any_order(days, dated, seed):
    """Dated sites share the end of the export. Runs on plain numbers each have their own."""
    frame = FRAME[::80].assign(site=lambda rows: np.arange(len(rows)) % 2, age=AGE[::80])
    frame = frame[(frame.site == 0) | (frame.age > 20)].sample(frac=1, random_state=seed)
    frame = frame if dated else frame.assign(came=DAYS - frame.age)
    frame = frame.assign(x=frame.age - frame.groupby(frame.site * (not dated)).age.transform("min"))
    keys = {"trajectory": "site", "time_unit": "day", "outcome_known_after": f"{days}d"}
    log = read(NOISE[: len(frame)], frame, **keys)
    assert (log.recent == (log.covariates.x < days)).all()
    assert (np.isnan(log.outcome) == log.recent).all()
