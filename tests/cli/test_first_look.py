"""`sactfw log.path=FILE` says what it understood, and prints a command that runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.io.tickets import activities, tickets, updates
from tests.io.transfers import transfers

FRAME = tickets(400)
TIMES = FRAME.drop(columns="backlog")
STAY = (FRAME.Closed - FRAME.Opened).dt.total_seconds().astype(int)
QUICK = "method=treat_all intervals=false tracking.enabled=false out=fit"
FILES = {
    "plain": TIMES,
    "with its queue": FRAME,
    "updates": updates(TIMES)[::-1],
    "activities": activities(TIMES),
    "overlap": pd.concat([TIMES[:300], TIMES[100:]]),
    "no times, newest first": FRAME.drop(columns=["Opened", "Closed"])[::-1],
    "unix": TIMES.assign(Opened=TIMES.Opened.astype("int64"), Closed=TIMES.Closed.astype("int64")),
    "date and clock": TIMES.assign(
        Date=TIMES.Opened.dt.date, Opened=TIMES.Opened.dt.time, Closed=TIMES.Closed.dt.time
    ),
    "lengths": TIMES.drop(columns="Closed").assign(Duration=pd.to_timedelta(STAY, "s")),
    "decoys": TIMES.assign(
        treatment=None,
        assigned_to=["x"] + [None] * 399,
        open_day=TIMES.Opened.dt.strftime("%Y%m%d"),
        hour=TIMES.Opened.dt.hour,
    ),
    "words": TIMES.assign(Solved=np.where(TIMES.Solved, "Resolved", "Abandoned")).rename(
        columns={"Solved": "Result"}
    ),
}


def look(cli, path):
    said = cli(f"log.path={path}").out
    return " ".join(said.split()), said.rpartition("  sactfw ")[2].strip()


@pytest.mark.parametrize("name", FILES)
def test_the_command_runs_and_reads_the_clean_arrivals(cli, name):
    FILES[name].to_csv("log.csv", index=False)
    said, command = look(cli, "log.csv")
    assert f"400 arrivals, with {'Escalate' if name == 'activities' else 'Expert'}" in said
    assert f"averages {FRAME.backlog.mean():.3g}, and reaches 4" in said
    assert ("from 2024-03-14" in said and "stays: half" in said) == ("no times" not in name)
    cli(f"{command} {QUICK}")
    assert json.loads(Path("fit/summary.json").read_text())["rows"] == 400


def test_a_few_faulty_stays_get_their_key(cli):
    TIMES.assign(Closed=TIMES.Closed.mask(TIMES.index == 9, TIMES.Opened[0])).to_csv(
        "log.csv", index=False
    )
    said, command = look(cli, "log.csv")
    assert "399 arrivals" in said and "log.faulty_stays=drop" in command


@pytest.mark.parametrize(
    ("key", "frame"),
    [
        ("state", TIMES.assign(Opened=TIMES.Opened.dt.date, Closed=TIMES.Closed.dt.date)),
        (
            "duration_format",
            TIMES.drop(columns="Closed").assign(Length=[f"{s // 60}:{s % 60:02}" for s in STAY]),
        ),
        ("time_unit", TIMES.drop(columns="Closed").assign(Duration=STAY)),
        ("treatment", TIMES.drop(columns=["Expert", "Team"])),
    ],
)
def test_what_the_file_cannot_settle_is_one_key_for_the_user(cli, key, frame):
    frame.to_csv("log.csv", index=False)
    said, command = look(cli, "log.csv")
    assert f"does not settle log.{key}, which is yours to choose" in said
    assert command.count("=COLUMN") + command.count("=VALUE") == 1


def test_counts_are_of_the_whole_file(cli):
    rows = pd.DataFrame({"id": np.arange(60_000), "w": 0, "y": 0.5, "k": 1})
    rows.assign(
        w=rows.id // 55_000, y=rows.y.mask(rows.id >= 54_000), id="T" + rows.id.astype(str)
    ).to_csv("log.csv", index=False)
    said, command = look(cli, "log.csv")
    assert "10% missing" in said and "log.treatment=w" in command


STAYS = transfers()
ADMISSION = STAYS.groupby("adm")
LEGS = {"adm": "call_id", "unit": "skill", "came": "queued", "began": "answered", "left": "ended"}
STAY_FILES = {
    "transfers": (STAYS, "log.case=adm log.station=unit log.time=came log.start=began"),
    "with the admission's own times and patient": (
        STAYS.drop(columns="began")
        .rename(columns={"came": "intime", "left": "outtime"})
        .assign(subject_id=1000 + ADMISSION.ngroup() % 170)
        .pipe(
            lambda rows: pd.concat(
                [ADMISSION.came.transform("min").rename("admittime"), rows], axis=1
            )
        )
        .assign(dischtime=ADMISSION.left.transform("max")),
        "log.case=adm log.station=unit log.time=intime log.departure=outtime",
    ),
    "assignments, newest first": (
        STAYS.rename(columns={"adm": "Number", "unit": "Assignment group"})[::-1],
        "log.case=Number 'log.station=Assignment group'",
    ),
    "legs": (STAYS.rename(columns=LEGS), "log.case=call_id log.station=skill log.time=queued"),
    "places by no usual name": (STAYS.rename(columns={"unit": "wo"}), "log.station=wo"),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (at > 1)) for at, n in enumerate(STAY_FILES)],
)
def test_a_table_of_stays_gets_its_case_and_station(cli, name):
    frame, keys = STAY_FILES[name]
    frame.to_csv("log.csv", index=False)
    said, command = look(cli, "log.csv")
    assert keys in command and "joins" not in command and "COLUMN" not in command
    assert "log.treatment=treated" in command and "log.outcome=outcome" in command
    assert "300 arrivals" in said and f"{STAYS.unit.count()} stays at 3 stations" in said
    assert "make several, up to 3" in said and "stays at 'ICU': half are within" in said


def test_single_stays_at_several_places_get_their_station(cli):
    last = STAYS.drop_duplicates("adm", keep="last").rename(columns={"adm": "case"})
    last.to_csv("log.csv", index=False)
    assert "log.case=case log.station=unit" in look(cli, "log.csv")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bank_calls", "helpdesk_tickets", "school_trial_replay"])
def test_the_command_runs_on_real_logs(cli, shared_data, name):
    cli(f"{look(cli, shared_data / f'{name}.csv')[1]} {QUICK}")
    assert json.loads(Path("fit/summary.json").read_text())["rows"] > 14_000
