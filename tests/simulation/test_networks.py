"""The simulator of networks, which judges rules, against theory."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.plugin import NetworkSystem, Station, Stay
from sactfw.simulation.networks import judge, table

CASES, BATCHES = 60_000, 30
BUILT_IN = (
    *("escalation", "stepdown", "chat", "hurry", "pools"),
    *("specialists", "readmission", "callbacks", "batching", "blocking"),
)


@dataclass
class Plain(NetworkSystem):
    """Exponential work. The outcome is minus the time at the stations."""

    dimensions = 2
    rate: float = 1.0
    places: list = field(default_factory=lambda: [Station(["a"], 1)])
    path: list = field(default_factory=lambda: [Stay("a", 0.5)])
    treated: float = 1.0

    def stations(self):
        return self.places

    def arrivals(self, hour):
        return self.rate

    def paths(self, x):
        return [], self.path

    def mean_outcomes(self, x, wait, service):
        return 0.0, -np.nansum(wait, axis=1) - np.nansum(service, axis=1)

    def logging(self, x, s):
        return 1 - self.treated, self.treated

    def best(self, x, s):
        return np.zeros(len(x), dtype=int)


def assert_mean(values, expected):
    """Within four standard errors, by the means of long stretches."""
    means = [np.nanmean(part) for part in np.array_split(np.asarray(values, float), BATCHES)]
    assert np.mean(means) == pytest.approx(expected, abs=4 * np.std(means, ddof=1) / BATCHES**0.5)


def lengths_law(rate, leaving, top=200):
    """Of a birth-death chain, from the rate at which units leave at each length."""
    weights = np.cumprod([1.0, *(rate / leaving(k) for k in range(1, top))])
    return weights / weights.sum()


def mean_length(rate, leaving):
    law = lengths_law(rate, leaving)
    return law @ np.arange(len(law))


def found_at(frame, station, times):
    own = frame[frame["station"] == station]
    came, went = (np.sort(own[name].fillna(np.inf)) for name in ("arrived", "left"))
    return np.searchsorted(came, times) - np.searchsorted(went, times)


def test_lengths_stays_and_visits_follow_jacksons_formulas_and_littles_law():
    loop = [Stay("b", 0.4, 0.7), Stay("a", 1.0, 0.4, delay=2.0)]
    system = Plain(1.5, [Station(["a"], 3), Station(["b"], 1)], [Stay("a", 1.0), *loop * 8])
    frame = system.simulate(CASES)
    cases, through_a = frame.drop_duplicates("case"), 1.5 / (1 - 0.7 * 0.4)
    empty = 1.0
    for name, flow, leaving in (
        ("a", through_a, lambda k: min(k, 3)),
        ("b", 0.7 * through_a, lambda k: 2.5),
    ):
        own, length = frame[frame["station"] == name], mean_length(flow, leaving)
        assert_mean(np.bincount(own["case"], minlength=CASES), flow / 1.5)
        assert_mean(found_at(frame, name, cases["arrived"]), length)
        assert_mean(own["left"] - own["arrived"], length / flow)
        empty *= lengths_law(flow, leaving)[0]
    assert_mean(sum(found_at(frame, name, cases["arrived"]) for name in "ab") == 0, empty)


def test_the_stay_under_processor_sharing_is_in_proportion_to_work_whatever_its_law():
    class Sharing(Plain):
        def pace(self, station, serving, waiting):
            return 1 / serving

        def paths(self, x):
            return [], [Stay("a", np.where(x[:, 0] > 0, 0.2, 1.2))]

        def spread(self, count, rng):
            return np.ones(count)

    frame = Sharing(places=[Station(["a"], 100)]).simulate(CASES)
    for quick, own in frame.groupby(frame["x1"] > 0):
        assert_mean(own["left"] - own["arrived"], (0.2 if quick else 1.2) / (1 - 0.7))


def test_a_pace_that_follows_the_line_and_giving_up_make_a_birth_death_chain():
    class Hurried(Plain):
        def pace(self, station, serving, waiting):
            return 1 + 0.2 * waiting

    def leaving(k):
        return min(k, 2) * (1 + 0.2 * max(k - 2, 0)) + max(k - 2, 0) / 1.5

    frame = Hurried(4.0, [Station(["a"], 2, patience=1.5)], [Stay("a", 1.0)]).simulate(CASES)
    law = lengths_law(4.0, leaving)
    assert_mean(found_at(frame, "a", frame["arrived"]), mean_length(4.0, leaving))
    assert_mean(frame["began"].isna(), law @ np.maximum(np.arange(len(law)) - 2, 0) / 1.5 / 4.0)
    assert frame["began"].dropna().is_monotonic_increasing


def test_those_who_give_up_try_again_with_their_own_chance():
    path = [Stay("a", 1.0), Stay("a", 1.0, chance=0.1, delay=2.0, retry=0.6)]
    frame = Plain(1.5, [Station(["a"], 1, patience=1.0)], path).simulate(CASES)
    first = frame.drop_duplicates("case").set_index("case")
    again = frame[frame.duplicated("case")].set_index("case").reindex(first.index)
    for gave_up, chance in ((True, 0.6), (False, 0.1)):
        assert_mean(again["arrived"].notna()[first["began"].isna() == gave_up], chance)
    assert_mean(again["arrived"] - first["left"], 2.0)


def test_a_full_station_holds_the_server_before_it():
    """Two busy servers of rate 1 with no room between them pass on 2/3 of a unit an hour."""
    places = [Station(["a"], 1), Station(["b"], 1, capacity=1)]
    frame = Plain(1.0, places, [Stay("a", 1.0), Stay("b", 1.0)]).simulate(CASES)
    second = frame[frame["station"] == "b"]
    assert_mean(np.diff(second["arrived"]), 3 / 2)
    assert (second["began"] == second["arrived"]).all()


def test_stations_that_hold_units_for_each_other_are_refused():
    places = [Station([name], 1, capacity=1) for name in "ab"]
    with pytest.raises(sactfw.SactError, match="locked up"):
        Plain(1.0, places, [Stay(name, 1.0) for name in "aba"]).simulate(200)


@pytest.mark.parametrize("name", ["callbacks", "blocking", "hurry", "specialists"])
def test_trying_ahead_gives_the_run_of_asking_case_by_case(name, monkeypatch):
    system = sactfw.component("system", name)
    ahead = system.simulate(700)
    monkeypatch.setattr(table, "AHEAD", 1)
    pd.testing.assert_frame_equal(system.simulate(700), ahead, check_exact=True)


@pytest.mark.parametrize("stations", ["a", pytest.param("ab", marks=pytest.mark.slow)])
def test_the_judge_meets_the_value_of_a_rule_by_length(stations):
    class Short:
        def decide(self, frame):
            return ((frame["a"] < 3) & (frame["x1"] > 0)).astype(int)

    system = Plain(3.0, [Station([name], 1) for name in stations], treated=0.3)
    found = sactfw.exact(system, Short())
    length = mean_length(1.5, lambda k: 2.0 if k <= 3 else math.inf)
    # Over seeds, the two values have standard errors of 0.0025 and 0.0015.
    assert found["value"] == pytest.approx(-length / 3, abs=4 * 0.0025)
    assert found["logged"] == pytest.approx(-0.3 / (2 - 0.9), abs=4 * 0.0015)
    assert found["optimal"] == 0 and found["regret"] == -found["value"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["escalation", "stepdown"])
def test_a_policy_that_is_the_best_rule_has_no_regret(name):
    system = sactfw.component("system", name)

    class Best:
        def decide(self, frame):
            return system.best(frame.filter(regex="^x").to_numpy(), frame)

    assert sactfw.exact(system, Best())["regret"] == 0


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_export_ends_at_its_last_arrival_and_has_every_case(name):
    frame = sactfw.component("system", name).simulate(500, seed=1)
    first = frame.drop_duplicates("case")
    assert first["case"].tolist() == list(range(500)) and frame["arrived"].is_monotonic_increasing
    assert frame[["arrived", "began", "left"]].max().max() == first["arrived"].max()
    assert frame["left"].isna().any() and len(frame.drop_duplicates(["case", "w", "y"])) == 500
    outside = frame[frame["station"].isna()]
    assert outside.index.isin(first.index).all() and (outside["left"] == outside["arrived"]).all()
    before = frame.groupby("case")["left"].shift()[frame.duplicated("case")]
    assert (before <= frame["arrived"][before.index]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_has_overlap_a_stable_practice_and_much_to_gain(name):
    system, rng = sactfw.component("system", name), np.random.default_rng(0)
    s = {station.queues[0]: rng.integers(60, size=2000) for station in system.stations()}
    chances = np.array(system.logging(rng.standard_normal((2000, system.dimensions)), s))
    assert 0.1 <= chances.min() < chances.max() <= 0.9 and chances.sum(0) == pytest.approx(1)
    frame = system.simulate(100_000)
    assert frame["left"].isna().sum() < 100
    gain = judge.value_of_best(system, "average") - judge.value_of_practice(system, "average")
    assert gain > 0.15 * frame["y"].std()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"places": [Station(["a", "b"], 1)]}, "one queue"),
        ({"places": [Station(["a"], [1, 2])]}, "no roster"),
        ({"places": [Station(["a"], 0)]}, "needs a server"),
        ({"path": [Stay("c", 1.0)]}, "the stations are"),
        ({"path": [Stay("a", np.nan)]}, "must be finite"),
    ],
)
def test_a_faulty_description_is_refused(change, complaint):
    with pytest.raises(sactfw.SactError, match=complaint):
        Plain(**change).simulate(10)
