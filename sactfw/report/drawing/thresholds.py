"""Thresholds by state: lines for one state column, and heat maps for two."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from sactfw.core.arrays import Floats
from sactfw.core.schema import Column
from sactfw.report.drawing import canvas
from sactfw.report.drawing.grids import Side, draw_heat_maps, label_ticks, totals, widest_first

MOST_MARKS = 45
WARM = ["#fbf3ea", "#eeb27f", canvas.ORANGE, "#7d2c10"]
_COOL = ["#0d3f6b", "#3f82b8", "#a5c6e0"]


@canvas.styled
def draw_thresholds(
    thresholds: Mapping[str, Floats], states: Floats, columns: Sequence[Column]
) -> Figure:
    """A line or panel for each name. States that share a cell are averaged; NaN stays blank."""
    order = widest_first(states)
    sides = [Side.of(states[:, j], columns[j]) for j in order]
    grids = {
        name: totals(sides, values) / totals(sides, np.isfinite(values).astype(float))
        for name, values in thresholds.items()
    }
    if len(sides) == 2:
        return _heat_maps(grids, sides)
    figure, (ax,) = canvas.panels(1, 1, 2.1, canvas.NARROW)
    lines = []
    for turn, grid in enumerate(grids.values()):
        colour = canvas.SERIES[turn % len(canvas.SERIES)]
        lines += ax.plot(grid, color=colour, linewidth=1.8, marker="o")
        lines[-1].set_markersize(3.5 if len(grid) <= MOST_MARKS else 1.5)
    ax.axhline(0, color=canvas.MUTED, linewidth=0.7, linestyle=(0, (3, 3)))
    ax.set(
        xlabel=canvas.fitted(sides[0].name, canvas.letters(canvas.NARROW - 0.7)), ylabel="Threshold"
    )
    ax.set_xlim(-0.5, len(sides[0].labels) - 0.5)
    ax.yaxis.set_major_formatter(canvas.plain_numbers())
    ax.grid(axis="y")
    label_ticks(ax.xaxis, sides[0].labels, canvas.NARROW - 0.7)
    if len(grids) > 1:
        canvas.legend(figure, lines, list(grids))
    return figure


def _heat_maps(grids: Mapping[str, Floats], sides: Sequence[Side]) -> Figure:
    values = np.array(list(grids.values()))
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    reach = max(-low, high) or 1.0
    # Zero is always the palest colour: warm is a cost to later arrivals, cool a benefit.
    both = LinearSegmentedColormap.from_list("both", _COOL + WARM)
    high = high if high > low else reach
    used = both(np.linspace(0.5 + low / reach / 2, 0.5 + high / reach / 2, 64))
    colours = LinearSegmentedColormap.from_list("used", used)
    numbers, norm = canvas.plain_numbers(), Normalize(low, high)
    return draw_heat_maps(grids, sides, colours, norm, "Threshold", numbers, canvas.NARROW)
