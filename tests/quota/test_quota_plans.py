from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sactfw
from sactfw import SactError
from sactfw.quota.induction import Gains, thresholds, visits
from sactfw.quota.periods import Traffic
from sactfw.simulation.quotas import judge
from tests.quota.shifts import QUICK, SCORES, Team, errors_off, export, read


def share_of_the_best(team, policy):
    return (team.value(policy) - team.logged) / (judge.value_of_best(team, "average") - team.logged)


def test_thresholds_are_those_of_the_closed_form_for_exponential_effects():
    """With k left and m arrivals to come, V is the log of the sum of m^j / j! up to j = k."""
    effects, size, phases = stats.expon.ppf((np.arange(200_000) + 0.5) / 200_000), 6, 48
    gains = Gains.of(np.column_stack([0 * effects, effects]))
    traffic = Traffic(np.full((1, phases), 30 / phases), np.zeros(phases), 1)
    found = thresholds([gains] * phases, traffic, np.arange(size + 1.0))
    to_come = 30 * (1 - (np.arange(phases)[:, None] + 0.5) / phases)
    exact = np.diff(stats.poisson.logcdf(np.arange(size + 1), to_come))[:, ::-1]
    np.testing.assert_allclose(found, exact, atol=0.03)


def test_a_steady_share_treated_uses_the_quota_as_a_poisson_count():
    found = visits(np.full((4, 3), 0.25), np.full((1, 4), 5.0), np.ones(3))
    np.testing.assert_allclose(
        found.sum(axis=(0, 1))[:3], stats.poisson.sf(range(3), 5) / 0.25, 1e-4
    )
    assert found.sum() == pytest.approx(20)


@pytest.mark.parametrize(
    ("team", "least"),
    [
        (Team(), 0.98),
        (Team(swing=0.9), 0.98),
        (Team(unevenness=0.7), 0.93),
        pytest.param(Team(size=130, arrivals=500), 0.98, marks=pytest.mark.slow),
    ],
    ids=["steady", "rising", "uneven", "large"],
)
def test_the_rule_has_nearly_the_gain_of_backward_induction(team, least):
    log = sactfw.simulate(team, n=int(150 * team.arrivals))
    result = sactfw.fit(log, intervals=False, **SCORES)
    assert least < share_of_the_best(team, result.policy) < 1.001
    assert ("busier" in result.summary["choices"]["period"]) == (team.unevenness > 0)
    table = result.policy.thresholds.pivot(index="used", columns="phase", values="threshold")
    assert (table.iloc[:-1].diff().iloc[1:] > -1e-3).all(axis=None) or team.unevenness
    assert table.iloc[-1].isna().all() and (table[0] > table[23])[:-1].all()


def test_the_quota_is_saved_for_a_time_when_units_gain_more():
    frame = export(periods=150)
    late = frame["came"] % 8 > 4
    frame["w"] = (np.random.default_rng(1).random(len(frame)) < 0.2) * 1
    frame["y"] = frame["w"] * (1 + 2 * late) + frame["x"]
    result = sactfw.fit(read(frame, size=8), intervals=False, learner="boosting")
    assert "bears on the outcome" in result.summary["choices"]["period"]
    assert list(result.policy.decide(pd.DataFrame({"x": 0, "used": 3, "came": [2, 6]}))) == [0, 1]


def test_a_busier_site_has_higher_thresholds():
    sites = {"quiet": Team(arrivals=15), "busy": Team(arrivals=60)}
    frame = pd.concat(team.simulate(horizon=400).assign(site=name) for name, team in sites.items())
    log = Team().read(frame, trajectory="site", state="site")
    policy = sactfw.fit(log, intervals=False, **SCORES).policy
    first = policy.thresholds.query("used == 0 and phase == 0").set_index("site")["threshold"]
    for name, team in sites.items():
        assert first[name] == pytest.approx(0.5 + stats.norm.isf(10 / team.arrivals), abs=0.25)


def test_a_cycle_gives_each_shift_its_own_thresholds():
    frame = Team(arrivals=60).simulate(horizon=720)
    frame = frame[(frame["arrived"].dt.hour >= 8) | (frame.index % 2 == 0)]
    alike = sactfw.fit(Team().read(frame), **SCORES).summary
    assert any("log.cycle=day" in check["remedy"] for check in alike["diagnostics"])
    result = sactfw.fit(Team().read(frame, cycle="day"), **SCORES)
    first = result.policy.thresholds.query("used == 0 and phase % 24 == 0")["threshold"]
    np.testing.assert_allclose(first, 0.5 + stats.norm.isf(10 / np.array([30, 60, 60])), atol=0.25)
    assert result.summary["choices"]["blocks"] == alike["choices"]["blocks"]
    assert result.summary["verdict"]["kind"] == "better"


def test_every_treatment_uses_one_of_the_quota():
    frame, rng = export(periods=100), np.random.default_rng(0)
    frame["w"] *= rng.integers(1, 3, len(frame))
    frame["y"] = np.choose(frame["w"], [0, frame["x"], -frame["x"]]) + rng.normal(
        0, 0.3, len(frame)
    )
    result = sactfw.fit(read(frame, actions=[0, 1, 2]), **QUICK)
    rows = pd.DataFrame({"x": [3, -3, 0.3, 3, -3], "used": [0, 0, 0, 5, 5], "came": 1})
    assert list(result.policy.decide(rows)) == [1, 2, 0, 0, 0]
    assert result.summary["verdict"]["kind"] == "better"


def test_some_of_the_quota_is_kept_for_those_whom_a_hard_rule_names():
    log = sactfw.simulate(Team(), n=3000)
    free = sactfw.fit(log, intervals=False, **SCORES).policy
    result = sactfw.fit(log, rules={"always": {"yes": "level > 1.2"}}, **SCORES)
    rows = pd.DataFrame({"effect": -2, "level": 2, "used": [9, 10], "arrived": "2024-05-01 01:00"})
    assert list(result.policy.decide(rows)) == ["yes", "no"]
    assert result.policy.thresholds["threshold"][0] > free.thresholds["threshold"][0] + 0.2
    fresh = Team().simulate(20_000, seed=1).drop(columns="action")
    with pytest.warns(sactfw.InputWarning, match="counted from these rows"):
        assert np.mean(result.policy.decide(fresh)[fresh["level"] > 1.2] == "yes") > 0.95
    truth = Team().value(result.policy)
    assert errors_off(result.summary["value"]["policy"], truth) < 3


@pytest.mark.slow
def test_limits_and_parity_are_met():
    team, fresh = Team(), Team().simulate(40_000, seed=9).drop(columns="action")
    band = {"band": lambda frame: np.where(frame["effect"] + frame["level"] > 0.5, "a", "b")}
    rules = {"at_most": {"share_treated": 0.15}, "parity": {"by": "band", "gap": 0.05}}
    result = sactfw.fit(team.read(team.simulate(8000).assign(**band)), rules=rules, **SCORES)
    with pytest.warns(sactfw.InputWarning, match="counted from these rows"):
        treated = pd.Series(result.policy.decide(fresh.assign(**band)) == "yes")
    by_band = treated.groupby(fresh.assign(**band)["band"]).mean()
    assert 0.13 < treated.mean() < 0.155 and 0.02 < by_band["a"] - by_band["b"] < 0.06
    told = result.summary["groups"]["band"]["a"]["share_treated"]["intervals"]["policy"]
    assert errors_off(told, by_band["a"]) < 3.5


def test_what_a_quota_has_no_use_for_is_said_or_refused():
    log = read(export())
    result = sactfw.fit(log, solver="rvi", intervals=False, **QUICK)
    assert any("solver had no effect" in text for text in result.summary["warnings"])
    assert result.summary["components"]["engine"]["name"] == "quota"
    with pytest.raises(SactError, match=r"it has a quota.*engine=quota"):
        sactfw.fit(log, engine="chain")
    with pytest.raises(SactError, match="it has no quota"):
        sactfw.fit(sactfw.simulate("mm1", n=300), engine="quota")
    with pytest.raises(SactError, match="servers is for a queue"):
        sactfw.what_if(log, servers=3)
    with pytest.raises(SactError, match="budget must be a whole number from 1"):
        sactfw.what_if(log, budget=0)
    with pytest.raises(SactError, match="the log has none"):
        sactfw.what_if(sactfw.simulate("mm1", n=300), budget=3)


def test_the_judge_agrees_with_a_long_simulation():
    team = replace(Team(labels=False), swing=0.5, unevenness=0.5)
    frame = team.simulate(100_000)
    gained = frame["effect"] * (frame["action"] == "yes")
    error = gained.to_numpy().reshape(100, -1).mean(axis=1).std() / 10
    assert gained.mean() == pytest.approx(team.logged, abs=3.5 * error)
