"""A treatment that only those who stayed could get, in each shape of log that shows it."""

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.core.remarks import Severity, severity_of
from sactfw.io.logs.api import read_log_for
from tests.io.tickets import STEPS, read, tickets

ROWS = 600
BASE = tickets(ROWS).drop(columns="backlog")


def after(seconds):
    return BASE.Opened + pd.to_timedelta(np.round(seconds), "s")


def ward(mean_delay=3600):
    """Those who do badly leave early, and whoever is there after a delay is moved, to no effect."""
    rng = np.random.default_rng(1)
    well, offered = rng.random(ROWS) < 0.6, rng.random(ROWS) < 0.7
    stay = 60 + rng.exponential(np.where(well, 7200, 1800))
    delay = 1 + rng.exponential(mean_delay, ROWS)
    moved = offered & (delay + 1 < stay)
    return BASE.assign(
        Closed=after(stay), Moved=after(delay).where(moved), Expert=1 * moved, Solved=1 * well
    )


def as_activities(frame):
    steps = {"Register": frame.Opened, "Escalate": frame.Moved, "Close": frame.Closed}
    steps["Confirm"] = frame.Closed.where(frame.Solved == 1)
    rows = [frame[["Ticket"]].assign(Activity=name, At=at) for name, at in steps.items()]
    return pd.concat(rows).dropna().sort_values("At", kind="stable")


def as_updates(frame, at_first=0):
    frame, moved = frame.drop(columns="Moved"), frame.Moved
    still_open = frame.assign(Solved=None, Closed=pd.NaT)
    rows = [
        still_open.assign(Expert=at_first, Updated=frame.Opened),
        still_open.assign(Updated=moved)[moved.notna()],
        frame.assign(Updated=frame.Closed),
    ]
    return pd.concat(rows).sort_index(kind="stable")


def in_minutes(frame):
    times = ["Opened", "Closed", "Moved"]
    return frame.assign(**{n: (frame[n] - BASE.Opened[0]) / pd.Timedelta("1min") for n in times})


def with_backlog(frame):
    return frame.assign(backlog=read(frame).state.backlog)


COUNTED = {"state": "backlog", "departure": None}
SHAPES = {
    "activities": lambda f: read(as_activities(f), **STEPS),
    "activities as actions": lambda f: read(
        as_activities(f), **STEPS | {"treatment": "Activity", "actions": ["Keep", "Escalate"]}
    ),
    "an activity that is the start too": lambda f: read(
        as_activities(f), **STEPS, start="Escalate"
    ),
    "updates": lambda f: read(as_updates(f), case="Ticket"),
    "updates, blank at first": lambda f: read(as_updates(f, None), case="Ticket"),
    "updates, no departure": lambda f: read(as_updates(with_backlog(f)), case="Ticket", **COUNTED),
    "a column": read,
    "an ignored column": lambda f: read(f, ignore="Moved", covariates="Severity"),
    "a time of day": lambda f: read(f.assign(Moved=f.Moved.dt.strftime("%H:%M:%S"))),
    "placeholders": lambda f: read(f.assign(Moved=f.Moved.fillna(pd.Timestamp("1900-01-01")))),
    "the arrival for the others": lambda f: read(f.assign(Moved=f.Moved.fillna(f.Opened))),
    "hours until": lambda f: read(
        f.assign(Moved=None, HoursToMove=(f.Moved - f.Opened) / pd.Timedelta("1h"))
    ),
    "minutes, in German": lambda f: read(
        f.assign(Moved=None, Wartezeit=(f.Moved - f.Opened) // pd.Timedelta("1min"))
    ),
    "a column with gaps": lambda f: read(f.assign(Moved=f.Moved.where(f.Severity < 0.7))),
    "a length": lambda f: read(f.assign(Moved=None, Delay=f.Moved - f.Opened)),
    "plain numbers": lambda f: read(in_minutes(f)),
    "no key for the departure": lambda f: read(with_backlog(f), **COUNTED),
    "departures of the treated only": lambda f: read(f.assign(Closed=f.Closed[f.Expert == 1])),
}


def alarms(log):
    return [severity_of(text) for text in log.reading.warnings if "immortal time" in text]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_long_delay_is_a_flaw_and_a_short_one_is_nothing(shape):
    assert alarms(SHAPES[shape](ward())) == [Severity.FLAW]
    assert alarms(SHAPES[shape](ward(mean_delay=15))) == []


def test_the_flaw_voids_values_on_a_later_log_too():
    first = read(as_activities(ward(mean_delay=15)), **STEPS)
    later = read_log_for(first.schema, as_activities(ward()))
    value = sactfw.evaluate(lambda frame: 0, later)
    assert not value.reliable and "'Escalate' shows that units are treated late" in value.reasons[0]


def test_the_user_may_vouch_for_a_choice_on_arrival():
    assert not alarms(read(ward(), action_taken="first"))
    assert not alarms(read(ward().assign(p=0.5), propensity="p"))


def test_a_start_that_is_no_wait_for_a_server_is_a_flaw_too():
    assert alarms(read(ward(), start="Moved")) == [Severity.FLAW]


@pytest.mark.parametrize("mean_delay", [300, 600, 3600])
def test_a_late_treatment_is_not_cleared_because_the_untreated_all_fared_alike(mean_delay):
    frame = ward(mean_delay=mean_delay)
    frame = frame.assign(Solved=BASE.Solved | frame.Expert)
    assert alarms(read(frame)) == alarms(read(as_activities(frame), **STEPS)) == [Severity.FLAW]


def test_a_deadline_of_the_treated_is_no_time_of_treatment():
    assert not alarms(read(ward().rename(columns={"Moved": "Response due"})))


@pytest.mark.parametrize("keys", [{}, {"start": "Began"}])
def test_a_wait_in_the_queue_is_no_late_treatment(keys):
    rng, free, began, closed = np.random.default_rng(2), BASE.Opened[0], [], []
    for came, joins in zip(BASE.Opened, BASE.Expert, strict=True):
        start = max(came, free) if joins else came
        end = start + pd.Timedelta(seconds=round(rng.exponential(2000 if joins else 300)) + 1)
        free = end if joins else free
        began.append(start if joins else pd.NaT)
        closed.append(end)
    assert not alarms(read(BASE.assign(Began=began, Closed=closed), **keys))


def test_a_planned_time_that_just_the_treated_stayed_for_is_a_flaw_but_a_deadline_is_not():
    planned = after(np.random.default_rng(3).exponential(3600, ROWS))
    frame = BASE.assign(Moved=planned, Expert=1 * (planned < BASE.Closed))
    frame = frame.assign(Solved=1 * (BASE.Closed - BASE.Opened > pd.Timedelta("1h")))
    assert alarms(read(frame)) == [Severity.FLAW]
    admitted = BASE.Closed + pd.Timedelta("12h") * BASE.Expert
    assert not alarms(read(BASE.assign(Due=after(np.full(ROWS, 36_000)), Closed=admitted)))


def test_the_stay_itself_in_whole_hours_is_no_delay():
    frame = ward().drop(columns="Moved")
    hours = (frame.Closed - frame.Opened) // pd.Timedelta("1h")
    assert not alarms(read(frame.assign(HoursToClose=hours.where(frame.Expert == 1))))


def test_a_late_choice_that_both_actions_waited_for_is_sound():
    frame = BASE.assign(Moved=BASE.Opened + (BASE.Closed - BASE.Opened) / 2)
    assert not alarms(read(as_updates(frame, None), case="Ticket"))


@pytest.mark.parametrize(
    "other",
    [lambda end: end.dt.floor("min"), lambda end: end + pd.Timedelta("2D"), lambda end: end],
)
def test_a_time_at_or_after_the_departure_is_no_treatment(other):
    frame = ward()
    assert not alarms(read(frame.assign(Moved=other(frame.Closed).where(frame.Expert == 1))))
