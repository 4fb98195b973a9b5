"""Under the replay, traffic may rise and fall. Drift that can change the conclusion may not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sactfw
from sactfw.core.diagnostic import audit_of
from sactfw.preparation.sample import prepare
from tests.plugins.diagnostics.queues import finding
from tests.returning import Team

ROWS = 6000
LATE = np.arange(ROWS) >= ROWS // 2
RISING = np.cumsum(np.random.default_rng(0).exponential(1 / np.linspace(4, 14, ROWS)))
TEAM, IMPATIENT = Team(reaction=0), Team(reaction=0, patience=1)


@cache
def rising(team=TEAM):
    return team.export(ROWS, 0, RISING)


def audit_on(frame, by_replay=True, **keys):
    """Its predictions are right for a steady service in which nobody waits."""
    prepared = prepare(TEAM.read(frame, **keys))
    x1, x2 = prepared.sample.x.T
    predictions = np.column_stack([0 * x2, 0.9 + 0.5 * x1]) + 0.5 * x2[:, None]
    propensity = np.tile([1 - frame["w"].mean(), frame["w"].mean()], (len(frame), 1))
    return audit_of(prepared, propensity, predictions=predictions, by_replay=by_replay)


def drift(frame, **keys):
    return finding("drift", audit_on(frame, **keys))


@pytest.mark.parametrize("team", [TEAM, IMPATIENT])
def test_a_rising_rate_is_a_note_under_the_replay_and_a_flaw_under_the_chain(team):
    found = drift(rising(team))
    assert found.status == "note" and "traffic like the log's" in found.finding
    assert drift(rising(team), by_replay=False).status == "warning"


def test_drift_in_the_outcome_of_like_units():
    found = drift(rising().assign(y=rising()["y"] + 0.5 * LATE))
    assert found.status == "warning" and "the outcome 'y'" in found.finding


def test_drift_in_the_effect_that_leaves_the_mean_outcome():
    frame = rising()
    found = drift(frame.assign(y=frame["y"] + 0.6 * LATE * (frame["w"] - frame["w"].mean())))
    assert found.status == "warning" and "the effect of w=1" in found.finding


def test_drift_in_work():
    frame = Team(servers=50, demand=0.1).export(ROWS, 0)
    slower = frame["left"] + 0.4 * LATE * (frame["left"] - frame["came"])
    found = drift(frame.assign(left=slower))
    assert found.status == "warning" and "the work of units in 'k'" in found.finding


def test_stays_that_the_export_cuts_short_are_no_drift_in_work():
    frame = Team(servers=2000, demand=0.3).export(ROWS, 0)
    frame["left"] = frame["left"].where(frame["left"] <= frame["came"].max())
    assert drift(frame).status != "warning"


def test_drift_in_patience():
    early, late = (replace(IMPATIENT, demand=2.5, patience=p).export(3000, p) for p in (1, 3))
    late[["came", "began", "left"]] += early["left"].max()
    found = drift(pd.concat([early, late], ignore_index=True))
    assert found.status == "warning" and "the patience of units in 'k'" in found.finding


@pytest.mark.parametrize(("column", "status"), [("x1", "warning"), ("x2", "note")])
def test_drift_in_the_mix_matters_if_it_moves_the_effects(column, status):
    frame = TEAM.export(ROWS, 0)
    frame[column] += LATE
    frame["y"] += 0.5 * LATE * (frame["w"] if column == "x1" else 1)
    found = drift(frame)
    assert found.status == status
    assert ("the mix of units" if column == "x1" else "'x2'") in found.finding


def cycle(hours, **keys):
    return finding("cycle", audit_on(TEAM.export(len(hours), 0, hours), time_unit="hour", **keys))


def office_hours(weekend, weeks=4):
    rng = np.random.default_rng(0)
    hours = np.sort(rng.uniform(0, 168 * weeks, 1500 * weeks))
    day = hours // 24
    chance = np.where(day % 7 < 5, 1, weekend) * (np.abs(hours % 24 - 13) < 5) * (day != 9)
    return hours[rng.random(len(hours)) < chance]


@pytest.mark.parametrize("keys", [{}, {"cycle": "day"}])
@pytest.mark.parametrize(("weekend", "weeks"), [(0, 4), (0.3, 4), (0, 3)])
def test_quiet_weekends_call_for_a_weekly_cycle(weekend, weeks, keys):
    found = cycle(office_hours(weekend, weeks), **keys)
    assert found.status == "warning"
    assert "log.cycle=week " in found.remedy and "log.phases" in found.remedy


def test_a_weekly_cycle_in_the_state_settles_it():
    assert cycle(office_hours(0), cycle="week").status == "ok"


def test_one_holiday_is_no_weekly_cycle():
    assert "log.cycle=day " in cycle(office_hours(1)).remedy
    assert cycle(office_hours(1), cycle="day").status == "ok"


@pytest.mark.slow
def test_traffic_that_wanders_is_no_cycle():
    audit, keep = audit_on(rising()), np.exp(-1 / 500)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        level = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=10_000))
        times = np.repeat(np.arange(10_000), rng.poisson(np.exp(0.4 * level)))
        wandering = replace(audit, arrival_times=times + rng.random(len(times)))
        assert finding("cycle", wandering).status == "ok"


@pytest.mark.slow
def test_a_fit_on_real_request_times_is_reliable_and_says_for_what_traffic(shared_data, tmp_path):
    seconds = pd.read_csv(shared_data / "request_times.csv")["second"].to_numpy()[:8000]
    team = Team()
    result = sactfw.fit(team.read(team.export(8000, 1, seconds / seconds[-1] * 1000)))
    assert result.summary["verdict"]["kind"] == "better"
    result.save(tmp_path)
    assert "They are for traffic like the log's" in (tmp_path / "report.html").read_text()
