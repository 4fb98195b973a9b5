"""Who waits in the place of a unit that overtakes, against Cobham's mean waits."""

import numpy as np
import pytest

from sactfw.replay.markov import shares_on_the_line_joined


def cobham_waits(busy):
    """Up to a factor that no change of lines moves. `busy` is the load up to each line."""
    return 1 / ((1 - np.append(0, busy[:-1])) * (1 - busy))


@pytest.mark.parametrize(
    "busy", [(0.3, 0.8), (0.4, 0.5, 0.8), (0.05, 0.6, 0.65), (0.1, 0.35, 0.5, 0.7, 0.95)]
)
def test_the_shares_are_those_of_the_derivative_of_cobhams_waits(busy):
    busy, expected = np.array(busy), []
    for line in range(len(busy) - 1):
        moved_up = 1e-6 * (np.arange(len(busy)) == line)
        longer = cobham_waits(busy + moved_up) - cobham_waits(busy - moved_up)
        passed_on = np.diff(busy, prepend=0) * longer
        assert passed_on.sum() == pytest.approx(passed_on[line : line + 2].sum())
        expected.append(passed_on[line] / passed_on.sum())
    assert shares_on_the_line_joined(busy) == pytest.approx(expected, rel=1e-6)


def test_the_first_line_has_the_share_of_two_lines_to_the_last_digit():
    for first, both, every in np.sort(np.random.default_rng(0).random((20, 3))):
        expected = first * (1 - both) / (both * (1 - first))
        assert shares_on_the_line_joined(np.array([first, both])).tolist() == [expected]
        assert shares_on_the_line_joined(np.array([first, both, every]))[0] == expected


def test_unused_lines_have_shares_and_a_lone_line_has_none():
    assert shares_on_the_line_joined(np.array([0.5, 0.5, 0.5, 0.7])).tolist() == [1, 1, 0]
    assert not len(shares_on_the_line_joined(np.array([0.5])))
