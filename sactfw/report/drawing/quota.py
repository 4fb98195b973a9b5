"""A quota's period: the thresholds over it, and how fast each rule spends it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sactfw.core.arrays import Floats
from sactfw.report.drawing import canvas
from sactfw.report.drawing.thresholds import WARM

TIME, USED = "Time in the period", "Quota used"


@canvas.styled
def draw_quota_thresholds(
    thresholds: Floats, met: Floats, counts: Floats, bounds: Sequence[str]
) -> Figure:
    """`thresholds` is phases by all but the last of `counts`, and `met` the arrivals at all."""
    figure, (ax,) = canvas.panels(1, 1, 3.0, canvas.NARROW)
    colours = LinearSegmentedColormap.from_list("warm", WARM)
    norm = PowerNorm(0.5, min(thresholds.min(), 0), thresholds.max() if thresholds.max() > 0 else 1)
    image = ax.pcolormesh(np.arange(len(bounds)), counts, thresholds.T, cmap=colours, norm=norm)
    levels = _round_levels(thresholds, met[:, :-1])
    if len(levels) and min(thresholds.shape) > 1:
        centres = np.arange(len(thresholds)) + 0.5, (counts[:-1] + counts[1:]) / 2
        lines = ax.contour(*centres, thresholds.T, levels, colors=canvas.INK, linewidths=0.6)
        ax.clabel(lines, fmt=canvas.plain_numbers(), fontsize=8)
    line = ax.plot(*_course(met, counts), color=canvas.BLUE, linewidth=2)
    _label(ax, counts, bounds)
    ax.spines[:].set_visible(False)
    bar = figure.colorbar(
        image, ax=ax, format=canvas.plain_numbers(), ticks=MaxNLocator(4), label="Threshold",
        location="top", pad=0.02, shrink=0.9, aspect=8 * canvas.NARROW,
    )  # fmt: skip
    bar.ax.spines[:].set_visible(False)
    ax.legend(line, ["Usual course"], loc="lower right", handlelength=1.1)
    return figure


@canvas.styled
def draw_pace(met: Mapping[str, Floats], counts: Floats, bounds: Sequence[str]) -> Figure:
    """For each named rule, `met` is the share of arrivals by phase and count."""
    figure, (ax,) = canvas.panels(1, 1, 2.3, canvas.NARROW)
    lines = [
        ax.plot(*_course(each, counts), color=colour, linewidth=1.8, zorder=9 - turn, clip_on=False)
        for turn, (each, colour) in enumerate(zip(met.values(), canvas.SERIES, strict=False))
    ]
    _label(ax, counts, bounds)
    ax.grid(axis="y")
    canvas.legend(figure, [line for (line,) in lines], list(met))
    return figure


def _course(met: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The middle of each phase that has arrivals, and the mean count that they find."""
    seen = np.flatnonzero(met.sum(axis=1))
    return seen + 0.5, met[seen] @ counts / met[seen].sum(axis=1)


def _round_levels(thresholds: Floats, met: Floats) -> Floats:
    """A few round thresholds, most of them near those that arrivals meet."""
    order = thresholds.ravel().argsort()
    rising, reached = thresholds.ravel()[order], (met.ravel()[order] + 1e-12).cumsum()
    usual = rising[reached.searchsorted(np.multiply([0.1, 0.5, 0.95], reached[-1]))]
    levels = np.unique(
        [float(f"{each:.1g}") for each in (*usual, *rising[[len(rising) * 9 // 10]])]
    )
    return levels[(rising[0] + np.ptp(rising) / 100 < levels) & (levels < rising[-1])]


def _label(ax: Axes, counts: Floats, bounds: Sequence[str]) -> None:
    phases, room = len(bounds) - 1, canvas.letters(canvas.NARROW - 0.7) // (len(bounds[1]) + 2)
    step = next(n for n in range(-(-phases // max(room - 1, 1)), phases + 1) if not phases % n)
    step = step if step < phases or phases < room else -(-phases // 4)
    ax.set_xticks(range(0, phases + 1, step), bounds[::step])
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel=TIME, ylabel=USED, xlim=(0, phases), ylim=(0, counts[-1]))
