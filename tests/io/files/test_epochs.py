"""Times in Stata, SAS and SPSS files are read by the family of their format."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import sactfw
from sactfw.io.files.source import open_table, request_for
from sactfw.io.logs.api import read_log_for
from tests.io.exports import assert_same
from tests.io.tickets import read, tickets

FRAME = tickets(60, gap=30_000, stay=100_000).drop(columns="backlog")
WRITERS = {"dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav}
# Each program's count at the start of 1970, and its steps in a second.
COUNTS = {"dta": (315_619_200, 1000), "xpt": (315_619_200, 1), "sav": (12_219_379_200, 1)}
OF_MOMENTS = {
    "dta": "%tc %tcCCYY-NN-DD_HH:MM:SS %tcNN/DD/CCYY_HH:MM %-tcDDmonCCYY %tcHH:MM:SS %tchh:MM_am",
    "xpt": "DATETIME20. NLDATM30. E8601DZ25. E8601DX25. E8601DN10. DTDATE9. TOD8. DATE9.",
    "sav": "DATETIME20 ADATE10 SDATE10 TIME8",
}


def cells(folder, suffix, display, numbers):
    frame = pd.DataFrame({"id": range(len(numbers)), "at": np.array(numbers, dtype=float)})
    WRITERS[suffix](frame, path := folder / f"a.{suffix}", variable_format={"at": display})
    return open_table(path, request_for({}, [], {})).column("at").values.to_pylist()


@pytest.mark.parametrize(
    ("suffix", "display"), [(s, f) for s, formats in OF_MOMENTS.items() for f in formats.split()]
)
def test_a_moment_is_the_same_however_it_is_shown(suffix, display, tmp_path):
    start, steps = COUNTS[suffix]
    counted = {c: (FRAME[c].astype("int64") + start) * float(steps) for c in ("Opened", "Closed")}
    path, formats = tmp_path / f"a.{suffix}", dict.fromkeys(counted, display)
    WRITERS[suffix](FRAME.assign(**counted), path, variable_format=formats)
    keys = {"cycle": "week", "timezone": "America/New_York"}
    log, clean = read(path, **keys), read(FRAME, **keys)
    assert_same(log, clean)
    np.testing.assert_allclose(log.departure, clean.departure)


@pytest.mark.parametrize(
    ("suffix", "display", "number", "expected"),
    [
        ("dta", "%tdnn/dd/CCYY", 23449, date(2024, 3, 14)),
        ("dta", "%dD_m_Y", -1, date(1959, 12, 31)),
        ("dta", "%tC", (23449 * 86_400 + 27) * 1000, datetime(2024, 3, 14)),
        ("dta", "%tC", 4565 * 86_400_000 - 1000, datetime(1972, 6, 30, 23, 59, 59)),
        ("dta", "%tcHH:MM", 5_400_000, time(1, 30)),
        ("dta", "%tcHH:MM:SS.sss", 90_000_500, timedelta(hours=25, milliseconds=500)),
        ("dta", "%ty", 2024, 2024),
        ("dta", "%9.0g", 23449, 23449),
        ("xpt", "YYMMDDS10.", 23449, date(2024, 3, 14)),
        ("xpt", "NLDATE20.", 23449.5, datetime(2024, 3, 14, 12)),
        ("xpt", "E8601TM8.", 60, time(0, 1)),
        ("xpt", "MMSS8.", 200, timedelta(seconds=200)),
        ("xpt", "DOLLAR8.2", 200, 200),
        ("xpt", "DATETIME20.", 1e30, None),
        ("sav", "EDATE10", 12_219_379_200, date(1970, 1, 1)),
        ("sav", "TIME8", -300, timedelta(minutes=-5)),
        ("sav", "WKDAY3", 2, 2),
    ],
)
def test_each_family_counts_in_its_own_way(suffix, display, number, expected, tmp_path):
    assert cells(tmp_path, suffix, display, [number, np.nan]) == [expected, None]


@pytest.mark.parametrize("display", ["%tc", "%td", "%tw", "%tm", "%tq", "%th"])
def test_statas_times_are_those_that_pandas_reads(display, tmp_path):
    most = {"%tc": 2e12, "%td": 25_000, "%tw": 4000}.get(display, 300)
    numbers = np.random.default_rng(0).integers(-most, most, 200)
    found = pd.to_datetime(cells(tmp_path, "dta", display, numbers))
    assert list(found) == list(pd.read_stata(tmp_path / "a.dta")["at"])


def test_a_date_that_a_policy_learned_as_a_number_stays_one(tmp_path):
    rows = pd.DataFrame({"w": [0, 1, 1], "y": [1, 0, 1], "k": 0, "born": [900.0, 7000, -20]})
    schema = sactfw.read_log(rows, treatment="w", outcome="y", state="k").schema
    pyreadstat.write_dta(rows, tmp_path / "a.dta", variable_format={"born": "%tdnn/dd/CCYY"})
    assert list(read_log_for(schema, tmp_path / "a.dta").covariates.born) == list(rows.born)
