"""Placeholders, coarse clocks, lengths of time, and queues that no service would have."""

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.io.logs.api import read_log_for
from tests.io.exports import assert_same, saved
from tests.io.tickets import read, said, tickets

FRAME = tickets(600)
CLEAN = read(FRAME)
TREATED = FRAME.index[FRAME.Expert == 1]
CALLS = tickets(600, gap=120, stay=300)
LENGTHS = {"departure": None, "duration": "Length"}


def written(column, rows, value, frame=FRAME):
    return frame.assign(**{column: frame[column].astype(str).mask(frame.index.isin(rows), value)})


@pytest.mark.parametrize(
    "value",
    [
        "1900-01-01 00:00:00",
        "1970-01-01 01:00:00",
        "0001-01-01",
        "2099-12-31 23:59:59",
        "2021-01-01",
        "01/01/0001",
    ],
)
@pytest.mark.parametrize("column", ["Opened", "Closed"])
def test_a_far_off_date_is_missing_and_is_named_with_its_count(column, value):
    rows = TREATED[-3:]
    log, blank = (read(written(column, rows, own), dayfirst=True) for own in (value, None))
    np.testing.assert_array_equal(log.time, blank.time)
    np.testing.assert_array_equal(log.departure, blank.departure)
    assert f"'{column}' is '{value}' in 3 rows" in said(log)


def test_a_real_gap_in_the_log_is_no_placeholder():
    earlier = pd.Timedelta(days=900) * (1 * (FRAME.index < 12))
    log = read(FRAME.assign(Opened=FRAME.Opened - earlier, Closed=FRAME.Closed - earlier))
    assert len(log) == len(FRAME) and "placeholder" not in said(log)


COUNTED = {
    "excel": lambda t: (t - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    "unix": lambda t: t.astype("int64"),
    "unix_ms": lambda t: 1000 * t.astype("int64"),
    "unix_ns": lambda t: 10**9 * t.astype("int64"),
}


@pytest.mark.parametrize("kind", COUNTED)
def test_serial_dates_and_unix_times_are_dates_and_their_zero_is_missing(kind, tmp_path):
    rows = FRAME.assign(
        Opened=COUNTED[kind](FRAME.Opened), Closed=COUNTED[kind](FRAME.Closed) * FRAME.Expert
    )
    log = read(saved(tmp_path, rows.drop(columns="backlog")), cycle="day")
    assert_same(log, read(FRAME, cycle="day"))
    assert f"log.date_format={kind}" in said(log) and "placeholder" in said(log)
    assert not read(
        rows, date_format="number", faulty_stays="keep", state="backlog", departure=None
    ).schema.dated


def test_keys_and_policies_that_count_in_plain_numbers_keep_their_meaning():
    rows = FRAME.assign(
        Opened=COUNTED["unix"](FRAME.Opened),
        Length=(FRAME.Closed - FRAME.Opened).dt.total_seconds(),
    )
    log = read(rows.drop(columns="Closed"), **LENGTHS, warmup=7200)
    assert log.schema.time_unit == "second" and log.state.equals(CLEAN.state)
    np.testing.assert_array_equal(log.usable, read(FRAME, warmup="2h").usable)
    plain = read(rows.assign(Opened=rows.Opened - rows.Opened[0]), **LENGTHS).schema
    assert not read_log_for(plain, rows.drop(columns="backlog")).schema.dated


@pytest.mark.parametrize("count", [1, 150])
def test_a_zero_clock_is_a_step_that_did_not_happen(count):
    never = CALLS.index.isin(CALLS.index[CALLS.Expert == 1][:count])
    log = read(CALLS.assign(Closed=CALLS.Closed.dt.strftime("%H:%M:%S").mask(never, "0:00:00")))
    assert log.state.equals(read(CALLS.assign(Expert=CALLS.Expert * ~never)).state)
    assert f"'0:00:00' in {count} row" in said(log)


def test_a_zero_clock_as_the_start_means_that_the_caller_gave_up():
    hung_up = CALLS.index % 4 == 0
    began = (CALLS.Opened + pd.Timedelta("5s")).dt.strftime("%H:%M:%S").mask(hung_up, "00:00:00")
    np.testing.assert_array_equal(
        np.isnan(read(CALLS.assign(Began=began), start="Began").start), hung_up
    )


@pytest.mark.parametrize("columns", [["Opened"], ["Closed"], ["Opened", "Closed"]])
def test_days_cannot_rebuild_a_queue_of_hours_but_can_one_of_weeks(columns):
    def in_days(frame):
        return frame.assign(**{name: frame[name].dt.date for name in columns})

    with pytest.raises(SactError, match=r"too coarse.*whole days"):
        read(in_days(FRAME))
    assert "coarse" not in said(read(in_days(tickets(gap=40_000, stay=10**6)), faulty_stays="drop"))


def test_a_few_departures_before_their_arrivals_can_be_left_out():
    rows = written("Closed", TREATED[[5, 50]], "2024-03-14 00:00:01")
    with pytest.raises(SactError, match=r"before the arrival.*log.faulty_stays=drop"):
        read(rows)
    log = read(rows, faulty_stays="drop")
    assert log.reading.rows_left_out == {"the departure is before the arrival": 2}
    assert log.state.equals(read(FRAME.drop(TREATED[[5, 50]])).state)
    with pytest.raises(SactError, match="too many to leave out"):
        read(FRAME, time="Closed", departure="Opened", faulty_stays="drop")


@pytest.mark.parametrize("value", [None, "9999-12-31 00:00:00", "a month late"])
def test_stays_that_outlast_every_plausible_one_are_questioned_by_row(value):
    stuck = TREATED[:80:10]
    late = FRAME.Closed + pd.Timedelta(days=30) * (1 * FRAME.index.isin(stuck))
    rows = FRAME.assign(Closed=late) if value == "a month late" else written("Closed", stuck, value)
    log = read(rows, warmup=0)
    [doubt] = log.reading.warnings
    assert f"rows {stuck[0]}, {stuck[1]}," in doubt and ("9999" in doubt) == ("9999" in str(value))
    assert doubt in sactfw.evaluate(lambda frame: 0, log).reasons
    assert read(rows, faulty_stays="drop").state.equals(read(FRAME.drop(stuck)).state)
    assert not read(rows, warmup=0, faulty_stays="keep").reading.warnings


def test_a_queue_that_only_grows_is_refused_or_doubted():
    many = tickets(2000)
    with pytest.raises(SactError, match=r"only grow.*9999.* in 1,000 rows"):
        read(written("Closed", many.index[::2], "9999-12-31", many))
    seconds = (FRAME.Closed - FRAME.Opened).dt.total_seconds()
    assert "only grows" in said(read(FRAME.assign(Length=seconds), **LENGTHS, time_unit="hour"))


@pytest.mark.parametrize("value", ["9999", "-1"])
def test_a_length_may_be_a_placeholder_too(value):
    minutes = ((FRAME.Closed - FRAME.Opened).dt.total_seconds() / 60).astype(str)
    rows = FRAME.assign(Length=minutes.mask(FRAME.Expert == 0, value))
    log = read(rows, **LENGTHS, time_unit="minute")
    assert log.state.equals(
        CLEAN.state
    ) and f"'{value}' in {(FRAME.Expert == 0).sum()} rows" in said(log)


def test_midnights_and_stray_dates_are_questioned():
    unknown = FRAME.index % 9 == 4
    rows = FRAME.assign(Opened=FRAME.Opened.mask(unknown, FRAME.Opened.dt.floor("D")))
    assert f"{unknown.sum()} arrivals are stamped 00:00:00" in said(read(rows))
    assert read(rows, faulty_stays="drop").state.equals(read(FRAME[~unknown]).state)
    stray = read(written("Opened", [40], "2016-05-06 07:08:09"), state="backlog", departure=None)
    assert "arrival in row 40 is further" in stray.reading.warnings[0]


def test_a_short_file_to_decide_on_has_its_placeholders_too():
    policy = sactfw.fit(read(FRAME, capacity=2), "treat_all", intervals=False).policy
    rows = written("Closed", FRAME.index, "1970-01-01 00:00:00").drop(columns="backlog")[:3]
    assert list(policy.decide(rows.assign(Expert=1))) == [1, 1, 0]


def test_a_heavy_tail_is_plausible():
    stays = pd.to_timedelta(np.random.default_rng(0).lognormal(7, 1.8, len(FRAME)).round(), "s")
    assert not read(FRAME.assign(Closed=FRAME.Opened + stays), warmup=0).reading.warnings


def two_parts(frame, size=1):
    count = (frame.Closed - frame.Opened).dt.total_seconds().astype(int) // size
    return frame.drop(columns="Closed").assign(Length=[f"{n // 60}:{n % 60:02}" for n in count])


def test_minutes_and_seconds_are_settled_from_the_log_or_asked_for():
    rows, clean = two_parts(CALLS), read(CALLS)
    with pytest.raises(SactError, match=r"log.duration_format=m:ss"):
        read(rows, **LENGTHS)
    long = rows.Length.mask(rows.index == len(rows) - 1, "1:02:03")
    for frame, keys in [
        (rows, {"duration_format": "mm:ss"}),
        (rows, {"capacity": [4]}),
        (rows, {"state": "backlog"}),
        (rows.assign(Length=long), {}),
        (rows.rename(columns={"Length": "Talk (mm:ss)"}), {"duration": "Talk (mm:ss)"}),
    ]:
        log = read(frame, **LENGTHS | keys)
        np.testing.assert_allclose(log.departure[:-1], clean.departure[:-1])
        assert log.schema.settings["duration_format"] == "m:ss"


@pytest.mark.parametrize(("frame", "keys"), [(tickets(tick="min"), {}), (tickets(gap=12_000), {})])
def test_hours_and_minutes_are_settled_too(frame, keys):
    log = read(two_parts(frame, 60), **LENGTHS | keys)
    np.testing.assert_allclose(log.departure, read(frame).departure, atol=1 / 60)
    assert "duration_format" not in log.schema.settings


def test_a_length_of_time_is_a_covariate_in_every_spelling_but_a_clock_or_a_stay_is_not():
    waited = pd.to_timedelta(np.random.default_rng(0).integers(60, 20_000, len(FRAME)), "s")
    others = {"Seen": FRAME.Closed.dt.time, "Took": FRAME.Closed - FRAME.Opened}
    others |= {"Ward": np.array(["4W", "5S", "3D"])[FRAME.index % 3]}
    spellings = [waited, waited.astype(str).str[7:], waited.map(pd.Timedelta.isoformat)]
    rows = [
        FRAME.assign(Gap=own, Solved=(waited.seconds > 9000) == FRAME.Expert, **others)
        for own in spellings
    ]
    for log in map(read, rows):
        assert (
            list(log.covariates) == ["Severity", "Team", "Gap", "Ward"]
            and log.schema.covariates[3].levels
        )
        np.testing.assert_array_equal(log.covariates.Gap, waited.total_seconds())
    policy = sactfw.fit(log, "direct", intervals=False).policy
    expected = policy.decide(rows[0].assign(Gap=waited.total_seconds()))
    assert np.mean(expected == (waited.seconds > 9000)) > 0.8
    for frame in (*rows, rows[1][:1]):
        assert list(policy.decide(frame)) == list(expected[: len(frame)])


def test_a_bound_stays_a_number_but_bands_stay_labels():
    age = pd.Series(np.random.default_rng(0).integers(18, 99, len(FRAME)))
    rows = FRAME.assign(
        Age=age.astype(str).mask(age > 89, "> 89"), Band=np.where(age < 50, "<50", ">=50")
    )
    rows["Severity"] = FRAME.Severity.astype(str).mask(FRAME.Severity < 0.2, "<0.20")
    log = read(rows)
    np.testing.assert_array_equal(log.covariates.Age, age.clip(upper=89))
    np.testing.assert_array_equal(log.covariates.Severity, FRAME.Severity.clip(lower=0.2))
    assert f"such as '> 89', in {(age > 89).sum()} rows" in said(log)
    assert set(log.covariates.Band) == {"<50", ">=50"}
    with pytest.raises(SactError, match="bands"):
        read(rows, outcome="Band")


def test_labels_other_than_the_success_are_listed():
    status = np.array(["Solved", "Pending", "Solved (workaround)"])[FRAME.index % 3]
    log = read(FRAME.assign(Solved=status), success="solved")
    assert "count for 0: 'Pending' (200), 'Solved (workaround)' (200)" in said(log)
