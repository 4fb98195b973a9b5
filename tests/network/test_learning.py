"""What is learned of a network's paths, pace and order, against the truth that made the log."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw.core.models.paths import Legs
from sactfw.core.state_space import StateSpace
from sactfw.engines.network import NetworkEngine
from sactfw.engines.replay import ReplayEngine
from sactfw.estimation.congestion import fit_network
from sactfw.estimation.legs import LoggedPaths
from sactfw.estimation.stations import paces_of
from sactfw.network.cells import Cells
from sactfw.network.queue import Contexts, Demand, PoolQueue
from sactfw.preparation.sample import prepare
from sactfw.replay.scenario import Scenario
from tests.network.desks import desk, paths_in, read
from tests.returning import first_stays


@given(st.floats(0, 1), st.floats(0, 0.9), st.floats(0, 1))
def test_expected_stays_follow_the_geometric_series(enters, repeats, goes_on):
    """The treated enter one leg, which they repeat, or leave for a second."""
    legs = Legs(
        2, np.ones(2, int), np.arange(2), np.arange(2) == 0, *np.array([[1, 2, 2], [0, 0, 1]])
    )
    [stays] = legs.stays(np.array([[enters, repeats, (1 - repeats) * goes_on]]))
    np.testing.assert_allclose(stays, [enters / (1 - repeats), enters * goes_on], atol=2e-4)


def test_returns_that_may_yet_come_are_not_counted_as_none():
    """With delays of a tenth of the log, a plain count misses a tenth of them."""
    table = desk(12_000, seed=1, returns=0.6, delay=400.0, servers=4)
    paths, away = paths_in(read(table)), table.groupby("case")["w"].first() == 0
    counted = (table["station"].notna() & (table["w"] == 0)).sum() / away.sum()
    learned, error = paths.stays[:, paths.legs.action == 0].mean(), np.sqrt(0.24 / away.sum())
    assert counted < 0.6 - 6 * error
    assert abs(learned - 0.6) < 4 * error
    assert not paths.contradictions


def test_returns_that_outlast_the_log_are_named():
    paths = paths_in(read(desk(4000, seed=1, returns=0.9, delay=2000.0)))
    assert "too short" in paths.contradictions[0]


def test_work_allows_for_stays_that_had_not_ended():
    table = desk(1500, seed=2, servers=2000, work=60.0)
    paths, stays = paths_in(read(table)), table["station"].notna().sum()
    assert (table["left"] - table["began"]).mean() < 60 * (1 - 4 / np.sqrt(stays))
    assert paths.needs.work.mean() == pytest.approx(60, rel=4 / np.sqrt(stays))


@pytest.mark.parametrize("returns_first", [False, True])
def test_the_order_within_a_station_is_found(returns_first):
    paths = paths_in(read(desk(2500, seed=3, returns=0.6, returns_first=returns_first)))
    assert paths.rank.tolist() == (paths.legs.at_once & returns_first).tolist()


def test_a_pace_is_learned_within_its_errors():
    """Agents share themselves among up to three chats each."""
    log = sactfw.simulate("chat", n=8000, seed=4)
    [pace], _ = paces_of(LoggedPaths.of(prepare(log).sample))
    loads = np.array([5, 7, 9, 12, 14])
    serving = np.minimum(loads, 12)
    truth = np.log(sactfw.component("system", "chat").pace("agents", serving, loads - serving))
    logs, varied = np.log(pace.by_load[loads]), np.log(pace.varied[:, loads])
    errors = np.linalg.norm(np.diff(varied - logs, axis=1), axis=0)
    assert logs[0] - logs[-1] > 0.4
    assert (np.abs(np.diff(logs - truth)) < 4 * errors).all()


@pytest.mark.parametrize("system", ["stepdown", "ward", "desk"])
def test_no_pace_is_found_where_there_is_none(system):
    """Also where long work piles up at high loads, and where staff choose by the queue."""
    logged = LoggedPaths.of(prepare(sactfw.simulate(system, n=4000, seed=5)).sample)
    assert not any(pace.follows_load for pace in paces_of(logged)[0])


def test_the_harm_of_a_return_is_not_taken_for_a_cost_of_waiting():
    """Only those who come back wait under control, and they lose 2 whatever their wait."""
    table = desk(6000, seed=6)
    came_back = (
        (table["station"].notna() & (table["w"] == 0)).groupby(table["case"]).transform("any")
    )
    paths = paths_in(read(table.assign(y=table["y"] - 2 * came_back)))
    fitted = fit_network(paths, sactfw.component("learner", "varying_coefficient"), 0)
    waits = paths.logged.wait[~paths.legs.at_once[paths.logged.leg]]
    error = 1 / np.sqrt(len(waits) * waits.var())
    assert fitted.cost_of_waiting[:, 0].mean() == pytest.approx(0.5, abs=4 * error)
    effect = np.diff(fitted.at_once, axis=1).mean()
    assert effect == pytest.approx(1 + 2 * 0.4, abs=4 * np.sqrt(6 / 6000))


def test_a_pool_s_price_is_the_delay_to_others_in_the_mm1_queue():
    """One more unit at the length k costs the others (k + 1) / (mu - lambda) less its own stay."""
    paths = paths_in(read(desk(6000, seed=7, servers=1, returns=0.0, rate=1.4)))
    queue = PoolQueue(
        paths, Scenario.as_logged(paths.sample), Contexts(np.ones(1), np.zeros((1, 1))), 0
    )
    demand, own = Demand(0.2, 0.2, np.full(4, 1e3), 1.0), queue.lengths[None] + 1.0
    prices, found, _ = queue.solved(
        demand, own, 0.0, sactfw.component("solver", "policy_iteration")
    )
    lengths = np.arange(5)
    np.testing.assert_allclose(prices[0, :5], (lengths + 1) * (1 / 0.6 - 1), rtol=1e-3)
    np.testing.assert_allclose(found[0, :5], 0.6 * 0.4**lengths, rtol=1e-3)


@given(st.integers(1, 30), st.integers(1, 60), st.integers(0, 5))
def test_a_grid_is_bounded_and_takes_only_a_full_station_for_full(count, longest, seed):
    lengths = np.random.default_rng(seed).integers(longest + 1, size=(200, count))
    lengths[0] = longest
    capacity, seen = np.r_[longest, np.full(count - 1, np.inf)], 1.0 * lengths
    space = StateSpace(
        seen, np.zeros(count, int), np.array([-1, 0]), capacity, stations=tuple(range(count))
    )
    cells = Cells.within(500, space, lengths, range(count))
    placed = cells.space.values[cells.states(np.zeros(200, int), lengths)]
    assert len(cells.space) <= 500
    if cells.is_exact(range(count)):
        np.testing.assert_array_equal(placed, lengths)
    if len(cells.knots[0]) > 1:
        np.testing.assert_array_equal(placed[:, 0] == longest, lengths[:, 0] == longest)


def test_a_slowdown_at_the_log_s_highest_loads_is_found_and_goes_on():
    """Few are treated, so the agents seldom have more chats than the four at which they slow."""
    system = sactfw.component("system", "chat")
    system.logging = lambda x, s: (0.7, 0.3)
    log = sactfw.read_log(system.simulate(10_000, seed=1), **system.log_settings())
    [pace], _ = paces_of(LoggedPaths.of(prepare(log).sample))
    known = int(pace.known_to)
    loads, truth = np.array([3, known]), 0.65 * np.log(4 / known)
    found, varied = np.diff(np.log(pace.by_load[loads])), np.diff(np.log(pace.varied[:, loads]))
    assert log.state["agents"].quantile(0.98) < 11
    assert found < truth / 2 and abs(found - truth) < 4 * np.linalg.norm(varied - found)
    assert 12 * pace.by_load[12] <= known * pace.by_load[known] + 1e-9


@pytest.mark.parametrize(
    ("system", "engine"),
    [("chat", NetworkEngine), ("hurry", NetworkEngine), ("escalation", ReplayEngine)],
)
def test_a_log_of_one_stay_goes_to_the_network_only_for_a_plain_pace(system, engine):
    sample = prepare(first_stays(system, 6000, seed=0)).sample
    assert type(sactfw.component("engine", "auto").choose(sample)) is engine


@pytest.mark.parametrize("forgives", [True, False])
def test_the_outcomes_say_whether_a_second_try_makes_up_for_giving_up(forgives):
    system = sactfw.component("system", "callbacks")
    table = system.simulate(2500, seed=0)
    gave_up = (table["began"].isna() & table["left"].notna())[table["station"].notna()]
    failed = gave_up.groupby(table["case"]).agg("all" if forgives else "any")
    table["y"] += table["case"].isin(failed.index[~failed])
    paths = paths_in(sactfw.read_log(table, **system.log_settings()))
    fitted = fit_network(paths, sactfw.component("learner", "varying_coefficient"), 0)
    assert fitted.congestion.forgives is forgives


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("length", [2.2, 2.0, 0.3])
def test_stays_of_a_fixed_length_show_no_pace(length):
    start = np.random.default_rng(0).exponential(length / 8, 1000).cumsum()
    frame = pd.DataFrame({"came": start, "left": start + length, "w": np.arange(1000) % 2})
    keys = {"treatment": "w", "outcome": "y", "time": "came", "departure": "left", "joins": "busy"}
    frame = frame.assign(y=np.sin(100 * start), left=frame["left"].where(frame["w"] > 0))
    result = sactfw.fit(sactfw.read_log(frame, **keys, servers=16), intervals=False)
    assert result.summary["components"]["engine"]["name"] == "replay"
