import pytest

from sactfw.core.schema import SECONDS, Column, in_largest_unit


@pytest.mark.parametrize("name", ["Solved_90d", "solved90D", "solved (90 d)"])
def test_a_name_has_the_same_words_however_it_is_written(name):
    assert Column(name).words == ["solved", "90", "d"]


def test_a_length_of_time_takes_the_largest_unit_that_it_holds_twice():
    assert in_largest_unit(0.5) == (0.5, "second")
    assert in_largest_unit(119) == (119, "second")
    assert in_largest_unit(120) == (2, "minute")
    assert in_largest_unit(730.5 * SECONDS["day"]) == (2, "year")
    assert in_largest_unit(730.5 * SECONDS["day"], up_to="day") == (730.5, "day")
