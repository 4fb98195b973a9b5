"""Queue lengths from timestamps and from events."""

import ciw
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw import SactError
from tests.io.exports import assert_same, clinic, counted_by_hand, read, saved

FRAME = clinic()
CLEAN = read(FRAME)
STAY = FRAME.left - FRAME.arrived
QUICK = {"intervals": False, "learner": "boosting"}


def lengths(arrived, left, **keys):
    frame = pd.DataFrame({"arrived": [*arrived, arrived[-1]], "left": [*left, None], "score": 1})
    frame["admitted"] = [1] * len(arrived) + [0]
    return read(frame, **keys).state.beds.tolist()[:-1]


@given(st.lists(st.tuples(*[st.integers(0, 8)] * 2, st.integers(0, 2), st.booleans()), max_size=30))
def test_rebuilding_follows_the_definition_whatever_the_ties_and_order(rows):
    rows += [(0, 1, action, False) for action in range(3)]
    frame = pd.DataFrame(rows, columns=["arrived", "stay", "admitted", "site"]).assign(score=1)
    frame["left"] = (frame.arrived + frame.stay).where(frame.stay < 8)
    keys = {"actions": [0, 1, 2], "joins": ["a", "b", "a"], "trajectory": "site"}
    state = read(frame, **keys).state
    for queue, actions in [("a", [0, 2]), ("b", [1])]:
        expected = []
        for _, site in frame.sort_values("arrived", kind="stable").groupby("site"):
            joined = site.admitted.isin(actions)
            expected += counted_by_hand(list(site.arrived), list(site.left), list(joined))
        assert state[queue].tolist() == expected


def test_rebuilding_agrees_with_ciw():
    ciw.seed(3)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.6), ciw.dists.Exponential(0.9)],
        service_distributions=[ciw.dists.Gamma(2, 0.5), ciw.dists.Exponential(1)],
        number_of_servers=[3, 1],
        routing=[[0.0, 0.0], [0.0, 0.0]],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(400)
    records = pd.DataFrame(simulation.get_all_records(include_incomplete=True))
    log = sactfw.read_log(
        records.sample(frac=1, random_state=0),
        treatment="node",
        actions=[1, 2],
        outcome="waiting_time",
        time="arrival_date",
        departure="exit_date",
        joins=["first", "second"],
        covariates=[],
    )
    found = np.where(log.action == 0, log.state["first"], log.state["second"])
    assert records.exit_date.isna().any()
    assert found.max() > 10
    np.testing.assert_array_equal(found, records.sort_values("arrival_date").queue_size_at_arrival)


@pytest.mark.parametrize(
    ("name", "queue", "keys"),
    [
        (
            "helpdesk_tickets.csv",
            "specialist_open",
            {"treatment": "route", "actions": ["general", "specialist"], "outcome": "made_sla"}
            | {"time": "opened_at", "departure": "resolved_at"},
        ),
        (
            "school_trial_replay.csv",
            "places_taken",
            {"treatment": "treatment", "outcome": "outcome.test.score"}
            | {"time": "arrived", "departure": "left"},
        ),
    ],
)
def test_real_logs_fit_from_their_timestamps_alone(shared_data, tmp_path, name, queue, keys):
    frame = pd.read_csv(shared_data / name, dtype=str, keep_default_na=False)
    logged = frame.pop(queue).astype(int)
    log = sactfw.read_log(saved(tmp_path, frame), joins=[None, queue], **keys)
    np.testing.assert_array_equal(log.state[queue], logged)
    assert set(sactfw.fit(log, **QUICK).policy.thresholds[queue]) >= set(logged)


def test_whoever_leaves_at_the_instant_of_an_arrival_has_left():
    assert lengths([0, 1, 1, 1, 2], [1, 1, 2, None, 9]) == [0, 0, 0, 1, 1]
    assert 0.1 + 0.2 > 0.3
    assert lengths([0.1, 0.3], [0.2, 1], departure=None, duration="left") == [0, 0]


@pytest.mark.parametrize(
    ("stay", "unit"),
    [
        (STAY, None),
        (STAY.dt.total_seconds() / 60, "minutes"),
        ((STAY.dt.total_seconds() / 3600).round(6), "hour"),
        (STAY.map(lambda span: str(span)[-8:], na_action="ignore"), None),
        (STAY.map(lambda span: f"{span.seconds // 60} min", na_action="ignore"), None),
        (STAY.map(pd.Timedelta.isoformat, na_action="ignore"), None),
    ],
)
def test_a_duration_stands_for_a_departure(stay, unit):
    log = read(FRAME.assign(left=stay), departure=None, duration="left", time_unit=unit)
    assert log.state.equals(CLEAN.state)
    assert log.schema.time_unit == (unit or "hour").removesuffix("s")


@pytest.mark.parametrize("departure", [["left on", "left"], ["day", "left"], "left"])
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_date_and_time_may_be_separate_columns(tmp_path, departure, form):
    frame = FRAME.assign(day=FRAME.arrived.dt.date, arrived=FRAME.arrived.dt.time)
    frame = frame.assign(left=FRAME.left.dt.time, **{"left on": FRAME.left.dt.date})
    getattr(frame, "to_csv" if form == "csv" else "to_excel")(path := tmp_path / f"a.{form}")
    assert_same(read(path, time=["day", "arrived"], departure=departure), CLEAN)


@pytest.mark.parametrize("start", ["2024-03-30 08:00", "2024-10-26 08:00"])
@pytest.mark.parametrize("form", ["zoned", "offsets", "utc", "bare"])
def test_clock_changes_leave_elapsed_time_and_queues_alone(start, form):
    steps = pd.to_timedelta(np.arange(len(FRAME)) * 20, unit="min")
    arrived = pd.Series(pd.Timestamp(start, tz="Europe/Paris") + steps)
    times = {"arrived": arrived, "left": arrived + STAY.clip(upper=pd.Timedelta("50min"))}
    write = {
        "zoned": lambda moments: moments,
        "offsets": lambda moments: moments.map(pd.Timestamp.isoformat, na_action="ignore"),
        "utc": lambda moments: moments.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "bare": lambda moments: moments.dt.tz_localize(None),
    }[form]
    frame = FRAME.assign(**{name: write(moments) for name, moments in times.items()})
    zone = "Europe/Paris" if form in ("utc", "bare") else None
    log = read(frame, timezone=zone, cycle="day", phases=24)
    np.testing.assert_allclose(np.diff(log.time), 1 / 3)
    assert log.state.phase.tolist() == arrived.dt.hour.tolist()
    assert log.state.beds.tolist() == counted_by_hand(*times.values(), FRAME.admitted == "yes")


def test_a_departure_before_its_arrival_names_the_rows(tmp_path):
    frame = FRAME.copy()
    frame.loc[[3, 40], "left"] = frame.arrived - pd.Timedelta("1min")
    with pytest.raises(SactError, match=r"'left' .* in rows 5, 42: the departure is before"):
        read(saved(tmp_path, frame))


def test_an_empty_start_is_warned_of_and_a_warmup_stays_in_the_state():
    assert "starts empty" in CLEAN.reading.warnings[0]
    assert "log.warmup=5h" in CLEAN.reading.warnings[0]
    log = read(FRAME, warmup="5h")
    early = FRAME.arrived < FRAME.arrived[0] + pd.Timedelta("5h")
    np.testing.assert_array_equal(log.usable, ~early)
    assert list(log.reading.rows_left_out.values()) == [early.sum()]
    assert log.state.equals(CLEAN.state)
    assert not log.reading.warnings


def test_a_unit_that_never_left_stays_and_is_pointed_out():
    first = int((FRAME.admitted == "yes").argmax())
    log = read(FRAME.assign(left=FRAME.left.mask(FRAME.index == first)), warmup=0)
    assert log.state.beds.iloc[-1] == CLEAN.state.beds.iloc[-1] + 1
    assert f"No departure is logged in row {first}," in log.reading.warnings[0]


def event_table(**service):
    arrivals = FRAME.drop(columns="left").assign(event="arrival")
    services = pd.DataFrame({"arrived": FRAME.left.dropna(), "event": "service", **service})
    return pd.concat([services, arrivals]).sort_values("arrived", kind="stable")


@pytest.mark.parametrize(
    ("events", "keys"),
    [
        (event_table(), {"event": "event"}),
        (event_table().replace("arrival", "in"), {"event": "event", "arrival": "in"}),
        (event_table(admitted="2", score=0).replace({"arrival": 1, "service": 0}), {}),
        (event_table().drop(columns="event"), {}),
        (event_table(admitted="no", score=0).replace({"arrival": 1, "service": 0}), {}),
        (event_table(admitted="no", score=0).rename(columns={"event": "A"}), {}),
        (event_table(admitted="-1", score=0).drop(columns="event"), {}),
    ],
)
def test_the_event_level_form_is_its_arrival_level_twin(tmp_path, events, keys):
    log = read(saved(tmp_path, events), departure=None, **keys)
    assert_same(log, CLEAN)
    assert log.reading.rows_left_out == {"a service event, not an arrival": FRAME.left.count()}


def test_service_rows_name_the_queue_that_they_leave():
    left = FRAME.arrived + pd.Timedelta("3h")
    services = FRAME[["admitted"]].assign(arrived=left, event="departure")
    events = pd.concat([FRAME.drop(columns="left").assign(event="Arrival"), services])
    twin = read(FRAME.assign(left=left), joins=["a", "b"])
    assert_same(read(events, departure=None, joins=["a", "b"]), twin)


def test_undecided_units_are_not_taken_for_service_rows():
    waiting = FRAME.index % 10 == 5
    frame = FRAME.assign(status=np.where(waiting, "open", "done"))
    log = read(frame.assign(admitted=frame.admitted.mask(waiting), score=frame.score.mask(waiting)))
    assert log.reading.rows_left_out == {"no value in 'admitted'": 8}


def test_the_papers_event_table_gives_the_same_policy():
    twin = FRAME.assign(beds=CLEAN.state.beds, admitted=CLEAN.action, t=np.arange(len(FRAME)) * 2)
    twin = twin[["t", "beds", "income", "admitted", "score"]]
    services = pd.DataFrame({"t": twin.t + 1, "beds": 1, "admitted": 2, "score": 0, "A": 0})
    events = pd.concat([twin.assign(A=1), services]).sort_values("t")
    events["gap"] = events.pop("t").diff()
    keys = {"treatment": "admitted", "outcome": "score", "state": "beds"}
    logs = sactfw.read_log(twin, time="t", **keys), sactfw.read_log(events, gap="gap", **keys)
    first, second = (sactfw.fit(log, objective="rate", **QUICK).policy for log in logs)
    pd.testing.assert_frame_equal(first.explain(twin), second.explain(twin))


def test_a_stay_given_as_a_time_of_day_gets_a_warning():
    as_clock = (pd.Timestamp(0) + STAY).dt.strftime("%H:%M")
    assert "log.duration" in read(FRAME.assign(left=as_clock), warmup=0).reading.warnings[0]
    assert not read(FRAME.assign(left=FRAME.left.dt.strftime("%H:%M")), warmup=0).reading.warnings


def test_a_flag_under_which_no_one_was_treated_marks_no_service_rows():
    barred = FRAME.admitted == "no"
    log = read(FRAME.assign(flight=np.where(barred, "departure", "arrival"), score=1 - barred))
    assert not log.reading.rows_left_out
