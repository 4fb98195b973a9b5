"""Lays states out along a line or on a grid of bounded size, and draws heat maps of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from sactfw.core.arrays import Floats, Ints
from sactfw.core.schema import Column
from sactfw.report.drawing import canvas
from sactfw.report.labels import label

MOST_CELLS = 120


@dataclass(frozen=True)
class Side:
    """One state column as a row of cells. Where it has many values, neighbours share a cell."""

    name: str
    labels: list[str]
    cell: Ints
    """For each state."""

    @staticmethod
    def of(values: Floats, column: Column) -> "Side":
        distinct, rank = np.unique(values, return_inverse=True)
        step = _round_step(len(distinct) / MOST_CELLS)
        return Side(column.name, [label(column, v) for v in distinct[::step]], rank // step)


def _round_step(least: float) -> int:
    return next(m * 10**power for power in count() for m in (1, 2, 5) if m * 10**power >= least)


def widest_first(states: Floats) -> Ints:
    """The state columns, from the one with the most values to the one with the fewest."""
    return np.argsort([-len(np.unique(column)) for column in states.T], kind="stable")


def totals(sides: Sequence[Side], values: Floats) -> Floats:
    """The sum of the states' values in each cell, and NaN in a cell that has none."""
    shape, known = [len(side.labels) for side in sides], np.isfinite(values)
    cell = np.ravel_multi_index([side.cell[known] for side in sides], shape)
    size = int(np.prod(shape))
    sums = np.bincount(cell, values[known], size)
    return np.where(np.bincount(cell, minlength=size) > 0, sums, np.nan).reshape(shape)


def label_ticks(axis: Axis, labels: Sequence[str], inches: float, every: bool = False) -> None:
    """Label cells 0, 1, ... with as many as fit. Long labels slant, and `every` keeps them all."""
    labels = [canvas.fitted(text, 22) for text in labels]
    longest, sideways = max(map(len, labels)), axis is axis.axes.xaxis
    room = int(canvas.letters(inches) / (longest + 1.5) if sideways else inches * 6)
    slant = sideways and len(labels) > room and (every or longest > 5)
    room = len(labels) if every else int(inches * 3.5) if slant else min(room, 25)
    step = _round_step(len(labels) / max(room, 1))
    style: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slant else {}
    )
    axis.set_ticks(range(0, len(labels), step), labels[::step], **style)


def draw_heat_maps(
    grids: Mapping[str, Floats],
    sides: Sequence[Side],
    colours: Colormap,
    norm: Normalize,
    key: str,
    numbers: Formatter,
    inches: float,
) -> Figure:
    """A panel under each title, on one colour scale. Cells carry their number where it fits."""
    across = min(int(inches / canvas.NARROWEST_PANEL), len(grids))
    stacked = across < len(grids)
    margin = 0.5 + min(max(map(len, sides[1].labels)), 22) / canvas.LETTERS_AN_INCH
    width = (inches - margin) / across
    height = float(np.clip(0.22 * len(sides[1].labels) + 0.8, 1.7, 2.2 if stacked else 3.4))
    figure, axes = canvas.panels(len(grids), across, height, inches, sharey=True)
    for ax, (title, grid) in zip(axes, grids.items(), strict=True):
        image = ax.pcolormesh(
            *(np.arange(size + 1) - 0.5 for size in grid.shape), grid.T, cmap=colours, norm=norm,
            edgecolors="white", linewidth=0.8 if max(grid.shape) <= 30 else 0,
        )  # fmt: skip
        ax.set_title(canvas.fitted(title, canvas.letters(width)))
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0)
        label_ticks(ax.xaxis, sides[0].labels, width)
        if width / grid.shape[0] >= 0.42 and grid.shape[1] <= 5 * (height - 0.5):
            for x, y in np.argwhere(np.isfinite(grid)):
                dark = sum(colours(norm(grid[x, y]))[:3]) < 1.5
                text = numbers(float(f"{grid[x, y]:.2g}"), 0)
                look = {"color": "white" if dark else canvas.INK, "in_layout": False}
                ax.text(x, y, text, look, ha="center", va="center")
    label_ticks(axes[0].yaxis, sides[1].labels, height - 0.6)
    for ax in axes[-across:]:
        ax.set_xlabel(canvas.fitted(sides[0].name, canvas.letters(width)))
    for ax in axes[::across]:
        ax.set_ylabel(canvas.fitted(sides[1].name, int(height * 10)))
    bar = figure.colorbar(
        image, ax=axes, format=numbers, ticks=MaxNLocator(3), label=key,
        location="top", pad=0.02, shrink=0.8, aspect=8 * inches,
    )  # fmt: skip
    bar.ax.spines[:].set_visible(False)
    return figure
