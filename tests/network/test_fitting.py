"""Fits, values, changes and follows up networks, as a user would."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from tests.network.desks import desk, pools, read
from tests.returning import first_stays

QUICK = {"name": "network", "tuning_rounds": 0}


@pytest.fixture(scope="module")
def result():
    """Most of those who are turned away come back, and need more than they would have."""
    table = desk(3000, seed=0, returns=0.7, servers=4)
    return sactfw.fit(read(table), learner="varying_coefficient", engine=QUICK)


def arrivals(result, **lengths):
    return result.log.covariates.head(200).assign(**lengths)


def failure(result):
    [check] = (each for each in result.summary["diagnostics"] if each["name"] == "backtest")
    return check["finding"] if check["status"] == "warning" else ""


def test_a_threshold_is_the_sum_of_its_stations_parts(result, tmp_path):
    table = result.policy.explain(arrivals(result, desk=6))
    np.testing.assert_allclose(table["threshold"], table["cost_at_desk"])
    assert (table["decision"] == (table["effect"] > table["threshold"])).all()
    assert table["added_work_at_desk"].mean() == pytest.approx(1 - 0.7, abs=4 * np.sqrt(2 / 1500))
    assert result.summary["bottleneck"] == "desk"
    assert result.summary["stations"]["desk"]["servers"] == 4
    result.policy.save(tmp_path / "policy")
    again = sactfw.load_policy(tmp_path / "policy").explain(arrivals(result, desk=6))
    pd.testing.assert_frame_equal(again, table)


def test_a_rule_has_one_value_however_it_is_replayed(result):
    """By its tolls inside the event loop, or from a table of its decisions."""
    by_tolls = sactfw.evaluate(result.policy, result.log).gain
    by_table = sactfw.evaluate(lambda frame: result.policy.decide(frame), result.log).gain
    assert by_tolls.reliable and by_table.reliable
    assert by_tolls.estimate == pytest.approx(by_table.estimate, abs=by_tolls.standard_error / 2)


def test_the_waits_of_a_rule_that_serves_all_are_erlang_s(result):
    """Three arrivals for each unit of time meet four servers."""
    wait = sactfw.evaluate(lambda frame: 1, result.log).breakdown.stations["desk"]["policy"][
        "mean_wait"
    ]
    assert abs(wait.estimate - 0.5094) < 4 * wait.standard_error
    assert wait.standard_error < 0.2


@pytest.mark.parametrize("engine", ["chain", "replay"])
def test_the_other_engines_refuse_a_table_of_stays(result, engine):
    with pytest.raises(sactfw.SactError, match=r"station to station.*engine=network"):
        sactfw.fit(result.log, engine=engine)


def test_a_limit_at_an_unknown_station_is_refused(result):
    with pytest.raises(sactfw.SactError, match=r"'dsk', which is no station.*desk"):
        sactfw.fit(result.log, rules={"at_most": {"mean_wait": {"dsk": 0.1}}})


def test_a_route_that_follows_the_queue_fails_the_backtest_by_name():
    """Those who would come back to a long line go elsewhere."""
    table = desk(3000, seed=1, returns=0.9, delay=0.0)
    long = (table["w"] == 0) & (table["began"] - table["came"] > 0.3)
    table = table.assign(
        station=table["station"].mask(long, "annex"), began=table["began"].mask(long, table["came"])
    )
    fitted = sactfw.fit(read(table), learner="varying_coefficient", engine=QUICK, intervals=False)
    assert "whether a unit goes on to 'desk' depends on how full it is" in failure(fitted)


def test_a_bed_that_is_held_into_the_next_wait_fails_the_backtest_by_name():
    system = sactfw.component("system", "stepdown")
    table = system.simulate(1500, seed=2).sort_values(["case", "arrived"], kind="stable")
    moves = table["case"] == table["case"].shift(-1)
    table["left"] = table["left"].mask(moves, table["began"].shift(-1))
    log = sactfw.read_log(table, **system.log_settings())
    fitted = sactfw.fit(log, learner="varying_coefficient", engine=QUICK)
    assert "blocking" in failure(fitted) and "kept their place in 'icu'" in failure(fitted)
    assert not fitted.summary["gain"]["over_logged"]["reliable"] and not fitted.summary["pilot"]


@pytest.mark.slow
@pytest.mark.parametrize("system", ["escalation", "stepdown", "chat", "hurry", "readmission"])
def test_a_network_gains_nearly_all_and_is_told_so(system):
    summary = sactfw.fit(sactfw.simulate(system, seed=1), system=system, seed=1).summary
    exact, told = summary["exact"], summary["gain"]["over_logged"]
    gain = exact["value"] - exact["logged"]
    assert gain > 0.9 * (exact["optimal"] - exact["logged"])
    assert told["reliable"] and abs(told["estimate"] - gain) < 3.5 * told["standard_error"]


@pytest.mark.slow
@pytest.mark.parametrize("system", ["priority", "fast_track", "calls"])
def test_a_service_of_one_stay_loses_little_as_a_network(system):
    """Priority needs a price for overtaking, and one mean work for both actions."""
    log = sactfw.simulate(system, seed=0)
    exact = sactfw.fit(log, engine="network", system=system, intervals=False).summary["exact"]
    assert exact["regret"] < 0.1 * (exact["optimal"] - exact["logged"])


@pytest.mark.slow
def test_many_pools_without_stations_keep_their_columns_and_a_bounded_table():
    result = sactfw.fit(pools(6, 8000, seed=0), work="gamma")
    assert result.summary["components"]["engine"]["name"] == "network"
    assert result.summary["gain"]["over_logged"]["reliable"]
    assert len(result.policy.rule.space) <= 6000 and len(result.policy.thresholds) < 400
    assert {"q0", "threshold_1", "note", "price_of_work_6"} <= set(result.policy.thresholds)
    # A unit that gains goes to the one pool that is free.
    busy = {f"q{at}": 8 * (at != 3) for at in range(6)}
    table = result.policy.explain({"x": 1.0, **busy})
    assert table["decision"].item() == 4 and table["note"].item() == ""


@pytest.mark.slow
def test_a_rule_that_reads_too_many_stations_is_not_relied_on():
    log = sactfw.simulate({"name": "pools", "count": 8}, n=4000)

    def own_pool_is_free(frame):
        lengths = frame[log.schema.state_names].to_numpy()
        return lengths[np.arange(len(frame)), [ord(kind) - ord("a") for kind in frame["kind"]]] % 2

    gain = sactfw.evaluate(own_pool_is_free, log, work="gamma").gain
    assert not gain.reliable and "too many stations" in gain.reasons[0]


@pytest.mark.slow
def test_a_limit_at_one_station_and_a_hard_rule_on_its_length_are_kept():
    rules = {"at_most": {"mean_wait": {"stepdown": 0.1}}, "never": {1: "icu >= 13"}}
    result = sactfw.fit(sactfw.simulate("stepdown", n=6000, seed=3), rules=rules)
    _, limit = result.summary["rules"]
    assert limit["binds"] and limit["station"] == "stepdown"
    assert 0.04 < limit["reached"]["estimate"] <= 0.1
    assert result.summary["stations"]["icu"]["policy"]["mean_wait"]["estimate"] > 0
    assert not result.policy.decide(arrivals(result, icu=13, stepdown=0)).any()


@pytest.mark.slow
def test_more_servers_shorten_the_wait_as_erlang_says():
    """Under today's practice 2.1 stays come for each unit of time."""
    changed = sactfw.what_if(read(desk(10_000, seed=4)), servers={"desk": 4})
    wait = changed.summary["stations"]["desk"]["logged"]["mean_wait"]
    assert abs(wait["estimate"] - 0.1049) < 4 * wait["standard_error"]
    worth = changed.summary["what_if"]["gain"]["logged"]
    assert abs(worth["estimate"] - 0.5 * 0.7 * (0.5470 - 0.1049)) < 4 * worth["standard_error"]


@pytest.mark.slow
def test_a_follow_up_names_the_station_and_what_shifted_there(result):
    def shifts(**changes):
        later = read(desk(4000, seed=9, **{"returns": 0.7, "servers": 4} | changes))
        return sactfw.evaluate(result.policy, later).follow_up

    assert shifts()["shifts"] == {}
    assert [*shifts(returns=0.3)["shifts"]] == ["number of stays at 'desk'"]
    assert [*shifts(returns=0.0)["shifts"]] == ["number of stays at 'desk'"]
    assert [*shifts(servers=3)["shifts"]] == ["number of servers"]
    slower = shifts(work=1.25)
    assert [*slower["shifts"]] == ["time on a server at 'desk'"]
    assert slower["without_shifts"]["value"]["estimate"] > 0


@pytest.mark.slow
def test_a_rule_s_own_load_is_no_shift_in_a_pace_that_follows_it():
    policy = sactfw.fit(sactfw.simulate("chat", seed=0), intervals=False).policy
    system = sactfw.component("system", "chat")
    system.logging = lambda x, s: (0.75, 0.25)
    later = sactfw.read_log(system.simulate(8000, seed=1), **system.log_settings())
    assert not [
        name for name in sactfw.evaluate(policy, later).follow_up["shifts"] if "time on" in name
    ]


@pytest.mark.slow
def test_returns_that_grow_commoner_over_the_log_are_drift():
    early, late = (
        desk(3000, seed=5, returns=0.1, servers=5),
        desk(3000, seed=6, returns=0.7, servers=5),
    )
    times = ["came", "began", "left"]
    late = late.assign(case=late["case"] + 3000, **(late[times] + early["came"].max()))
    summary = sactfw.fit(read(pd.concat([early.dropna(subset="left"), late]))).summary
    assert not summary["gain"]["over_logged"]["reliable"]
    assert any("the share who go to 'desk'" in text for text in summary["warnings"])


def test_the_interval_allows_for_an_outcome_that_is_the_return_itself():
    """The path explains all of it, and the gain is still only as sure as the rate of returns."""
    table = desk(3000, seed=8, returns=0.5, servers=6)
    back = (table["station"].notna() & (table["w"] == 0)).groupby(table["case"]).transform("any")
    gain = sactfw.evaluate(lambda frame: 1, read(table.assign(y=1 - back)), work="gamma").gain
    assert gain.standard_error > 0.7 * np.sqrt(0.25 * 0.75 / 3000)
    assert abs(gain.estimate - 0.25) < 4 * gain.standard_error


def test_a_station_that_few_reach_can_still_turn_units_away():
    table = desk(3000, seed=2, returns=0.0, servers=6)
    rare = table[table["station"].notna() & table["left"].notna()].iloc[::30]
    rare = rare.assign(station="lab", came=rare["left"], began=rare["left"], left=rare["left"] + 9)
    log = read(pd.concat([table, rare[rare["left"] < table["came"].max()]]))
    fitted = sactfw.fit(log, learner="varying_coefficient", engine=QUICK, intervals=False)
    assert fitted.policy.decide(arrivals(fitted, desk=0, lab=0)).mean() > 0.5
    with pytest.warns(sactfw.InputWarning):
        assert not fitted.policy.decide(arrivals(fitted, desk=0, lab=200)).any()


def test_a_coarse_clock_does_not_fail_the_backtest():
    table = desk(3000, seed=3, servers=30, work=3.0)
    log = read(table.assign(**np.floor(table[["came", "began", "left"]])))
    assert not failure(
        sactfw.fit(log, learner="varying_coefficient", engine=QUICK, intervals=False)
    )


def test_thresholds_that_a_program_adds_to_the_rule_are_followed_and_valued(result):
    rule = replace(result.policy.rule, prices=result.policy.rule.prices + np.array([0, 1e6]))
    timid = replace(result.policy, rule=rule)
    assert not timid.decide(arrivals(result, desk=0)).any()
    assert sactfw.evaluate(timid, result.log).operations["policy"].share_treated == 0


@pytest.mark.slow
def test_a_value_that_leans_on_a_slowdown_beyond_the_log_is_not_relied_on():
    system = sactfw.component("system", "chat")
    system.logging = lambda x, s: (0.7, 0.3)
    log = sactfw.read_log(system.simulate(10_000, seed=1), **system.log_settings())
    within, beyond = (
        sactfw.evaluate(lambda frame, most=most: 1 * (frame["agents"] < most), log).gain
        for most in (5, log.state["agents"].quantile(0.98) + 2)
    )
    assert within.reliable and not beyond.reliable


@pytest.mark.slow
@pytest.mark.parametrize("system", ["chat", "hurry", "batching"])
def test_a_pace_is_priced_without_a_column_of_stations(system):
    result = sactfw.fit(first_stays(system, 10_000, seed=2))
    exact, told = sactfw.exact(system, result.policy), result.summary["gain"]["over_logged"]
    gain = exact["value"] - exact["logged"]
    assert gain > 0.93 * (exact["optimal"] - exact["logged"])
    assert told["reliable"] and abs(told["estimate"] - gain) < 3.5 * told["standard_error"]


@pytest.mark.slow
def test_the_curve_of_value_by_servers_is_as_erlang_says():
    curve = sactfw.fit(read(desk(10_000, seed=4))).assessment.capacity_curve()
    assert curve.now == 3 and curve.policy[curve.servers == 4] > 0
    assert curve.logged[curve.servers == 4] == pytest.approx(0.35 * (0.5470 - 0.1049), rel=0.3)
