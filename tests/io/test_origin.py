"""A log knows its file's name, and the dates that it covers."""

import pandas as pd
import pytest

import sactfw

KEYS = {"treatment": "w", "outcome": "y", "state": "k", "time": "at"}


def calls(*times):
    return pd.DataFrame({"at": times, "k": [0, 1, 0], "w": [1, 0, 1], "y": [0.5, 0.1, 0.7]})


def test_the_source_is_the_files_name_without_its_folders(tmp_path):
    frame = calls(1.0, 2.5, 4.0)
    frame.to_csv(tmp_path / "calls.csv", index=False)
    assert sactfw.read_log(tmp_path / "calls.csv", **KEYS).reading.source == "calls.csv"
    assert sactfw.read_log(path=str(tmp_path / "calls.csv"), **KEYS).reading.source == "calls.csv"
    assert sactfw.read_log(frame, **KEYS).reading.source is None


def test_the_period_is_on_the_local_calendar():
    frame = calls("2024-03-01T23:30:00Z", "2024-03-04T10:00:00Z", "2024-03-09T23:30:00Z")
    assert sactfw.read_log(frame, **KEYS).reading.period == ("2024-03-01", "2024-03-09")
    in_paris = sactfw.read_log(frame, **KEYS, timezone="Europe/Paris")
    assert in_paris.reading.period == ("2024-03-02", "2024-03-10")


@pytest.mark.parametrize("times", [(1.0, 2.5, 4.0), ("08:10:00", "08:20:00", "09:05:00")])
def test_times_without_dates_have_no_period(times):
    assert sactfw.read_log(calls(*times), **KEYS).reading.period is None
