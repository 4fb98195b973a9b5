import numpy as np
import pytest

from sactfw import SactError
from sactfw.io.cells.frames import to_table
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.spans import read_seconds
from sactfw.io.cells.table import Notation

DAY_AND_MORE = 86_400 + 2 * 3600 + 3 * 60 + 4


def column(*cells):
    return to_table({"a": cells}, Notation(), []).column("a")


@pytest.mark.parametrize(
    "text",
    [
        *(
            "26:03:04",
            "1 02:03:04",
            "1 day, 2:03:04",
            "1 days 02:03:04",
            "1d 02:03:04",
            "1-02:03:04",
        ),
        *("1.02:03:04", "1:02:03:04", "P1DT2H3M4S", "PT26H3M4.000S", "P0Y0M1DT2H3M4S", "1d2h3m4s"),
        *(
            "1 Day 2 Hours 3 Minutes 4 Seconds",
            "1 day, 2 hrs and 184 sec",
            "93784000 ms",
            "93,784 seconds",
            "0 years 0 mons 1 days 2 hours 3 mins 4.0 secs",
            "26:03:04 h",
        ),
        *("1900-01-01 02:03:04", "1970-01-02 02:03:04", "> 26:03:04", "+1 02:03:04"),
    ],
)
def test_a_length_of_time_in_each_spelling(text):
    assert read_seconds(column(text, "1,000.5 s")).tolist() == [DAY_AND_MORE, 1000.5]


def test_negative_fractional_and_earlier_counted_lengths():
    cells = column("-0:05:00", "-1 days +23:55:00", "0:00:01,5", "1,5 h", "3:20.5", "0", None)
    np.testing.assert_array_equal(read_seconds(cells), [-300, -300, 1.5, 5400, 200.5, 0, np.nan])
    assert read_seconds(column("1899-12-30 01:00:00", "1899-12-31 01:00:00")).tolist() == [
        3600,
        90_000,
    ]


@pytest.mark.parametrize("text", ["P1M", "2 months", "soon", "1900-13-01"])
def test_what_has_no_fixed_length_is_refused(text):
    with pytest.raises(SactError, match="no length of time"):
        read_seconds(column(text, "0:00:05", "0:00:06"))


def test_a_mark_that_nothing_settles_is_asked_for():
    with pytest.raises(SactError, match=r"log\.decimal"):
        read_seconds(column("1,500 s", "12 s"))


def test_bounds_in_each_spelling():
    cells = column("> 89", "<0.20", "≥90", ">=1,200.5", "90+", "under 5", "65 or older", "<-2", "7")
    assert read_numbers(cells).tolist() == [89, 0.2, 90, 1200.5, 90, 5, 65, -2, 7]
