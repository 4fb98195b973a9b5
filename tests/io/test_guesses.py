"""What the reader guesses, it guesses on evidence: each has a look-alike that it leaves alone."""

import numpy as np
import pandas as pd
import pytest

from sactfw import SactError
from sactfw.io import keys as log_keys
from sactfw.io.survey.look import survey
from tests.io.tickets import read, said, tickets

FRAME = tickets(600)
COUNTS = {"state": "backlog", "departure": None}


def with_callers_who_hung_up(share, flagged):
    """Their rows are as bare as a service event's."""
    gone = np.random.default_rng(1).random(len(FRAME)) < share
    rows = FRAME.drop(columns=["Ticket", "Team"]).assign(
        Expert=FRAME.Expert.mask(gone),
        Closed=FRAME.Closed.mask(gone),
        Severity=FRAME.Severity.mask(gone),
        Solved=FRAME.Solved * ~gone,
    )
    return rows.assign(Answered=np.where(gone, "N", "Y")) if flagged else rows, int(gone.sum())


@pytest.mark.parametrize("keys", [{}, COUNTS, COUNTS | {"time": None, "joins": None}])
@pytest.mark.parametrize(("share", "flagged"), [(0.05, False), (0.3, True), (0.7, True)])
def test_callers_who_hung_up_are_arrivals_without_an_action(share, flagged, keys):
    rows, gone = with_callers_who_hung_up(share, flagged)
    log = read(rows, **keys)
    assert len(log) == 600 - gone and "event" not in log.schema.settings
    assert log.reading.rows_left_out == {"no value in 'Expert'": gone}
    assert f"{gone} of 600 rows have no action" in said(log) and "hung up" in said(log)


def test_no_queue_is_rebuilt_from_callers_who_hung_up():
    with pytest.raises(SactError, match=r"log\.departure"):
        read(with_callers_who_hung_up(0.1, True)[0], departure=None)


@pytest.mark.parametrize("free_places", [False, True])
def test_bare_rows_at_which_the_queue_falls_are_services(free_places):
    rows = FRAME.assign(backlog=4 - FRAME.backlog) if free_places else FRAME
    services = pd.DataFrame({"Opened": FRAME.Closed[FRAME.Expert == 1]})
    events = pd.concat([services, rows.drop(columns="Closed")]).sort_values("Opened", kind="stable")
    log = read(events, **COUNTS, joins=None)
    assert list(log.state.backlog) == list(rows.backlog) and log.follows is None
    assert log.reading.rows_left_out == {"a service event, not an arrival": len(services)}


def measured(kind, seed):
    rows, rng = tickets(2500, seed), np.random.default_rng([seed, 1])
    seconds = pd.Series(rng.integers(10, 126, len(rows)))
    if kind == "weakly bearing on the outcome":
        rows["Solved"] = rng.random(len(rows)) < 0.6 - seconds / 450
    elif kind == "with a time-out":
        seconds = seconds.mask((rows.Solved == 0) & (rng.random(len(rows)) < 0.2), 60)
    elif kind == "zero unless treated":
        seconds *= rows.Expert
    else:
        seconds = seconds.where(rows.Expert == 1)
    return rows.assign(
        Speed=seconds.map("{:.0f} s".format, "ignore") if "units" in kind else seconds
    )


@pytest.mark.parametrize(
    "kind",
    [
        "empty unless treated",
        "zero unless treated",
        "weakly bearing on the outcome",
        "with a time-out",
        "with units",
    ],
)
def test_a_measurement_is_no_customer(kind):
    assert all(read(measured(kind, seed), covariates="Severity").cluster is None for seed in (0, 1))


def test_an_identifier_that_only_the_treated_have_is_not_alike_for_that():
    agent = pd.Series(np.random.default_rng(0).integers(40, size=600)).where(FRAME.Expert == 1)
    assert read(FRAME.assign(agent_id=agent), covariates="Severity").cluster is None


def long_record(early, tick):
    """Eight dense years, and `early` rows over the sixty before them."""
    rng = np.random.default_rng(early)
    years = np.sort(np.r_[8 * rng.random(600 - early), 8 + 60 * rng.random(early)])[::-1]
    years[1] = years[0]
    opened = pd.Timestamp("2025-08-01") - pd.to_timedelta(365 * years, "D")
    return FRAME.assign(Opened=opened.floor(tick).as_unit("s"))


@pytest.mark.parametrize("tick", ["s", "D"])
@pytest.mark.parametrize("early", [15, 100])
def test_the_thin_years_of_a_long_record_are_real(early, tick):
    log = read(long_record(early, tick), **COUNTS)
    assert len(log) == 600 and "placeholder" not in said(log)


@pytest.mark.parametrize(
    ("date", "count"), [("1900-01-01", 1), ("1970-01-01", 9), ("2099-12-31", 1)]
)
def test_placeholders_are_still_found_beside_thin_years(date, count):
    rows = long_record(100, "s")
    rows.loc[300 : 299 + count, "Opened"] = pd.Timestamp(date)
    assert read(rows, **COUNTS).reading.rows_left_out == {"no arrival time": count}


def among(*values, rare=None):
    column = np.random.default_rng(0).choice(values, 600).astype(object)
    column[[7, 300]] = rare or values[0]
    return column


@pytest.mark.parametrize("arrival", ["Submit", "Eingang"])
@pytest.mark.parametrize(
    "decoy",
    [
        {"Timelimit": among("1-00:00:00", "2-12:00:00", "04:00:00", rare="UNLIMITED")},
        {"Wall time": among("1-00:00:00", "7-00:00:00", rare="Partition_Limit")},
        {"Time allowed": among("08:00:00", "12:00:00", "23:00:00")},
        {"Due date": FRAME.Opened + pd.Timedelta("2D")},
        {"Date of birth": among("1961-04-02", "1987-11-23", "1990-01-15")},
        {"Start": (FRAME.Opened + pd.Timedelta("30s")).where(FRAME.index > 50)},
    ],
    ids=lambda decoy: next(iter(decoy)),
)
def test_the_first_look_takes_the_arrival_as_the_time(decoy, arrival):
    rows = FRAME.drop(columns="backlog").rename(columns={"Opened": arrival})
    settings = survey(pd.concat([pd.DataFrame(decoy), rows], axis=1)).settings
    assert (settings["time"], settings["departure"]) == (arrival, "Closed")


def test_a_start_that_nothing_comes_before_is_the_arrival():
    rows = FRAME.rename(columns={"Opened": "Start time"})
    rows = rows.assign(Date=FRAME.Opened.dt.date, **{"Answer time": FRAME.Closed})
    assert survey(rows).settings["time"] == "Start time"


def test_a_limit_is_not_the_time_of_day_of_a_date():
    rows = FRAME.drop(columns=["Opened", "Closed"]).assign(Date=FRAME.Opened.dt.date)
    assert survey(rows.assign(Allowed=among("08:00:00", "12:00:00"))).settings["time"] == "Date"


def test_a_system_without_zone_data_is_told_so(monkeypatch):
    def absent(name):
        raise KeyError(name)

    monkeypatch.setattr(log_keys, "ZoneInfo", absent)
    monkeypatch.setattr(log_keys, "available_timezones", set)
    with pytest.raises(SactError, match=r"no time zone data.*tzdata"):
        read(FRAME, timezone="Europe/Paris")


@pytest.mark.parametrize("name", ["klingon", "rot13", "idna", "unicode_escape", "undefined", "a\0"])
def test_an_encoding_must_be_one_of_text(name):
    with pytest.raises(SactError, match=r"log\.encoding must be an encoding"):
        read(FRAME, encoding=name)
