import pytest
from hypothesis import given
from hypothesis import strategies as st

from sactfw.core.schema import Column, Cycle, Schema
from sactfw.report.labels import MINUS, label, number, percent
from sactfw.report.states import state_columns


def plain(text):
    return text.replace(MINUS, "-").replace("\N{EN DASH}", "-")


@pytest.mark.parametrize(
    ("value", "scale", "text"),
    [
        (1234.56, None, "1,235"),
        (-0.012345, None, "-0.0123"),
        (4.256, 0.31, "4.26"),
        (4.256, 31, "4"),
        (-0.0001, 0.5, "0.00"),
        (0, 0, "0"),
        (2.5e-12, None, "2.5e-12"),
    ],
)
def test_numbers_have_the_decimals_that_their_scale_can_bear(value, scale, text):
    assert plain(number(value, scale)) == text


@given(st.floats(-1e15, 1e15, allow_subnormal=False))
def test_a_written_number_reads_back_to_three_figures(value):
    assert float(plain(number(value)).replace(",", "")) == pytest.approx(value, rel=0.006)


def test_a_share_is_never_rounded_to_none_or_all():
    shares = [0, 0.0002, 0.028, 0.5, 0.996, 0.9999, 1]
    assert list(map(percent, shares)) == ["0%", "<0.1%", "2.8%", "50%", "99.6%", ">99.9%", "100%"]


def test_bins_are_named_by_their_range_and_the_outer_ones_are_open():
    column = Column("load", edges=(0.137, 5, 10))
    assert [label(column, edge) for edge in column.edges] == ["<5", "5 to <10", "≥10"]


@pytest.mark.parametrize(
    ("unit", "period", "phases", "second"),
    [
        ("hour", 24, 4, "6-12h"),
        ("minute", 1440, 48, "00:30-01:00"),
        ("day", 7, 7, "Tue"),
        ("hour", 168, 14, "Mon 12:00"),
        (None, 10, 4, "2.5-5"),
    ],
)
def test_phases_are_named_by_the_clock(unit, period, phases, second):
    cycle = Cycle("phase", "time", period, phases)
    schema = Schema(
        "w", "y", (0, 1), (), (Column("phase"),), time_unit=unit, cycle=cycle, dated=bool(unit)
    )
    assert plain(label(state_columns(schema)[0], 1)) == second
