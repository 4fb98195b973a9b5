"""The spread of the units' effects at each state, with the threshold drawn in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, NullLocator

from sactfw.core.arrays import Floats
from sactfw.report.drawing import canvas
from sactfw.report.drawing.grids import label_ticks

# The tails are cut, so that no single unit shows.
TAIL = 0.02
HALF_WIDTH = 0.4
# The scale is squeezed where the largest effects are this many times the typical one.
LONG_TAILED = 15


@dataclass(frozen=True)
class Effects:
    """One panel, with a row for each state."""

    draws: Floats
    """States by units: the effect of treating each unit at each state."""
    thresholds: Floats
    """NaN where there is no choice."""
    shares: Floats
    """How often each state occurs, which sets the depth of its colour."""


@canvas.styled
def draw_effects(
    panels: Mapping[str, Effects],
    states: Sequence[str],
    xlabel: str,
    ylabel: str = "Effect",
    inches: float = canvas.WIDTH,
) -> Figure:
    """A panel under each title, with a violin for each of the labelled states."""
    height, room = 2.7 if len(panels) == 1 else 2.1, canvas.letters(inches - 0.7)
    figure, axes = canvas.panels(len(panels), 1, height, inches, sharex=True, sharey=True)
    bulk = [np.quantile(p.draws, [TAIL, 0.5, 1 - TAIL], axis=1) for p in panels.values()]
    thresholds = np.concatenate([panel.thresholds for panel in panels.values()])
    shown = np.concatenate([np.ravel(bulk), thresholds[np.isfinite(thresholds)], [0.0]])
    typical = float(np.median([np.abs(panel.draws) for panel in panels.values()]))
    squeezed = np.abs(shown).max() > LONG_TAILED * typical > 0
    if squeezed:
        _squeeze(axes[0], max(typical, np.abs(shown).max() / 1e3), shown)
    scale = axes[0].yaxis.get_transform()
    low, high = scale.transform(np.array([shown.min(), shown.max()]))
    low, high = (low, high) if low < high else (-1.0, 1.0)
    span = high - low
    axes[0].set_ylim(*scale.inverted().transform(np.array([low - span / 16, high + span / 16])))
    for ax, (title, panel) in zip(axes, panels.items(), strict=True):
        _violins(ax, panel, span)
        ax.set_title(canvas.fitted(title, room))
        ax.set_ylabel(canvas.fitted(ylabel, 32) + ("\n(large values squeezed)" if squeezed else ""))
        ax.yaxis.set_major_formatter(canvas.plain_numbers())
        ax.grid(axis="y")
    axes[-1].set(xlim=(-0.6, len(states) - 0.4), xlabel=canvas.fitted(xlabel, room))
    label_ticks(axes[-1].xaxis, states, inches - 0.7, every=True)
    keys = [
        Patch(color=canvas.ORANGE, label="Above the threshold"),
        Patch(color=canvas.GREY, label="Below it"),
        Line2D([], [], color=canvas.INK, linewidth=2, label="Threshold"),
    ]
    canvas.legend(figure, keys)
    return figure


def _squeeze(ax: Axes, typical: float, shown: Floats) -> None:
    first = 10 ** np.ceil(np.log10(typical))
    ax.set_yscale("asinh", linear_width=first / 2)
    steps = np.outer(first * 10.0 ** np.arange(4), [1, 3]).ravel()
    ticks = np.concatenate([-steps[::-1], [0], steps])
    ticks = ticks[(ticks >= shown.min()) & (ticks <= shown.max())]
    ax.yaxis.set_major_locator(FixedLocator(ticks.tolist()))
    ax.yaxis.set_minor_locator(NullLocator())


def _violins(ax: Axes, panel: Effects, span: float) -> None:
    scale = ax.yaxis.get_transform()
    depths = 0.25 + 0.75 * np.sqrt(panel.shares / (panel.shares.max() or 1))
    shapes, colours = [], []
    for place in np.flatnonzero(np.isfinite(panel.thresholds)):
        heights, widths = _outline(scale.transform(panel.draws[place]), span)
        cut = scale.transform(panel.thresholds[place : place + 1])[0]
        if np.ptp(panel.draws[place]) == 0:
            # Equal effects all fall on one side, however thick their mark is drawn.
            cut = -np.inf if panel.draws[place, 0] > panel.thresholds[place] else np.inf
        for colour, part in [
            (canvas.GREY, np.minimum(heights, cut)),
            (canvas.ORANGE, np.maximum(heights, cut)),
        ]:
            if np.isfinite(part[0]) and part[0] < part[-1]:
                half, y = np.interp(part, heights, widths), scale.inverted().transform(part)
                shapes.append(np.c_[np.r_[place - half, place + half[::-1]], np.r_[y, y[::-1]]])
                colours.append(to_rgba(colour, depths[place]))
    ax.add_collection(PolyCollection(shapes, facecolors=colours, linewidths=0), autolim=False)
    places = np.arange(len(panel.thresholds))
    for place in places[1::2]:
        ax.axvspan(place - 0.5, place + 0.5, color=canvas.FAINT, alpha=0.35, linewidth=0, zorder=0)
    ax.hlines(panel.thresholds, places - 0.46, places + 0.46, color=canvas.INK, linewidth=1.8)
    ax.axhline(0, color=canvas.MUTED, linewidth=0.7, linestyle=(0, (3, 3)))


def _outline(draws: Floats, span: float) -> tuple[Floats, Floats]:
    """Heights, and the half-width of a smoothed density at each."""
    low, high = np.quantile(draws, [TAIL, 1 - TAIL])
    # The spacing of nearby quantiles ignores a gap between two groups, which so stay apart.
    spacing = np.median(np.diff(np.quantile(draws, np.linspace(0.1, 0.9, 9))))
    smoothing = max(1.2 * float(spacing), span / 100)
    heights = np.linspace(low - span / 80, high + span / 80, 120)
    density = np.exp(-0.5 * ((heights[:, None] - draws) / smoothing) ** 2).sum(axis=1)
    return heights, HALF_WIDTH * density / density.max()
