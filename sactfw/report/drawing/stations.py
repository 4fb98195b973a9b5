"""A small panel for each station of a network: its price of work, or how full it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sactfw.core.arrays import Floats
from sactfw.report.drawing import canvas

MOST_IN_TWO_COLUMNS = 8
# The scale ends at this many times the highest price at a usual length.
HEADROOM = 2.0
ROUND = [1, 2, 5, 10]
LENGTH = "Number waiting or in service"
_STAYS = {"First stay": canvas.BLUE, "Later stay": canvas.ORANGE}


@dataclass(frozen=True)
class Prices:
    name: str
    lines: tuple[Floats | None, Floats | None]
    """Contexts by lengths from 0, for stays that begin at once and for later ones."""
    shares: Floats
    """By context."""
    usual: tuple[int, int]


@canvas.styled
def draw_prices(stations: Sequence[Prices], ylabel: str) -> Figure:
    """On one scale. A line is the mean over contexts, and its shade their range."""
    figure, axes = _panels([each.name for each in stations], ylabel, sharey=True)
    keys: dict[str, Any] = {}
    drawn, usual = [0.0], [0.0]
    for ax, station in zip(axes, stations, strict=True):
        low, high = station.usual
        ax.axvspan(low - 0.5, high + 0.5, color=canvas.FAINT, alpha=0.7, linewidth=0, zorder=0)
        for (name, colour), prices in zip(_STAYS.items(), station.lines, strict=True):
            if prices is None:
                continue
            mean, lengths = station.shares @ prices, np.arange(prices.shape[1])
            ends = prices.min(axis=0), prices.max(axis=0)
            ax.fill_between(lengths, *ends, color=colour, alpha=0.2, linewidth=0)
            ax.plot(mean, color=colour, linewidth=1.8)
            ax.set_xlim(0, lengths[-1])
            keys[name] = Line2D([], [], color=colour, linewidth=2)
            drawn += [prices.min(), prices.max()]
            usual.append(np.abs(mean[: high + 1]).max())
        ax.yaxis.set_major_formatter(canvas.plain_numbers())
    reach = HEADROOM * max(usual) or np.inf
    bottom, top = max(min(drawn), -reach), min(max(drawn), reach)
    margin = (top - bottom) / 20 or 1.0
    axes[0].set_ylim(bottom - margin, top + margin)
    keys = {name: keys[name] for name in _STAYS if name in keys and len(keys) > 1}
    keys["Usual range"] = Patch(color=canvas.FAINT)
    canvas.legend(figure, list(keys.values()), list(keys))
    return figure


@canvas.styled
def draw_lengths(names: Sequence[str], shares: Sequence[Mapping[str, Floats]]) -> Figure:
    """For each station and each named rule, the share of arrivals that find each length."""
    figure, axes = _panels(names, "Share of arrivals", most_across=1)
    for ax, by_rule in zip(axes, shares, strict=True):
        for turn, share in enumerate(by_rule.values()):
            # Lines further back are wider, so that one still shows behind its equal.
            ax.plot(share, color=canvas.SERIES[turn], linewidth=1.2 + 0.7 * turn, zorder=9 - turn)
        ax.margins(x=0.01)
        ax.set_ylim(0, None)
        ax.yaxis.set_major_formatter(canvas.shares())
    canvas.legend(figure, list(axes[0].lines), list(shares[0]))
    return figure


def _panels(
    names: Sequence[str], ylabel: str, most_across: int = 3, **options: Any
) -> tuple[Figure, list[Axes]]:
    across = min(len(names), most_across, 2 if len(names) <= MOST_IN_TWO_COLUMNS else 3)
    height = 2.2 if len(names) <= across else 1.35 if across < 3 else 1.05
    figure, axes = canvas.panels(len(names), across, height, canvas.NARROW, **options)
    for ax, name in zip(axes, names, strict=True):
        ax.set_title(canvas.fitted(name, canvas.letters((canvas.NARROW - 0.9) / across)))
        ax.xaxis.set_major_locator(MaxNLocator(8 // across + 1, integer=True, steps=ROUND))
        ax.yaxis.set_major_locator(MaxNLocator(5 if height > 2 else 4, steps=ROUND))
        ax.grid(axis="y")
    figure.supxlabel(LENGTH, fontsize=9)
    figure.supylabel(canvas.fitted(ylabel, 36), fontsize=9)
    return figure, axes
