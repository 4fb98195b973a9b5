"""Fits on logs with departures: the rule, its value, the backtest and what_if."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.plugin import Station
from sactfw.preparation.sample import prepare
from sactfw.replay.traffic import arrival_stream
from sactfw.simulation import table
from sactfw.simulation.units import judge
from sactfw_systems.one_station import Desk, Ward
from tests.services import export, fitted, read

ARRIVALS = pd.DataFrame(
    {**{f"x{j}": 0.0 for j in range(1, 9)}, "x4": [0.0, 2.0, 0.0, 2.0], "k": [2, 2, 4, 4]}
)


def true_gain(system, policy):
    found = sactfw.exact(system, policy)
    return found["value"] - found["logged"], found["optimal"] - found["logged"]


def assert_holds(estimate, truth):
    assert estimate.reliable and abs(estimate.estimate - truth) < 3 * estimate.standard_error


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["ward", "desk", "calls", "hospital", "quick_first", "shifts", "clinic"]
)
def test_the_rule_gains_what_it_can_and_what_it_says(name):
    result = fitted(name)
    true, best = true_gain(name, result.policy)
    assert true > 0.88 * best
    assert_holds(result.assessment.gain["over_logged"], true)
    value = result.summary["value"]
    assert value["logged"]["estimate"] == pytest.approx(result.log.outcome.mean())
    gain = value["policy"]["estimate"] - value["logged"]["estimate"]
    assert result.summary["gain"]["over_logged"]["estimate"] == pytest.approx(gain)


def test_a_rule_that_ignores_work_is_told_how_little_it_gains():
    result = sactfw.fit(read("desk"), {"name": "sact", "price_work": False})
    true, best = true_gain("desk", result.policy)
    assert true < best / 2 and "work is not priced" in result.summary["choices"]["rule"]
    assert_holds(result.assessment.gain["over_logged"], true)


def test_a_chosen_solver_keeps_its_thresholds_and_the_paper_its_rule():
    log = read("desk", export("desk", 1500))
    chosen = sactfw.fit(log, solver={"name": "smooth", "degree": 0}, intervals=False)
    assert chosen.policy.thresholds["threshold"].round(9).nunique() == 1
    learner = {"name": "causal_forest", "trees": 16}
    with_times, without = (
        sactfw.fit(own, "sact_paper", learner=learner, intervals=False).policy.thresholds
        for own in (log, replace(log, departure=None))
    )
    pd.testing.assert_frame_equal(with_times, without)


def test_equal_exponential_work_gives_the_papers_thresholds(monkeypatch):
    runs, run_events = [], table.run_events
    monkeypatch.setattr(table, "run_events", lambda *a: runs.append(run_events(*a)) or runs[0])
    system = sactfw.component("system", "mm1")
    frame = system.simulate(8000)
    log = sactfw.read_log(frame.assign(stay=runs[0][3]), duration="stay", **system.log_settings())
    result = sactfw.fit(log, system=system, intervals=False)
    found, right = (
        t["threshold"][:6]
        for t in (result.policy.thresholds, sactfw.truth(system).optimal.thresholds)
    )
    np.testing.assert_allclose(found, right, rtol=0.12)
    assert result.summary["exact"]["regret"] < 0.005
    assert result.policy.explain(frame).groupby(frame["k"])["threshold"].nunique().max() == 1
    assert list(result.policy.thresholds) == ["k", "threshold", "note"]


def test_a_units_threshold_is_the_price_times_its_work():
    policy = fitted("desk").policy
    found, prices = policy.explain(ARRIVALS), policy.thresholds.set_index("k").loc[ARRIVALS["k"]]
    np.testing.assert_allclose(found["expected_work"], [1, 5, 1, 5], rtol=0.2)
    np.testing.assert_allclose(
        found["threshold"], prices["price_of_work"].to_numpy() * found["expected_work"]
    )
    average = policy.explain(export("desk").assign(k=2))["expected_work"].mean()
    np.testing.assert_allclose(prices["threshold"], prices["price_of_work"] * average, rtol=0.02)
    assert list(found["decision"]) == list((found["effect"] > found["threshold"]) * 1)
    assert list(found["decision"]) == list(policy.decide(ARRIVALS)) and found["decision"][0] == 1


def test_several_actions_each_have_their_work():
    found = fitted("clinic").policy.explain(ARRIVALS.assign(nurses=1, doctors=1))
    np.testing.assert_allclose(found["expected_work_doctor"], [0.35, 1.3, 0.35, 1.3], rtol=0.25)
    np.testing.assert_allclose(found["expected_work_nurse"], 0.8, rtol=0.2)


def test_only_a_policy_that_needs_it_has_format_2(tmp_path):
    log = read("desk", export("desk", 600))
    for name, policy, version in [
        ("priced", fitted("desk").policy, 2),
        ("plain", sactfw.fit(log, "treat_all", intervals=False).policy, 1),
        (
            "keys",
            sactfw.fit(
                read("desk", export("desk", 600), servers=3), "treat_all", intervals=False
            ).policy,
            2,
        ),
    ]:
        policy.save(tmp_path / name)
        assert (
            json.loads((tmp_path / name / "policy.json").read_text())["format_version"] == version
        )
        again = sactfw.load_policy(tmp_path / name)
        pd.testing.assert_frame_equal(again.explain(ARRIVALS), policy.explain(ARRIVALS))


def test_the_same_seed_gives_the_same_fit_on_any_number_of_threads(monkeypatch):
    summaries = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        result = sactfw.fit(read("desk", export("desk", 1500)))
        summaries.append((result.summary["gain"], result.policy.explain(ARRIVALS).to_dict()))
    assert summaries[0] == summaries[1]


def test_the_backtest_counts_the_log_and_replays_it():
    frame, found = export("calls"), fitted("calls").summary["backtest"]
    joined = frame[frame["w"] == 1]
    waited = (joined["began"].fillna(joined["left"]) - joined["arrived"]).dt.total_seconds() / 60
    logged = {
        "mean_wait": waited.mean(),
        "mean_queue": fitted("calls").log.state["k"].mean(),
        "share_full": 0,
        "share_abandoned": joined["began"].isna().mean(),
        "share_treated": frame["w"].mean(),
    }
    assert {name: both["logged"] for name, both in found.items()} == pytest.approx(logged, rel=1e-4)
    replayed = {name: both["replayed"] for name, both in found.items()}
    assert (
        replayed == pytest.approx(logged, rel=0.2) and replayed["mean_wait"] != logged["mean_wait"]
    )


def test_the_backtest_needs_departures_and_nothing_else():
    assert "backtest" not in sactfw.fit(sactfw.simulate("mm1", n=300), intervals=False).summary
    summary = sactfw.fit(read("ward", export("ward", 600)), "treat_all", intervals=False).summary
    assert summary["backtest"]["share_full"]["replayed"] > 0.1


def last_come_first_served(n=5000, **keys):
    rng = np.random.default_rng(0)
    came, treated, work = (
        rng.exponential(0.6, n).cumsum(),
        rng.random(n) < 0.5,
        rng.gamma(2, 0.5, n),
    )
    left, stack, free = came.copy(), [], 0.0
    for unit, now in enumerate([*came, np.inf]):
        while stack and free <= now:
            free = left[stack[-1]] = max(free, came[stack[-1]]) + work[stack[-1]]
            stack.pop()
        stack += [unit] * bool(unit < n and treated[unit])
    frame = pd.DataFrame({"came": came, "left": left, "w": treated, "x": rng.normal(size=n)})
    frame["y"] = treated * (3 + frame["x"]) - (left - came) + rng.normal(size=n)
    if keys:
        frame = frame.assign(case=range(n), station=np.where(treated, "k", None))
    keys = keys or {"joins": "k"}
    return sactfw.read_log(frame, treatment="w", outcome="y", time="came", departure="left", **keys)


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (lambda: read("desk", told=True, servers=6), r"the mean wait is [\d.]+ in the log and"),
        (last_come_first_served, "how many join just after"),
        (lambda: last_come_first_served(case="case", station="station"), "at 'k' with how many"),
    ],
)
def test_a_failed_backtest_leaves_no_value_reliable(log, said):
    summary = sactfw.fit(log()).summary
    assert not any(e["reliable"] for e in [*summary["value"].values(), *summary["gain"].values()])
    assert pd.Series(summary["warnings"]).str.contains(said).any()


def test_servers_that_the_log_never_shows_are_not_counted_on():
    gain = sactfw.fit(read("hospital")).assessment.gain["over_logged"]
    assert not gain.reliable and "log.servers" in gain.reasons[0]


def test_a_users_own_rule_is_valued_by_replay():
    class EasyOnes:
        def decide(self, frame):
            return ((frame["x4"] < 0.84) & (frame["k"] < 5)).astype(int)

    found = sactfw.evaluate(EasyOnes(), read("desk"))
    assert_holds(found.gain, true_gain("desk", EasyOnes())[0])
    assert found.backtest["mean_queue"]["logged"] > 0


def test_a_rate_and_a_loss_are_the_same_rule():
    frame, usual = export("desk"), fitted("desk")
    other = sactfw.fit(read("desk", frame.assign(y=-frame["y"]), minimize=True), objective="rate")
    rate = 1 / np.diff(other.log.time).mean()
    for part, key, sign in [("gain", "over_logged", 1), ("value", "policy", -1)]:
        found, expected = (r.summary[part][key]["estimate"] for r in (other, usual))
        assert found == pytest.approx(sign * rate * expected, rel=0.02)


@dataclass
class Ward12(Ward):
    station = Station(["k"], 12, 12)


@dataclass
class BusyDesk(Desk):
    rate, station = 5.0, Station(["k"], 4, 25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change", "changed"),
    [
        ("ward", {"servers": {"k": 12}, "capacity": {"k": 12}}, Ward12()),
        ("ward", {"servers": 12}, Ward12()),
        ("desk", {"servers": 4, "demand": 1.25}, BusyDesk()),
    ],
)
def test_what_if_foretells_the_changed_service(name, change, changed):
    result = sactfw.what_if(read(name), **change)
    after, before = sactfw.exact(changed, result.policy), sactfw.exact(name, fitted(name).policy)
    assert_holds(result.assessment.value["policy"], after["value"])
    assert_holds(result.assessment.gain["over_logged"], after["value"] - after["logged"])
    worth = result.assessment.worth_of_change
    assert_holds(worth["policy"], after["value"] - before["value"])
    assert_holds(worth["logged"], after["logged"] - before["logged"])
    assert after["regret"] < 0.02
    assert result.summary["what_if"]["capacity"] == {"k": changed.station.capacity}
    assert result.policy.schema.settings["capacity"] == {"k": changed.station.capacity}
    assert result.policy.thresholds["k"].max() == changed.station.capacity


def test_what_if_cannot_price_waits_that_the_log_never_had():
    gain = sactfw.what_if(read("ward"), servers=10, capacity=14).assessment.gain["over_logged"]
    assert not gain.reliable and "would wait longer" in gain.reasons[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"servers": 0}, "servers must be a whole number from 1"),
        ({"servers": {}}, "servers must be one number, or one by queue"),
        ({"capacity": {}}, "capacity must be one number, or one by queue"),
        ({"servers": {"nurse": 3}}, "Did you mean 'nurses'"),
        ({"servers": 3}, "could be of several queues"),
        ({"capacity": {"nurses": 10**7}}, "at most"),
        ({"demand": -1}, "demand must be a factor"),
        ({"demand": "more"}, "demand must be a factor"),
        ({"demand": 2, "method": "treat_all"}, "needs a rule that prices work"),
    ],
)
def test_what_if_names_a_mistake(change, message):
    with pytest.raises(SactError, match=message):
        sactfw.what_if(read("clinic", export("clinic", 500)), **change)


def test_what_if_needs_departures():
    with pytest.raises(SactError, match=r"log\.departure"):
        sactfw.what_if(sactfw.simulate("mm1", n=200), servers=2)


def test_the_curve_of_value_by_servers_meets_the_truth():
    curve = fitted("ward").assessment.capacity_curve()
    true = judge.value_of_practice(Ward12(), "average") - judge.value_of_practice(Ward(), "average")
    assert curve.logged[curve.servers == 12] == pytest.approx(true, abs=0.015)
    assert (np.diff(curve.policy) > 0).all() and curve.policy[curve.servers == 10] == 0
    assert curve.servers_worth(float(curve.logged[curve.servers == 12][0])) == pytest.approx(2)
    assert curve.servers_worth(5.0) is None


def test_the_report_shows_work_servers_and_the_backtest_and_keeps_names_as_text(tmp_path):
    name = "<b>beds</b> $x"
    log = read("ward", joins=[None, name], capacity={name: 10})
    sactfw.what_if(log, servers=6).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Better targeting is worth about" in page and "by way of its work" in page
    assert "6 servers at “&lt;b&gt;beds" in page and name not in page
    assert "The replay matches the log." in page
    assert {"work.png", "capacity.png"} <= {path.name for path in (tmp_path / "figures").iterdir()}


def test_the_backtest_matches_a_real_banks_calls(shared_data):
    calls = pd.read_csv(shared_data / "bank_calls.csv", parse_dates=["came", "began", "left"])
    log = sactfw.read_log(
        calls, treatment="line", actions=["regular", "priority"], joins=["k", "k"],
        outcome="served", time="came", start="began", departure="left", cycle="day",
        time_unit="second",
    )  # fmt: skip
    found = sactfw.fit(log, "treat_all", intervals=False).summary["backtest"]
    waited = (calls["began"].fillna(calls["left"]) - calls["came"]).dt.total_seconds()
    for name, real in [("mean_wait", waited), ("share_abandoned", calls["began"].isna())]:
        assert found[name]["logged"] == pytest.approx(real.mean())
        assert found[name]["replayed"] == pytest.approx(real.mean(), rel=0.25)


def test_a_delay_before_each_start_is_not_taken_for_no_servers():
    frame = export("ward", 1500)
    late = frame.assign(began=frame["began"] + (frame["left"] - frame["began"]) / 20)
    quiet = late[np.random.default_rng(0).random(len(late)) < 0.04]
    quiet = pd.concat(
        [
            quiet.assign(
                **{t: quiet[t] + pd.Timedelta(days=300 * i) for t in ("arrived", "began", "left")}
            )
            for i in range(10)
        ]
    )
    result = sactfw.fit(read("ward", quiet, start="began"))
    assert result.summary["backtest"]["mean_wait"]["replayed"] < 2
    assert abs(result.summary["value"]["policy"]["estimate"]) < 3


@pytest.mark.parametrize("left", [pd.NaT, pd.Timestamp("2099-12-31")])
def test_a_few_wild_departures_are_named_and_not_relied_on(left):
    frame = export("desk", 3000).copy()
    frame.loc[frame.index[frame["w"] == 1][[100, 400]], "left"] = left
    summary = sactfw.fit(read("desk", frame)).summary
    assert not summary["gain"]["over_logged"]["reliable"]
    assert any("2 of the stays in 'k' are far longer" in text for text in summary["warnings"])
    assert abs(summary["value"]["policy"]["estimate"]) < 2


def test_a_backlog_that_builds_up_has_no_long_run():
    @dataclass
    class Swamped(Desk):
        station, wait_cost = Station(["k"], 2), 0.01

        def treats(self, x, k):
            return 0.4

    gain = sactfw.fit(sactfw.simulate(Swamped(), 1500)).assessment.gain["over_logged"]
    assert not gain.reliable and "hardly ever starts afresh" in " ".join(gain.reasons)


def test_what_if_does_not_serve_for_free_those_who_find_no_room():
    one = {"main": 1, "fast": 1}
    worth = sactfw.what_if(
        read("fast_track", export("fast_track", 1000)), one, one
    ).assessment.worth_of_change
    assert worth["logged"].estimate < 0 and "every queue full" in worth["logged"].reasons[0]


def test_more_demand_keeps_the_hours_in_which_nobody_comes():
    for cycle in ("day", None):
        frame = export("shifts")
        log = read("shifts", frame[frame["arrived"].dt.hour.between(9, 16)], told=True, cycle=cycle)
        service = prepare(log).sample.service
        time = arrival_stream(service, 5 * len(log), 0, demand=1.5, as_logged=True).traffic.time
        gaps = np.diff(time)
        assert np.mean(np.diff(service.time)) / gaps.mean() == pytest.approx(1.5, rel=0.1)
        assert gaps[gaps > 8].sum() / gaps.sum() == pytest.approx(2 / 3, abs=0.05)


def test_a_rate_needs_time_to_pass_within_a_trajectory():
    frame = export("desk", 600)
    log = read("desk", frame.assign(day=frame["arrived"].dt.day), trajectory="day")
    with pytest.raises(SactError, match="no times that differ"):
        sactfw.fit(replace(log, time=log.time // 24 * 24), objective="rate")
