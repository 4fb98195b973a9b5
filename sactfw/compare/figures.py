"""Value, regret and runtime by method and size, from the frame that `table` describes."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from sactfw.compare.table import summarise
from sactfw.report.drawing import canvas

Colours = dict[str, Any]
Painter = Callable[[Axes, pd.DataFrame, Colours], None]
# A log axis has no place for a regret of zero.
LEAST_REGRET = 1e-4


def draw_figures(runs: pd.DataFrame) -> dict[str, Figure]:
    """By name, each figure whose measure the runs have, with a panel for each system."""
    wanted: dict[str, tuple[str, str, Painter]] = {
        "value": ("value", "Long-run value", _value),
        "regret": ("regret", "Regret: median and quartiles", _regret),
        "runtime": ("fit_seconds", "Mean training time, seconds", _runtime),
    }
    return {
        name: _figure(runs[runs[measure].notna()], _colours(runs), label, paint)
        for name, (measure, label, paint) in wanted.items()
        if runs[measure].notna().any()
    }


def _colours(runs: pd.DataFrame) -> Colours:
    palette = [*canvas.SERIES, *colormaps["tab20b"](range(0, 20, 2))]
    return dict(zip(runs["method"].unique(), cycle(palette), strict=False))


@canvas.styled
def _figure(runs: pd.DataFrame, colours: Colours, label: str, paint: Painter) -> Figure:
    systems = runs.groupby("system")
    figure, axes = canvas.panels(systems.ngroups, 2, 3.6)
    for ax, (system, of_system) in zip(axes, systems, strict=True):
        paint(ax, of_system, colours)
        counted = of_system["size_name"].iloc[0] if "size_name" in of_system else "size"
        ax.set(title=canvas.fitted(str(system), 50), xlabel=counted.capitalize(), ylabel=label)
        ax.yaxis.set_major_formatter(canvas.plain_numbers())
        ax.grid(axis="y")
    names = [canvas.fitted(method, 60) for method in runs["method"].unique()]
    keys = [Line2D([], [], color=colours[m], linewidth=4) for m in runs["method"].unique()]
    if paint is _value and runs["optimal"].notna().any():
        names.append("optimum")
        keys.append(Line2D([], [], color=canvas.INK, linestyle="--", linewidth=1))
    across = max(1, 110 // (max(map(len, names)) + 7))
    figure.legend(keys, names, loc="outside lower center", ncols=across)
    return figure


def _value(ax: Axes, runs: pd.DataFrame, colours: Colours) -> None:
    sizes = sorted(runs["size"].unique())
    methods = [method for method in colours if method in set(runs["method"])]
    width = 0.8 / len(methods)
    for (method, size), values in runs.groupby(["method", "size"])["value"]:
        line = {"color": colours[method]}
        ax.boxplot(
            values,
            positions=[sizes.index(size) - 0.4 + (methods.index(method) + 0.5) * width],
            widths=0.8 * width,
            patch_artist=True,
            boxprops={"facecolor": (colours[method], 0.3), "edgecolor": colours[method]},
            medianprops=line | {"linewidth": 2},
            whiskerprops=line,
            capprops=line,
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colours[method]},
        )
    if runs["optimal"].notna().any():
        ax.axhline(runs["optimal"].median(), color=canvas.INK, linestyle="--", linewidth=1)
    ax.set_xticks(range(len(sizes)), [f"{size:,.0f}" for size in sizes])
    ax.set_xlim(-0.5, len(sizes) - 0.5)


def _regret(ax: Axes, runs: pd.DataFrame, colours: Colours) -> None:
    for method, cells in _on_log_axes(ax, runs):
        low, mid, high = np.maximum(
            cells[["regret_q1", "regret", "regret_q3"]], LEAST_REGRET
        ).T.values
        ax.errorbar(
            cells["size"],
            mid,
            [mid - low, high - mid],
            color=colours[method],
            marker="o",
            capsize=3,
        )


def _runtime(ax: Axes, runs: pd.DataFrame, colours: Colours) -> None:
    for method, cells in _on_log_axes(ax, runs):
        ax.plot(cells["size"], cells["fit_seconds"], color=colours[method], marker="o")


def _on_log_axes(ax: Axes, runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Set the axes up, and give each method's rows of the summary."""
    sizes = sorted(runs["size"].unique())
    ax.set(xscale="log", yscale="log", xlim=(sizes[0] / 1.15, sizes[-1] * 1.15))
    ax.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
    ax.yaxis.set_minor_formatter(NullFormatter())
    return iter(summarise(runs).groupby("method"))
