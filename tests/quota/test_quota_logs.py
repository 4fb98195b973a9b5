import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw import SactError
from sactfw.core.quota import spend
from sactfw.core.schema import Quota
from sactfw.preparation.sample import prepare
from tests.quota.shifts import export, read, used_before


def dated(frame, start="2024-01-01"):
    return frame.assign(came=pd.Timestamp(start) + pd.to_timedelta(frame["came"], "h"))


@pytest.mark.parametrize(("form", "per"), [(lambda frame: frame, 8), (dated, "8h")])
def test_the_state_is_the_quota_used_and_the_time_in_the_period(form, per):
    frame = export()
    log = read(form(frame).sample(frac=1, random_state=0), per=per)
    assert log.schema.state_names == ["used", "phase"] and log.schema.covariate_names == ["x"]
    assert list(log.state["used"]) == list(used_before(frame["w"], frame["came"] // 8))
    assert list(log.state["phase"]) == list((frame["came"] * 3).round(6) // 1 % 24)
    assert list(prepare(log).sample.block) == list(frame["came"] // 8)
    assert not log.reading.warnings


def test_a_week_starts_on_monday():
    frame = dated(export(length=168), start="2024-01-08")
    log = read(frame, per="week")
    assert log.schema.cycle.phases == 28
    assert list(log.state["used"]) == list(used_before(frame["w"], frame.index // 20))


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
def test_periods_follow_the_local_clock_when_it_changes(start):
    frame = export(periods=36)
    came = pd.Timestamp(start, tz="Europe/Paris") + pd.to_timedelta(frame["came"], "h")
    local = came.dt.tz_localize(None).dt.floor("8h")
    log = read(frame.assign(came=came.dt.tz_convert("UTC")), 9, "8h", timezone="Europe/Paris")
    assert list(log.state["used"]) == list(used_before(frame["w"], local))
    assert list(prepare(log).sample.block) == list(
        pd.factorize(local[log.usable if log.usable is not None else slice(None)])[0]
    )


def test_each_site_has_a_quota_of_its_own():
    frame = pd.concat([export(seed=seed).assign(site=f"s{seed}") for seed in range(2)])
    apart = read(frame, trajectory="site")
    assert apart.state["used"].max() == 5 and prepare(apart).sample.block.max() == 59
    warning, *_ = read(
        frame.assign(came=frame["came"] + 0.1 * (frame["site"] == "s1"))
    ).reading.warnings
    assert "exceeds the quota of 5" in warning and "log.trajectory" in warning


def test_a_row_that_is_left_out_still_uses_the_quota():
    frame = export().assign(team="a")
    lost = frame.index[frame["w"] == 1][::10]
    log = read(frame.assign(team=frame["team"].drop(lost)), state="team")
    whole = pd.Series(used_before(frame["w"], frame.index // 20))
    assert list(log.state["used"]) == list(whole.drop(lost))


def test_periods_that_are_only_partly_logged_are_not_fitted():
    log = read(export()[12:-9])
    assert list(np.flatnonzero(~log.usable)) == [*range(8), *range(len(log) - 11, len(log))]
    assert np.bincount(prepare(read(export(), warmup=10)).sample.block).tolist() == [20] * 28


def test_a_logged_count_may_include_others_use_but_not_the_units_own():
    frame = export()
    used = used_before(frame["w"], frame.index // 20)
    log = read(frame.assign(used=used + (frame.index % 20 > 3)), size=6)
    assert log.state["used"].max() == 6 and log.schema.rebuilt == ()
    for wrong in (used + frame["w"], used_before(frame["w"], (frame.index + 7) // 20)):
        with pytest.raises(SactError, match="must count the treatments before"):
            read(frame.assign(used=wrong))


def test_a_column_named_phase_keeps_its_own_meaning():
    log = read(export().assign(phase=lambda frame: frame["x"] > 0))
    assert log.schema.state_names == ["used", "quota_phase"]
    assert "phase" in log.schema.covariate_names


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budget": 20}, "a size and a period"),
        ({"budget": {"size": 20, "every": 8}}, "a size and a period"),
        ({"budget": {"size": 0, "per": 8}}, "log.budget.size must be a whole number from 1"),
        ({"budget": {"size": 2.5, "per": 8}}, "log.budget.size must be a whole number"),
        ({"budget": {"size": 5, "per": "month"}}, "log.budget.per must be a length of time"),
        ({"budget": {"size": 5, "per": 0}}, "log.budget.per must be longer than 0"),
        ({"budget": {"size": 5, "per": "5h"}}, "cannot count from midnight"),
        ({"budget": {"size": 5, "per": "week"}}, "whole periods? of its quota, and at least 8"),
        ({"time": None}, "log.budget needs the arrival times"),
        ({"joins": [None, "k"]}, "log.budget and log.joins cannot be combined"),
        ({"cycle": "12h"}, "must be a whole number of the quota's periods"),
        ({"cycle": "day", "phases": 10}, "log.phases must be a multiple of 3"),
    ],
)
def test_a_mistake_is_named(keys, message):
    usual = {"treatment": "w", "outcome": "y", "time": "came", "budget": {"size": 99, "per": "8h"}}
    with pytest.raises(SactError, match=message):
        prepare(sactfw.read_log(dated(export()), **usual | keys))


@given(st.integers(1, 10**7))
def test_a_quota_of_any_size_has_few_counts_and_ends_at_its_size(size):
    counts = Quota("used", size).counts
    assert counts[0] == 0 and counts[-1] == size and (np.diff(counts) > 0).all()
    assert len(counts) == size + 1 if size <= 100 else len(counts) <= 101


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 60))
def test_deciding_all_rows_at_once_is_deciding_them_in_turn(seed, size, rows):
    rng = np.random.default_rng(seed)
    period, wants = np.sort(rng.integers(4, size=rows)), rng.integers(3, size=(rows, size + 1))
    wants[:, size] = 0
    others = used_before(rng.random(rows) < 0.1, period)
    action, used = spend(lambda at, level: wants[at, level], period, others, np.arange(size + 1))
    own = dict.fromkeys(period, 0)
    for row in range(rows):
        assert used[row] == others[row] + own[period[row]]
        assert action[row] == wants[row, min(used[row], size)]
        own[period[row]] += action[row] > 0
