import matplotlib
import numpy as np
import pytest

from sactfw.core.schema import Column
from sactfw.report.drawing import canvas
from sactfw.report.drawing.effects import Effects, draw_effects
from sactfw.report.drawing.occupancy import draw_occupancy
from sactfw.report.drawing.thresholds import draw_thresholds

pytestmark = pytest.mark.filterwarnings("error")


def grid(*sizes):
    return np.indices(sizes).reshape(len(sizes), -1).T.astype(float)


def violins(draws, thresholds):
    panel = Effects(draws, np.array(thresholds), np.ones(len(draws)))
    (ax,) = draw_effects({"": panel}, list("abc")[: len(draws)], "state").axes
    shapes = ax.collections[0]
    colours = [matplotlib.colors.to_hex(colour) for colour in shapes.get_facecolors()]
    return ax, list(zip(colours, (path.vertices for path in shapes.get_paths()), strict=True))


def test_a_violin_changes_colour_at_the_threshold_and_a_forced_state_has_none():
    _, shapes = violins(np.random.default_rng(0).normal(size=(3, 300)), [0.5, np.nan, 9])
    (grey, below), (orange, above), (untreated, last) = shapes
    assert (grey, orange, untreated) == (canvas.GREY, canvas.ORANGE, canvas.GREY)
    assert below[:, 1].max() == above[:, 1].min() == 0.5
    assert last[:, 0].mean() == pytest.approx(2, abs=0.01)


def test_an_extreme_unit_does_not_show():
    draws = np.random.default_rng(0).normal(size=(1, 300))
    draws[0, 0] = 1e6
    assert violins(draws, [0.0])[0].get_ylim()[1] < 3


def test_equal_effects_that_only_tie_with_the_threshold_are_not_treated():
    assert [colour for colour, _ in violins(np.zeros((1, 50)), [0.0])[1]] == [canvas.GREY]


def test_a_heat_map_puts_each_threshold_in_its_state_s_cell():
    states = grid(2, 5)
    thresholds = np.where(states[:, 1] == 4, np.nan, 10 * states[:, 0] - states[:, 1])
    ax = draw_thresholds({"": thresholds}, states, [Column("short"), Column("long")]).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("long", "short")
    drawn = ax.collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(drawn, thresholds.reshape(2, 5))


@pytest.mark.parametrize("sizes", [(6, 4, 3), (1000, 10), (100, 100)])
def test_occupancy_keeps_the_whole_share_in_a_grid_of_bounded_size(sizes):
    states = grid(*sizes)
    shares = np.full(len(states), 1 / len(states))
    columns = [Column(name) for name in "abc"[: len(sizes)]]
    ax, key = draw_occupancy({"rule": shares}, states, columns).axes
    drawn, marks = ax.collections[0].get_array(), [t.get_text() for t in key.get_xticklabels()]
    assert len(set(marks)) == len(marks) > 2
    assert drawn.sum() == pytest.approx(1, abs=0.003) and max(drawn.shape) <= 120


def test_dollars_stay_text_and_the_user_s_settings_are_left_alone():
    before = dict(matplotlib.rcParams)
    column = Column(r"$\nosuch_$", levels=("$5^^$", "_under"))
    figure = draw_thresholds({"_a $^$": np.ones(2), "b": np.zeros(2)}, grid(2), [column])
    assert canvas.png(figure).startswith(b"\x89PNG")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_a $^$", "b"]
    assert dict(matplotlib.rcParams) == before
