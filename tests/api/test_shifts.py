"""What a later log says when the service has changed, or when it is not later at all."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sactfw
from sactfw.api.later.flows import shifts_in_flows
from sactfw.api.later.log import LaterLog
from sactfw.api.later.room import shifts_in_room
from sactfw.api.later.staffing import shifts_in_staffing
from sactfw.io.logs.api import read_log_for
from sactfw.plugin import Station
from sactfw.policy.marks import STRETCH, marks_of, share_recognised
from sactfw.preparation.sample import prepare
from sactfw.report.wording.follow_up import followed, headline
from sactfw_systems.one_station import Desk
from tests.plugins.diagnostics import queues
from tests.services import export, fitted, read, under_rule

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")


def later_log(name, policy=None, told=None, n=4000, seed=7, **changes):
    policy = policy or fitted(name).policy
    told = "start" in policy.schema.settings if told is None else told
    frame = under_rule(name, policy, told, **changes).simulate(n, seed=seed)
    return read_log_for(policy.schema, frame)


def shifts_of(policy, log):
    later = LaterLog.of(policy, log, prepare(log).sample)
    found = [*shifts_in_staffing(later), *shifts_in_room(later), *shifts_in_flows(later)]
    return {shift.name: shift.text for shift in found}


def with_station(**changes):
    return {"stations": lambda station: [replace(station, **changes)]}


def longer(system, x):
    return 1.4 * Desk.mean_work(system, x)


slow = pytest.mark.slow
SERVERS, ROOM = "number of servers", "room in the queue"


@pytest.mark.parametrize(
    ("name", "changes", "shifts", "words"),
    [
        ("desk", with_station(servers=2), [SERVERS], "'k' is 2, and was 3"),
        (
            "ward",
            with_station(servers=8, capacity=8),
            [ROOM],
            "room for 8, where it had room for 10",
        ),
        pytest.param("desk", with_station(servers=5), [SERVERS], "is 5", marks=slow),
        pytest.param("desk", {"mean_work": longer}, ["time on a server"], "longer", marks=slow),
        pytest.param("calls", with_station(servers=17), [SERVERS], "17, and was 20", marks=slow),
        pytest.param(
            "calls", with_station(patience=0.25), ["time before giving up"], "sooner", marks=slow
        ),
        pytest.param(
            "desk",
            # The usual seed gives one of the rare false alarms of `hidden_returns`.
            with_station(servers=2) | {"rate": 5.0, "seed": 8},
            [SERVERS, "time between arrivals"],
            "shorter",
            marks=slow,
        ),
        pytest.param(
            "shifts", with_station(servers=[2, 2, 4, 4, 4, 4]), [SERVERS], "on average", marks=slow
        ),
    ],
)
def test_each_shift_is_named_and_the_rule_is_valued_without_it(name, changes, shifts, words):
    policy = fitted(name).policy
    found = sactfw.evaluate(policy, later_log(name, **changes))
    later = found.follow_up
    assert list(later["shifts"]) == shifts and words in " ".join(later["shifts"].values())
    assert not later["realised"]["reliable"] and later["followed"] > 0.99
    assert ("task=what_if" in later["next_step"]) == (shifts[0] in (SERVERS, ROOM))
    value = later["without_shifts"]["value"]
    # With more servers, the log lacks the long waits that the old number would bring back.
    assert value["reliable"] or (words == "is 5" and "wait longer" in value["reasons"][0])
    true = sactfw.exact(name, policy)["value"]
    assert abs(value["estimate"] - true) < 3 * value["standard_error"] < 0.4


@pytest.mark.parametrize(
    "name",
    [
        "desk",
        *(pytest.param(n, marks=slow) for n in ("ward", "calls", "shifts", "priority", "clinic")),
    ],
)
def test_the_rule_itself_is_no_shift(name):
    assert shifts_of(fitted(name).policy, later_log(name)) == {}


def test_another_order_of_service_is_a_shift():
    reversed_order = {"stations": lambda _: [Station(["normal", "urgent"], 2)]}
    policy = sactfw.fit(read("priority", start="began"), "treat_all", intervals=False).policy
    frame = under_rule("priority", policy, logging=lambda *_: (0.5, 0.5), **reversed_order)
    shifts = shifts_of(policy, read_log_for(policy.schema, frame.simulate(3000, seed=1)))
    assert "Now a pool of 2 serves 'normal' before 'urgent'" in shifts["order of service"]


def test_servers_that_were_given_for_the_fit_do_not_hide_a_change():
    policy = fitted("desk").policy
    settings = {**policy.schema.settings, "servers": 3, "start": "began"}
    policy = replace(policy, schema=replace(policy.schema, settings=settings))
    found = sactfw.evaluate(policy, later_log("desk", policy, n=2000, **with_station(servers=2)))
    assert list(found.follow_up["shifts"]) == [SERVERS] and found.logged.reliable
    assert any("log.servers no longer holds" in note for note in found.notes)


@slow
def test_a_what_if_policy_expects_the_changed_service():
    policy = sactfw.what_if(read("desk"), servers=4, demand=1.25).policy
    assert shifts_of(policy, later_log("desk", policy, rate=5.0, **with_station(servers=4))) == {}
    later = sactfw.evaluate(policy, later_log("desk", policy, rate=5.0)).follow_up
    assert SERVERS in later["shifts"] and "planned for a changed service" in followed(later)


@pytest.mark.parametrize(
    ("rates", "shifts"),
    [
        ({}, []),
        ({"service": lambda *_: 0.4}, ["pace of the queue"]),
        ({"arrivals": lambda _: 1.6}, ["time between arrivals"]),
    ],
)
def test_without_departures_the_queues_pace_shows_a_slower_service(rates, shifts):
    policy = sactfw.fit(queues.read(queues.queue_frame()), "treat_all", intervals=False).policy
    frame = queues.queue_frame(seed=1, treat=lambda x1, _: 0.9 * (x1 > -0.5), **rates)
    assert list(shifts_of(policy, queues.read(frame))) == shifts


def test_a_policy_that_kept_no_staffing_does_not_vouch_for_it():
    policy = fitted("desk").policy
    earlier = replace(policy, training=replace(policy.training, service=None, marks=None))
    later = sactfw.evaluate(earlier, later_log("desk", n=1500)).follow_up
    assert later["staffing_unchecked"] and "staffing" in later["realised"]["reasons"][-1]


def test_the_page_and_the_terminal_blame_the_staffing_and_know_the_fits_own_log(cli):
    policy = fitted("desk").policy
    policy.save("policy")
    assert sactfw.load_policy("policy").training == policy.training
    fewer = under_rule("desk", policy, False, **with_station(servers=1))
    fewer.simulate(2500, seed=3).to_csv("march.csv", index=False)
    said = cli("task=evaluate policy=policy log.path=march.csv out=later tracking.enabled=false")
    page = Path("later/report.html").read_text()
    for text in (page, " ".join(said.out.split())):
        assert "but the service has changed" in text and "In the service as it was" in text
        assert "“march.csv”, from 1 January 2024 to 2" in text and "Next step" in text
        assert "followed throughout, so both values" in text and "optimistic" not in text
    assert 'class="verdict doubtful"' in page

    export("desk").to_csv("own.csv", index=False)
    said = cli("task=evaluate policy=policy log.path=own.csv out=own tracking.enabled=false")
    assert json.loads(Path("own/value.json").read_text())["follow_up"]["own_rows"] == 1
    for text in (Path("own/report.html").read_text(), " ".join(said.out.split())):
        assert "the log that the rule was learned from" in text and "optimistic" in text
        assert "not on the gain since the fit" in text


FIRST, SECOND = (
    queues.queue_frame(2000, seed).assign(y=lambda f: 1 * (f.y > 1)) for seed in (0, 1)
)
MARKS = marks_of(queues.read(FIRST))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, len(FIRST)))
def test_the_fits_rows_are_found_in_a_longer_export_and_nowhere_else(kept):
    frame = pd.concat([FIRST.tail(kept), SECOND]).assign(time=lambda f: np.arange(len(f)))
    found = share_recognised(MARKS, len(FIRST), queues.read(frame))
    assert found == (pytest.approx(kept / len(frame), abs=0.05) if kept >= STRETCH else 0)


def test_a_part_of_the_fits_own_log_is_all_its_own():
    assert share_recognised(MARKS, len(FIRST), queues.read(FIRST[500:1300])) > 0.9


@slow
def test_a_rule_that_does_not_price_work_is_neither_blamed_nor_excused_for_longer_stays():
    policy = sactfw.fit(read("desk"), {"name": "sact", "price_work": False}).policy
    later = sactfw.evaluate(policy, later_log("desk", policy, mean_work=longer)).follow_up
    assert later["may_be_the_rule"] == ["pace of the queue"] and not later["realised"]["reliable"]
    assert "service has changed" not in headline(later)[0] and not later["without_shift"]


@pytest.mark.slow
def test_a_limit_that_the_fits_log_never_reached_is_no_shift():
    policy = sactfw.fit(read("desk", capacity=None), "direct", intervals=False).policy
    log = later_log("desk", policy, n=1000)
    assert log.state["k"].max() == 25 and ROOM not in shifts_of(policy, log)
