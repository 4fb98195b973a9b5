"""Who is worth their work, and value against the number of servers or a limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from sactfw.core.arrays import Floats
from sactfw.report.drawing import canvas

# Tails are cut and the rest is smoothed, so that no single unit shows.
TAIL, CELLS, SMOOTHING = 0.02, 120, 3.0
DASHED: Any = {"color": canvas.MUTED, "linewidth": 0.7, "linestyle": (0, (3, 3))}
ROOM = canvas.letters(canvas.NARROW - 0.7)


@dataclass(frozen=True)
class Units:
    """Arrivals at one state."""

    work: Floats
    effect: Floats
    price: float


@canvas.styled
def draw_work(titles: Sequence[str], panels: Sequence[Units], time_unit: str | None) -> Figure:
    figure, axes = canvas.panels(len(panels), 1, 1.45, canvas.NARROW, sharex=True, sharey=True)
    across, up = (_span([getattr(p, side) for p in panels]) for side in ("work", "effect"))
    across = (0.0, across[1])
    work, effect = np.meshgrid(np.linspace(*across, CELLS), np.linspace(*up, CELLS))
    for ax, title, units in zip(axes, titles, panels, strict=True):
        counts = np.histogram2d(units.effect, units.work, CELLS, (up, across))[0]
        density = gaussian_filter(counts, SMOOTHING)
        depth = np.sqrt(density / (density.max() or 1)) * (density > 0.03 * density.max())
        above = (effect > units.price * work)[..., None]
        colours = np.where(above, to_rgb(canvas.ORANGE), to_rgb(canvas.MUTED))
        ax.imshow(np.dstack([colours, depth]), origin="lower", extent=(*across, *up), aspect="auto")
        ax.plot(across, np.multiply(across, units.price), color=canvas.INK, linewidth=1.8)
        worth = np.mean(units.effect > units.price * units.work)
        between = "; " if len(title) < ROOM - 18 else "\n"
        ax.set_title(f"{canvas.fitted(title, ROOM)}{between}{worth:.0%} are worth it")
        ax.set(xlim=across, ylim=up)
        ax.xaxis.set_major_formatter(canvas.plain_numbers())
        ax.yaxis.set_major_formatter(canvas.plain_numbers())
    figure.supxlabel("Expected work" + (f", in {time_unit}s" if time_unit else ""), fontsize=9)
    figure.supylabel("Effect", fontsize=9)
    keys = [
        Patch(color=canvas.ORANGE, label="Worth their place"),
        Patch(color=canvas.MUTED, label="Not"),
        Line2D([], [], color=canvas.INK, linewidth=2, label="Price of the work"),
    ]
    canvas.legend(figure, keys)
    return figure


@canvas.styled
def draw_capacity(
    lines: Mapping[str, Floats], servers: Floats, marks: Mapping[int, str], xlabel: str, ylabel: str
) -> Figure:
    """The first line's value at the first mark is ruled across, to show where others reach it."""
    figure, (ax,) = canvas.panels(1, 1, 2.3, canvas.NARROW)
    for colour, (name, values) in zip((canvas.BLUE, canvas.GREY), lines.items(), strict=True):
        ax.plot(servers, values, color=colour, linewidth=1.8, marker="o", markersize=4, label=name)
    canvas.legend(figure, list(ax.lines))
    ax.axhline(next(iter(lines.values()))[servers == next(iter(marks))][0], **DASHED)
    for count, name in marks.items():
        ax.axvline(count, **DASHED)
        # Two marks lean apart, so that their names do not meet.
        side = "center" if len(marks) == 1 else "right" if count == min(marks) else "left"
        ax.text(count, 1.01, name, transform=ax.get_xaxis_transform(), ha=side)
    ax.set(xlabel=canvas.fitted(xlabel, ROOM), ylabel=canvas.fitted(ylabel, 28))
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.yaxis.set_major_formatter(canvas.plain_numbers())
    ax.grid(axis="y")
    return figure


@dataclass(frozen=True)
class Trade:
    """Gain against one limit."""

    name: str
    limits: Floats
    gains: Floats
    chosen: float
    is_share: bool


@canvas.styled
def draw_limits(trades: Sequence[Trade], ylabel: str) -> Figure:
    figure, axes = canvas.panels(len(trades), 1, 2.0, canvas.NARROW)
    for ax, trade in zip(axes, trades, strict=True):
        order = np.argsort(trade.limits)
        limits, gains = trade.limits[order], trade.gains[order]
        ax.plot(limits, gains, color=canvas.BLUE, linewidth=1.8, marker="o", markersize=3.5)
        ax.axhline(0, **DASHED)
        ax.axvline(trade.chosen, color=canvas.ORANGE, linewidth=1.4)
        ax.set(xlabel=canvas.fitted(trade.name, ROOM), ylabel=canvas.fitted(ylabel, 26))
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.xaxis.set_major_formatter(canvas.shares() if trade.is_share else canvas.plain_numbers())
        ax.yaxis.set_major_formatter(canvas.plain_numbers())
        ax.grid(axis="y")
    keys = [
        Line2D([], [], color=canvas.BLUE, linewidth=2, label="Best rule"),
        Line2D([], [], color=canvas.ORANGE, linewidth=2, label="Your limit"),
        Line2D([], [], label="Today's practice", **DASHED),
    ]
    canvas.legend(figure, keys)
    return figure


def _span(values: list[Floats]) -> tuple[float, float]:
    low, high = np.quantile(values, [TAIL, 1 - TAIL])
    low, high = min(low, 0.0), max(high, 0.0)
    margin = (high - low) / 10 or 1.0
    return float(low - margin), float(high + margin)
