"""Symptoms in a finished log, each beside a sound log that looks much like it."""

import numpy as np
import pandas as pd
import pytest

from sactfw import SactError
from sactfw.core.remarks import Severity, severity_of
from tests.io.tickets import STEPS, activities, read, said, tickets

FRAME = tickets(1500)
STAY = FRAME.Closed - FRAME.Opened
MINUTES = STAY / pd.Timedelta("1min")
CLEAN = read(FRAME)
COUNTED = {"state": "backlog", "departure": None}
LENGTHS = {"departure": None, "duration": "Length"}


def alarms(log, severity=None):
    """The warnings that colour the verdict, as one text."""
    wanted = [severity] if severity else [Severity.DOUBT, Severity.FLAW]
    return " ".join(text for text in log.reading.warnings if severity_of(text) in wanted)


def flaws(log):
    return alarms(log, Severity.FLAW)


def arriving(opened):
    return FRAME.assign(Opened=opened, Closed=opened + STAY)


def open_during(hours, days=None):
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-03-04", periods=30) if days is None else days
    seconds = 3600 * rng.choice(hours, len(FRAME)) + rng.integers(3600, size=len(FRAME))
    opened = rng.choice(days, len(FRAME)) + pd.to_timedelta(seconds, "s")
    return arriving(pd.Series(np.sort(opened)))


TOLD = {
    "minutes": MINUTES.round(),
    "whole hours": MINUTES // 60,
    "a logarithm": np.log(MINUTES),
    "time to spare": 240 - MINUTES,
    "of the treated": MINUTES * FRAME.Expert,
    "bands": pd.cut(MINUTES, [0, 30, 120, np.inf], labels=["quick", "fair", "slow"]).astype(str),
    "a breach": MINUTES > 180,
}


@pytest.mark.parametrize("told", TOLD)
def test_a_covariate_that_repeats_the_stay_is_left_out_or_a_flaw(told):
    frame = FRAME.assign(X=TOLD[told])
    log = read(frame)
    assert log.covariates.equals(CLEAN.covariates) and not alarms(log)
    assert log.reading.columns_left_out["X"] == "the unit's own stay"
    assert "'X' repeats the unit's own stay" in flaws(read(frame, covariates=["Severity", "X"]))


def test_the_wait_the_service_and_the_departure_are_leaks_too():
    wait = (MINUTES * np.random.default_rng(0).random(len(FRAME)) * 60).round()
    frame = FRAME.assign(
        Began=FRAME.Opened + pd.to_timedelta(wait, "s"), W=wait, S=60 * MINUTES - wait
    )
    left_out = read(frame, start="Began").reading.columns_left_out
    assert (left_out["W"], left_out["S"]) == (
        "the unit's own wait",
        "the unit's own time in service",
    )
    frame = FRAME.assign(End=FRAME.Closed.astype("int64"), Come=FRAME.Opened.astype("int64"))
    assert "own departure" in flaws(read(frame, covariates="End"))
    assert not alarms(read(frame, covariates="Come"))


def test_what_forecasts_or_books_the_stay_is_kept():
    rng = np.random.default_rng(0)
    assert "X" in read(FRAME.assign(X=MINUTES * rng.lognormal(0, 0.2, len(FRAME)))).covariates
    kind = rng.integers(3, size=len(FRAME))
    for jitter, keys in [(rng.integers(300, size=len(FRAME)), {}), (0, {"covariates": "X"})]:
        closed = FRAME.Opened + pd.to_timedelta(900 * 2**kind + jitter, "s")
        log = read(FRAME.assign(X=kind, Closed=closed), **keys)
        assert "X" in log.covariates and not alarms(log)


@pytest.mark.parametrize("apart", [3.3, 4.5, 6])
def test_kinds_of_unit_with_short_and_long_stays_are_kept(apart):
    rng = np.random.default_rng(0)
    major = rng.integers(2, size=len(FRAME))
    seconds = rng.lognormal(6 + 0.5 * apart * major, 0.5).round()
    frame = FRAME.assign(X=major, Closed=FRAME.Opened + pd.to_timedelta(seconds, "s"))
    assert "X" in read(frame).covariates and not alarms(read(frame, covariates="X"))


def test_a_named_size_or_booking_that_all_but_fixes_the_stay_is_no_flaw():
    size = MINUTES * np.random.default_rng(0).lognormal(0, 0.03, len(FRAME))
    log = read(FRAME.assign(X=size), covariates="X")
    assert "'X' repeats" in alarms(log, Severity.DOUBT) and not flaws(log)
    assert not alarms(read(FRAME.assign(X=size), covariates="X", faulty_stays="keep"))
    slots = STAY.dt.ceil("5min")
    frame = FRAME.assign(X=slots / pd.Timedelta("1min"), Closed=FRAME.Opened + slots)
    assert not alarms(read(frame, covariates="X"))


@pytest.mark.parametrize("hours", [range(24), range(8, 17), [9, 10, 11, 14, 15, 16]])
def test_a_twelve_hour_clock_is_a_flaw_or_the_cause_of_a_refusal(hours):
    frame = open_during(hours)
    halved = {n: frame[n].dt.strftime("%Y-%m-%d %I:%M:%S") for n in ("Opened", "Closed")}
    assert "12-hour" in flaws(read(frame.assign(**halved, Length=STAY), **LENGTHS))
    with pytest.raises(SactError, match="12-hour") as refusal:
        read(frame.assign(**halved))
    assert "drop" not in str(refusal.value)


@pytest.mark.parametrize(
    "hours", [range(8, 17), range(6, 13), range(1, 13), [1, 2, 3, 4, 6, 7, 8, 9, 10, 11]]
)
def test_short_opening_hours_are_sound(hours):
    assert not alarms(read(open_during(hours)))


def swapped(times):
    return times.map(lambda t: t.replace(month=t.day, day=t.month) if t.day <= 12 else t)


CALENDARS = {
    "ten days": pd.date_range("2024-03-01", periods=10),
    "six weeks of weekdays": pd.bdate_range("2024-03-04", periods=30),
    "a whole year": pd.date_range("2023-01-01", "2023-12-31"),
}


@pytest.mark.parametrize("calendar", CALENDARS)
def test_swapped_days_and_months_are_a_flaw_or_the_cause_of_a_refusal(calendar):
    frame = open_during(range(24), CALENDARS[calendar])
    assert "swap" not in said(read(frame))
    frame = frame.assign(Opened=swapped(frame.Opened), Closed=swapped(frame.Closed))
    assert "swapped in 'Opened'" in flaws(read(frame, **COUNTED))
    assert "swapped" in flaws(read(frame.sort_values("Opened"), faulty_stays="drop"))
    if calendar != "ten days":
        with pytest.raises(SactError, match="swapped") as refusal:
            read(frame)
        assert "drop" not in str(refusal.value)


def test_closures_weekly_sessions_and_monthly_stamps_are_no_swap():
    year = CALENDARS["a whole year"]
    for days in (year[~year.month.isin([4, 8]) | (year.day > 17)], year[::7], year[year.day < 13]):
        assert "swap" not in said(read(open_during(range(8, 17), days)))
    months = open_during([0], year[year.day == 1])
    assert "swap" not in said(read(months.assign(Opened=months.Opened.dt.date), **COUNTED))


def test_a_clinic_on_one_day_a_month_is_only_noted():
    frame = open_during(range(8, 17), pd.date_range("2023", periods=12, freq="MS"))
    log = read(frame.assign(Closed=frame.Opened + STAY // 20))
    assert "swapped" in said(log) and not alarms(log)


@pytest.mark.parametrize("hours", [1, 5.5])
def test_departures_in_a_zone_ahead_are_a_flaw_where_the_queue_shows_it(hours):
    frame = tickets(4000)
    frame = frame.assign(Closed=frame.Closed + pd.Timedelta(hours=hours))
    for keys in ({"state": "backlog"}, *[{}] * (hours > 1)):
        assert f"just over {hours} hour" in flaws(read(frame, **keys))


def test_departures_in_a_zone_behind_are_not_mended_by_dropping_rows():
    frame = FRAME.assign(Closed=FRAME.Opened + 5 * STAY - pd.Timedelta("1h"))
    with pytest.raises(SactError, match="up to 1 h before they arrive"):
        read(frame)
    assert "another time zone" in flaws(read(frame, faulty_stays="drop"))


def test_a_real_least_stay_is_never_a_flaw():
    at_random = FRAME.assign(Expert=np.random.default_rng(0).integers(2, size=len(FRAME)))

    def at_least(length):
        return at_random.assign(Closed=FRAME.Closed + pd.Timedelta(length))

    days = pd.to_timedelta(np.random.default_rng(0).lognormal(12.5, 0.7, len(FRAME)).round(), "s")
    assert "zone" not in said(read(at_random.assign(Closed=FRAME.Opened + days)))
    assert not alarms(read(at_least("20min"))) and not alarms(read(at_least("100min")))
    log = read(at_least("2h"))
    assert "another time zone" in alarms(log) and not flaws(log)
    assert not alarms(read(at_least("2h"), faulty_stays="keep"))
    counted = at_least("2h").assign(backlog=log.state.backlog)
    assert not alarms(read(counted, state="backlog"))


def test_shorter_stays_of_the_untreated_or_booked_slots_explain_a_floor():
    rng = np.random.default_rng(0)
    frame = FRAME.assign(Expert=rng.integers(2, size=len(FRAME)))
    assert "zone" not in said(
        read(frame.assign(Closed=frame.Closed + pd.Timedelta("2h") * frame.Expert))
    )
    slots = pd.to_timedelta(rng.choice([60, 90, 120], len(frame)), "min")
    assert "zone" not in said(read(frame.assign(Closed=frame.Opened + slots + STAY // 30)))


def test_a_high_floor_is_noted_even_if_the_stays_thin_out_towards_it():
    rng = np.random.default_rng(0)
    stays = pd.to_timedelta(5 * 3600 + rng.lognormal(8, 0.6, len(FRAME)).round(), "s")
    frame = FRAME.assign(Expert=rng.integers(2, size=len(FRAME)), Closed=FRAME.Opened + stays)
    assert "just over 5 hours" in said(read(frame))


SOME = np.random.default_rng(0).random(len(FRAME)) < 0.25
SAMPLED = FRAME.assign(X=np.where(FRAME.Solved, 5, 1))[SOME | (FRAME.Solved == 0)]


def test_a_queue_that_outruns_its_arrivals_shows_missing_rows():
    assert "Rows seem to be missing" in flaws(read(FRAME[~SOME], **COUNTED))
    assert "'X' looks like their weight" in flaws(read(SAMPLED, **COUNTED))
    itself = FRAME.assign(backlog=FRAME.backlog + FRAME.Expert)
    assert "count the arriving unit too" in flaws(read(itself, **COUNTED))


def test_ties_in_any_order_and_rows_left_out_are_no_jumps():
    calls = tickets(1500, gap=30, stay=100, tick="min").sample(frac=1, random_state=0)
    assert not alarms(read(calls, **COUNTED))
    assert "rises" not in said(read(FRAME.assign(Expert=FRAME.Expert.mask(SOME)), **COUNTED))


def test_a_weight_shows_a_sample_where_the_queue_is_rebuilt():
    assert "'X' looks like the weight" in alarms(read(SAMPLED), Severity.DOUBT)
    assert "weight" not in said(read(FRAME.assign(Code=FRAME.Solved + 1)))
    for name, weights in {"Weight": SAMPLED.X, "Gewicht": SAMPLED.X, "prob": 1 / SAMPLED.X}.items():
        assert "sampled" in flaws(read(SAMPLED.drop(columns="X").assign(**{name: weights})))
    assert not alarms(read(SAMPLED, ignore="X"))
    mass = 50 + 40 * FRAME.Severity
    assert not alarms(
        read(FRAME.assign(Weight=mass, SampleWeight=mass, CostWeight=FRAME.Expert + 2))
    )


def test_a_column_that_no_key_uses_cannot_stop_the_reading():
    odd = FRAME.assign(Severity=1, Lag="1,234", Delay="3 months", Seen="01/02/2024 25:61")
    assert len(read(odd.astype({"Severity": str}), covariates="Team")) == len(FRAME)


SITES = pd.concat([tickets(700, seed).assign(X=seed, Ticket=None) for seed in range(3)])


@pytest.mark.parametrize("keys", [{}, COUNTED])
@pytest.mark.parametrize("order", [["X", "Opened"], ["Opened"]])
def test_pooled_sites_name_their_column(keys, order):
    frame = SITES.sort_values(order)
    assert "Set log.trajectory=X" in flaws(read(frame, **keys))
    assert not alarms(read(frame, **keys, trajectory="X"))
    assert "log.trajectory" not in said(read(frame, **keys, trajectory=[]))


@pytest.mark.parametrize("strays", [0.02, 0.1])
def test_a_label_that_all_but_decides_the_action_is_no_site(strays):
    frame = tickets(6000)
    wished = frame.Expert.eq(1) | (frame.backlog == frame.backlog.max())
    wished ^= np.random.default_rng(0).random(len(frame)) < strays
    assert not alarms(read(frame.assign(X=wished)))


def test_sites_in_time_order_show_by_waits_that_only_their_own_queue_lengthens():
    def served_in_turn(frame):
        work, came = (
            np.random.default_rng(frame.X[0] + 9).exponential(800, len(frame)),
            frame.Opened,
        )
        done = pd.to_timedelta(work.round().cumsum(), "s").to_numpy()
        return frame.assign(Closed=(came - np.roll(done, 1) * (frame.index > 0)).cummax() + done)

    sites = pd.concat([served_in_turn(site) for _, site in SITES.groupby("X")])
    assert "log.trajectory=X" in alarms(
        read(sites.assign(Expert=1 * (sites.Severity > 0.05)).sort_values("Opened"))
    )


def test_pooled_runs_without_a_column_are_a_flaw_too():
    assert "3 stretches of rows" in flaws(read(SITES.drop(columns="X")))


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, COUNTED])
@pytest.mark.parametrize("by", ["Team", "Expert", "Solved"])
def test_one_queue_sorted_by_a_column_is_not_pooled(by, keys):
    assert not alarms(read(tickets(3000).sort_values([by, "Opened"]), **keys))


@pytest.mark.parametrize("lag", ["0s", "40s"])
def test_step_rows_without_an_action_leave_the_clean_log(lag):
    steps = FRAME.assign(
        Ticket=FRAME.Ticket + ".0", Expert=None, Opened=FRAME.Opened + pd.Timedelta(lag)
    )
    log = read(pd.concat([FRAME, steps]).sort_index(kind="stable"))
    assert log.state.equals(CLEAN.state) and log.follows is None and not alarms(log)
    assert log.reading.rows_left_out == {"a step of another unit, not an arrival": len(FRAME)}


@pytest.mark.parametrize("keys", [{}, COUNTED])
def test_rows_without_an_action_break_the_log_only_if_they_joined(keys):
    bystanders = FRAME.assign(Expert=FRAME.Expert.mask(FRAME.Expert.eq(0) & SOME))
    assert read(bystanders, **keys).follows is None
    assert read(FRAME.assign(Expert=FRAME.Expert.mask(SOME)), **COUNTED).follows is not None


def in_phases(begun, done):
    events = activities(FRAME).drop_duplicates(["Ticket", "Activity"]).assign(X=done)
    midway = pd.DataFrame({"Ticket": FRAME.Ticket, "At": FRAME.Opened + STAY // 2, "X": begun})
    return pd.concat([events, midway.assign(Activity="Close"), midway.assign(Activity="Confirm")])


@pytest.mark.parametrize(
    "words", [("start", "complete"), ("SCHEDULE", "COMPLETE"), ("begin", "end")]
)
def test_a_unit_leaves_and_succeeds_when_the_activity_is_complete(words):
    log = read(in_phases(*words), **STEPS)
    np.testing.assert_array_equal(log.departure, CLEAN.departure)
    np.testing.assert_array_equal(log.outcome, CLEAN.outcome)
    assert "X" not in log.covariates and not alarms(log)


def test_phases_in_other_words_are_doubted():
    assert "more than once in 100%" in alarms(read(in_phases("Anfang", "Ende"), **STEPS))
