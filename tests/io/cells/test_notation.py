"""Numbers and dates in their usual spellings, and the ones that cannot be told."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sactfw import SactError
from sactfw.io.cells.frames import to_table
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.spans import read_spans
from sactfw.io.cells.table import Notation
from sactfw.io.cells.times import read_times


def numbers(cells, other=None, **notation):
    table = to_table({"a": cells, "b": other}, Notation(**notation), [])
    return read_numbers(table.column("a")).tolist()


def moments(cells, other=None, **notation):
    times = read_times(to_table({"a": cells, "b": other}, Notation(**notation), []), ["a"], "time")
    return [str(np.datetime64(round(second), "s")) for second in times.instant]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "12"], [1.234, 12]),
        (["0,234"], [0.234]),
        (["1 234,5", "1'234"], [1234.5, 1234]),
        (["12,34,567.5"], [1234567.5]),
        (["(5)", "5-", "\u22125", "+5", "5E-1"], [-5, -5, -5, 5, 0.5]),
        (["$1,200.50", "-€3", "12%", "\uff11\uff12"], [1200.5, -3, 0.12, 12]),
        (["12.50 EUR", "USD 3", "'4.5"], [12.5, 3, 4.5]),
        (["Yes", "FALSE", "1"], [1, 0, 1]),
    ],
)
def test_numbers(cells, expected):
    assert numbers(cells) == expected


def test_an_open_decimal_mark_is_settled_by_the_key_or_another_column_or_not_at_all():
    with pytest.raises(SactError, match=r"'1,234' in row 1: .* log\.decimal=point"):
        numbers(["12", "1,234"])
    assert numbers(["1,234"], decimal="point") == numbers(["1,234"], ["0.5"]) == [1234]
    assert numbers(["1,234"], decimal="comma") == numbers(["1,234"], ["0,5"]) == [1.234]
    assert numbers(["1.234"], ["0,5"]) == [1234]


def test_two_decimal_marks_in_one_column_are_refused():
    with pytest.raises(SactError, match="'2,5' in row 1: that is not a number"):
        numbers(["1.5", "2,5", "3.5"])


def test_the_users_own_missing_mark_counts_as_text_and_as_a_number():
    assert np.isnan(numbers(["-999.0", "tbd"], missing=["-999", "TBD"])).all()


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,"]))
def test_any_amount_survives_its_notation(cents, marks):
    cells = [f"{c / 100:,.2f}".translate(str.maketrans(",.", marks)) for c in cents]
    assert numbers(cells) == [c / 100 for c in cents]


SPELLINGS = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M:%S", "%Y%m%dT%H%M%S"),
    *("%Y%m%d%H%M", "%d.%m.%Y, %H:%M", "%d/%m/%y %Hh%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M"),
    *("%B %d, %Y at %I:%M%p", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"),
    *("%d%b%Y:%H:%M:%S", "%d/%b/%y %I:%M %p", "%Y-%m-%d %H:%M:%S UTC", "%a %d/%m/%Y %H:%M"),
    *("%d-%b-%y %I.%M.%S.000000 %p", "%d.%m.%Y %H.%M", "%d.%m.%Y, %H:%M Uhr", "%d/%m/%Y %H%M"),
    *("%Y-%m-%d %H:%M:%S +0000 UTC", "%Y%m%dT%H%M%S+0000", "%I:%M %p %m/%d/%Y", "%d %m %Y %H:%M"),
    *("%b %d %Y %I:%M:%S:000%p", "%Y年%m月%d日 %H:%M", "%Y-%m-%d-%H.%M.%S.000000"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@settings(max_examples=10)
@given(st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)), max_size=4))
def test_any_moment_survives_its_spelling(spelling, some):
    some = [m.replace(second=0, microsecond=0) for m in [*some, datetime(2024, 2, 29, 0, 5)]]
    assert moments([m.strftime(spelling) for m in some]) == [m.isoformat() for m in some]


def test_an_open_day_and_month_is_settled_by_the_key_or_another_column_or_not_at_all():
    with pytest.raises(SactError, match=r"'1/2/2024' in row 0: .* log\.dayfirst=true"):
        moments(["1/2/2024"])
    february, january = ["2024-02-01T00:00:00"], ["2024-01-02T00:00:00"]
    assert moments(["1/2/2024"], dayfirst=True) == moments(["1/2/2024"], ["13/2/2024"]) == february
    assert moments(["1/2/2024"], dayfirst=False) == moments(["1/2/2024"], ["2/13/2024"]) == january


def test_offsets_and_a_pattern_of_ones_own():
    noon = ["2024-02-01T12:00:00"]
    assert moments(["2024-02-01 17:30+0530"]) == moments(["1 Feb 2024 7:00 EST"]) == noon
    assert moments(["2024 032 12.00"], date_format="%Y %j %H.%M") == noon


@pytest.mark.parametrize(
    "cell", ["31/02/2024 10:00", "2/14/2024", "March", "10:00", "13/2/2024 25:00"]
)
def test_what_is_no_whole_date_is_refused(cell):
    with pytest.raises(SactError, match="in row 2: that is not a date"):
        moments(["13/2/2024 9:00", "14/2/2024 9:00", cell])


def test_dates_may_be_counts():
    noon = ["2024-02-01T12:20:00"]
    assert moments([45323.51388889], date_format="excel") == noon
    assert moments([1706790000], date_format="unix") == noon
    assert moments(["1706790000000"], date_format="unix_ms") == noon
    assert "(log.date_format=unix)" in notes_on([1706790000])[0]
    for count in (45323.51388889, 1706790000, 1706790000 * 10**3, 1706790000 * 10**9):
        assert moments([count]) == moments(["2024-02-01 12:20"])
    assert not notes_on([17.5])


def notes_on(cells):
    table = to_table({"a": cells}, Notation(), [])
    read_times(table, ["a"], "time")
    return table.remarks.notes


@pytest.mark.parametrize("day", ["5 déc. 2024", "5. Dezember 2024", "5 de diciembre de 2024"])
def test_months_may_be_named_in_other_languages(day):
    assert moments([f"{day} 9:30"]) == ["2024-12-05T09:30:00"]


@pytest.mark.parametrize("spelling", ["%y-%m-%d", "%d-%m-%y", "%m/%d/%y"])
def test_a_short_year_is_the_part_that_stands_still(spelling):
    days = [datetime(2024, 3, day) for day in range(11, 16)]
    assert moments([day.strftime(spelling) for day in days]) == [day.isoformat() for day in days]


def test_dates_that_a_spreadsheet_half_swapped_get_a_warning():
    def remarks(early):
        table = to_table({"a": [*early, "13/03/2024", "14/03/2024"]}, Notation(), [])
        read_times(table, ["a"], "time")
        return table.remarks.warnings

    assert "swaps day and month" in remarks(["2024-10-03", "2024-11-03", "2024-12-03"])[0]
    assert not remarks(["2024-03-10", "2024-03-11", "2024-03-12"])


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        *[(cell, 90) for cell in ("1:30", "1:30:00", "1h30", "1 hr 30 mins", "1,5 h", "PT1H30M")],
        *[(cell, 1530) for cell in ("1 days 01:30:00", "1.01:30:00", "1:01:30:00", "1d 1h 30m")],
    ],
)
def test_lengths_of_time(cell, minutes):
    cells = to_table({"a": [cell]}, Notation(), []).column("a")
    assert read_spans(cells, "minute", needs_unit=False).tolist() == [minutes]
