"""Waits, work and servers from arrivals and departures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sactfw
from sactfw.core.schema import SECONDS
from sactfw.core.service import Staffing
from sactfw.plugin import Station
from sactfw.preparation.sample import prepare
from sactfw.recovery.starts import Sojourns
from sactfw_systems.one_station import Shifts
from tests.replay.disciplines import DISCIPLINES, by_engine, units_for
from tests.services import export, read

POOLS = {
    "desk": [(["k"], 3)],
    "calls": [(["k"], 20)],
    "deadline": [(["k"], 4)],
    "priority": [(["urgent", "normal"], 2)],
    "clinic": [(["nurses"], 4), (["doctors"], 2)],
    "fast_track": [(["main"], 5), (["fast"], 2)],
}


def pools_of(log):
    names = log.schema.state_names
    pools = prepare(log).sample.service.pools
    return [([names[q] for q in pool.queues], *pool.staffing.servers) for pool in pools]


@pytest.mark.parametrize("start", [None, "began"])
@pytest.mark.parametrize("name", POOLS)
def test_pools_servers_order_and_every_wait_are_found(name, start):
    log, frame = read(name, start=start), export(name)
    assert pools_of(log) == POOLS[name]
    stays = prepare(log).sample.stays
    waited = (frame["began"].fillna(frame["left"]) - frame["arrived"]).dt.total_seconds()
    np.testing.assert_allclose(stays.wait * SECONDS[log.schema.time_unit], waited, atol=0.01)
    assert np.array_equal(stays.gave_up, frame["began"].isna() & (waited > 0))


@pytest.mark.parametrize("name", ["ward", "hospital"])
def test_no_waiting_is_made_up(name):
    sample = prepare(read(name)).sample
    assert sample.service.pools[0].assumed and not sample.stays.wait.any()


def test_dates_without_hours_make_up_no_waiting_and_no_obstacle():
    frame = export("ward")
    days = frame.assign(arrived=frame["arrived"].dt.floor("D"), left=frame["left"].dt.floor("D"))
    service = prepare(read("ward", days)).sample.service
    assert service.pools[0].assumed and not service.obstacle
    assert (np.diff(service.time) > 0).all()


@pytest.mark.parametrize("start", [None, "began"])
def test_a_roster_is_found(start):
    service = prepare(read("shifts", export("shifts", 10_000), start=start)).sample.service
    roster = np.array([2, 2, 6, 6, 4, 4])[(service.time % 24 // 4).astype(int)]
    assert np.mean(service.pools[0].staffing.at(service.time) == roster) > 0.93


@pytest.mark.parametrize("start", [None, "began"])
def test_sites_have_their_own_servers(start):
    sites = [export("desk").assign(site="a"), export("deadline").assign(site="b")]
    keys = {"state": ["k", "site"], "trajectory": "site", "capacity": None, "start": start}
    sample = prepare(read("desk", pd.concat(sites), **keys)).sample
    servers = sample.service.pools[0].staffing.at(sample.service.time)
    assert np.mean(servers == 3 + sample.s[:, 1]) > 0.99


def test_a_pool_of_hundreds_is_found_to_within_two_per_cent():
    units = units_for(DISCIPLINES["pool of hundreds"], 12_000, seed=0)
    frame = units.assign(
        left=units["time"] + by_engine(DISCIPLINES["pool of hundreds"], units)["stay"]
    )
    frame = frame.assign(w=np.arange(len(frame)) % 2, y=frame["work"])
    keys = {"time": "time", "departure": "left", "joins": ["k", "k"], "covariates": []}
    [(_, servers)] = pools_of(sactfw.read_log(frame, treatment="w", outcome="y", **keys))
    assert abs(servers - 300) <= 6


def test_units_still_there_are_censored_and_not_short():
    frame, end = export("desk"), export("desk")["arrived"].max()
    stays = prepare(
        read("desk", frame.assign(left=frame["left"].where(frame["left"] <= end)))
    ).sample.stays
    late = (frame["left"] > end).to_numpy()
    assert late.sum() > 0 and np.array_equal(stays.censored, late) and not stays.gave_up.any()
    assert np.array_equal(np.isnan(stays.work[late]), frame["began"][late] > end)


@pytest.mark.parametrize("start", [None, "began"])
@pytest.mark.parametrize("servers", [2, 3, 5])
def test_a_wrong_number_of_servers_is_contradicted(servers, start):
    service = prepare(read("desk", servers=servers, start=start)).sample.service
    wrong = f"log.servers gives 'k' {servers}, but the times show about 3"
    assert service.contradictions == (wrong,) * (servers != 3)


def test_arrivals_that_a_queue_puts_off_are_an_obstacle():
    frame, log = export("desk"), read("desk")
    kept = np.random.default_rng(0).random(len(frame)) > log.state["k"] / 12
    log = read("desk", frame[kept | (frame["w"] == 1)])
    assert prepare(log).sample.service.obstacle == "fewer units arrive while 'k' is long"


def test_a_column_that_counts_others_too_is_an_obstacle():
    frame = export("desk").assign(k=read("desk").state["k"] + 6)
    log = read("desk", frame, capacity=None)
    assert "'k' is not the number" in prepare(log).sample.service.obstacle


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(["endless line", "giving up", "priority", "priority, giving up"]),
    st.integers(0, 999),
)
def test_recovering_undoes_a_replay(name, seed):
    discipline = DISCIPLINES[name]
    units = units_for(discipline, 200, seed)
    run, queue, time = (
        by_engine(discipline, units),
        units["queue"].to_numpy(),
        units["time"].to_numpy(),
    )
    sojourns = Sojourns(time, time + run["stay"].to_numpy(), time < 0, queue, queue, None)
    stays = sojourns.stays(sojourns.starts_with(Staffing.steady(discipline.servers[0])))
    assert np.allclose(stays.wait, run["wait"]) and np.array_equal(stays.gave_up, run["gave_up"])


def test_a_long_queue_in_a_quiet_hour_is_no_obstacle():
    @dataclass
    class ShortStaffedEvening(Shifts):
        station = Station(["k"], [9] * 20 + [1] * 4)

        def arrivals(self, hour):
            return np.where(hour >= 20, 8.0, 20.0)

    system = ShortStaffedEvening()
    log = sactfw.read_log(system.simulate(12_000), **system.log_settings(), phases=2)
    assert not prepare(log).sample.service.obstacle
