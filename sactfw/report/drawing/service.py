"""Who is worth their work, and value against the number of servers."""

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


@dataclass(frozen=True)
class Units:
    """Arrivals at one state."""

    work: Floats
    effect: Floats
    price: float


@canvas.styled
def draw_work(titles: Sequence[str], panels: Sequence[Units], time_unit: str | None) -> Figure:
    figure, axes = canvas.panels(len(panels), 3, 2.7, sharex=True, sharey=True)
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
        lines = [canvas.fitted(line, 36) for line in title.split("\n")]
        ax.set_title("\n".join([*lines, f"{worth:.0%} are worth it"]), fontsize=9)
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
    figure.legend(handles=keys, loc="outside upper right", ncols=3)
    return figure


@canvas.styled
def draw_capacity(
    lines: Mapping[str, Floats], servers: Floats, marks: Mapping[int, str], xlabel: str, ylabel: str
) -> Figure:
    """The first line's value at the first mark is ruled across, to show where others reach it."""
    figure, (ax,) = canvas.panels(1, 1, 2.6)
    for colour, (name, values) in zip((canvas.BLUE, canvas.GREY), lines.items(), strict=True):
        ax.plot(servers, values, color=colour, linewidth=1.8, marker="o", markersize=4, label=name)
    dashed: Any = {"color": canvas.MUTED, "linewidth": 0.7, "linestyle": (0, (3, 3))}
    ax.axhline(next(iter(lines.values()))[servers == next(iter(marks))][0], **dashed)
    for count, name in marks.items():
        ax.axvline(count, **dashed)
        ax.text(count, 1.01, name, transform=ax.get_xaxis_transform(), ha="center", fontsize=8)
    ax.set(xlabel=canvas.fitted(xlabel, 100), ylabel=canvas.fitted(ylabel, 32))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(canvas.plain_numbers())
    ax.grid(axis="y")
    figure.legend(loc="outside upper right", ncols=len(lines))
    return figure


def _span(values: list[Floats]) -> tuple[float, float]:
    low, high = np.quantile(values, [TAIL, 1 - TAIL])
    low, high = min(low, 0.0), max(high, 0.0)
    margin = (high - low) / 10 or 1.0
    return float(low - margin), float(high + margin)
