"""Where the system spends its time under each rule."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure

from sactfw.core.arrays import Bools, Floats
from sactfw.core.schema import Column
from sactfw.report.drawing import canvas
from sactfw.report.drawing.grids import Side, draw_heat_maps, label_ticks, totals, widest_first

KEY = "Share of arrivals"
MOST_BARS, BARS_AN_INCH = 30, 3.5
# A long column is cut to the values outside which every rule has only this share.
CUT_OFF = 0.001
_BLUES = LinearSegmentedColormap.from_list("blues", ["#f1f5f9", "#6ea6d2", "#0d3f6b"])


@canvas.styled
def draw_occupancy(
    shares: Mapping[str, Floats],
    states: Floats,
    columns: Sequence[Column],
    inches: float = canvas.WIDTH,
) -> Figure:
    """Each named rule's share of the arrivals at each row of `states`.

    One column gives bars or lines. More give heat maps of the widest two, summed over the rest.
    """
    order = widest_first(states)[:2]
    kept = np.logical_and.reduce([_visited(states[:, j], list(shares.values())) for j in order])
    sides = [Side.of(states[kept, j], columns[j]) for j in order]
    grids = {name: totals(sides, share[kept]) for name, share in shares.items()}
    percent = canvas.shares()
    if len(sides) == 2:
        norm = PowerNorm(0.6, 0, float(np.nanmax(list(grids.values()))))
        return draw_heat_maps(grids, sides, _BLUES, norm, KEY, percent, inches)
    figure, (ax,) = canvas.panels(1, 1, 2.3, inches)
    places, width = np.arange(len(sides[0].labels)), 0.8 / len(grids)
    keys: list[Any] = []
    for turn, grid in enumerate(grids.values()):
        colour = canvas.SERIES[turn % len(canvas.SERIES)]
        if len(places) <= BARS_AN_INCH * inches:
            keys.append(ax.bar(places - 0.4 + (turn + 0.5) * width, grid, width, color=colour))
        else:
            # Lines further back are wider, so that one still shows behind its equal.
            keys += ax.plot(grid, color=colour, linewidth=1.2 + 0.7 * turn, zorder=9 - turn)
    xlabel = canvas.fitted(sides[0].name, canvas.letters(inches - 0.7))
    ax.set(xlabel=xlabel, ylabel=KEY, ylim=(0, None))
    ax.margins(x=0.01)
    ax.yaxis.set_major_formatter(percent)
    ax.grid(axis="y")
    label_ticks(ax.xaxis, sides[0].labels, inches - 0.7)
    canvas.legend(figure, keys, list(grids))
    return figure


def _visited(values: Floats, shares: Sequence[Floats]) -> Bools:
    distinct, rank = np.unique(values, return_inverse=True)
    if len(distinct) <= MOST_BARS:
        return np.ones(len(values), dtype=bool)
    below = np.array([np.bincount(rank, share).cumsum() / share.sum() for share in shares])
    first, last = (below > CUT_OFF).argmax(axis=1), (below >= 1 - CUT_OFF).argmax(axis=1)
    start = first.min() if first.min() > MOST_BARS else 0
    return (rank >= start) & (rank <= max(last.max(), start + 10))
