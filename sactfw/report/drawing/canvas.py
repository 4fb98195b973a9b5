"""The look that all figures share, and text that is safe to draw."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# In inches. A report's figures are narrow, so that their text is legible on a phone.
WIDTH, NARROW = 8.6, 3.9
NARROWEST_PANEL = 2.4
DOTS_AN_INCH, FEWEST_DOTS = 170, 1020
LETTERS_AN_INCH = 12
INK, MUTED, FAINT = "#1d2733", "#5d6977", "#e4e8ec"
BLUE, ORANGE, GREY = "#17609c", "#d2622a", "#8c97a3"
SERIES = (BLUE, ORANGE, GREY, "#2c8a64", "#8458a8", "#b08a1e")
# Tried in turn for letters that matplotlib's own font lacks.
FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
)
_INSTALLED = {font.name for font in font_manager.fontManager.ttflist}
_FONTS = ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in _INSTALLED)]
_STYLE: Any = {
    # A "$" in a column's name is text, not mathematics.
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": _FONTS,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.facecolor": "white",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": False,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
}
styled = rc_context(_STYLE)
"""A decorator: the function draws in the shared style, and the user's settings are put back."""


def panels(
    count: int, across: int, height: float, width: float = WIDTH, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, at most `across` to a row, each row `height` inches high."""
    across = min(count, across)
    down = -(-count // across)
    figure = Figure(figsize=(width, height * down + 0.5), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **options).ravel())
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


@styled
def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.set(dpi=max(DOTS_AN_INCH, FEWEST_DOTS // figure.get_figwidth()), facecolor="white")
    # Unlike savefig, this draws the figure only once.
    FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def letters(inches: float) -> int:
    """How many fit on a line of this length."""
    return int(inches * LETTERS_AN_INCH)


def legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str] = ()) -> None:
    """Above the panels, in as few rows as the figure's width allows."""
    room = letters(figure.get_figwidth() * 1.15)
    labels = [fitted(text, room - 8) for text in labels or [str(h.get_label()) for h in handles]]
    sizes = [len(text) + 4 for text in labels]
    across = len(sizes) if sum(sizes) <= room else max(room // max(sizes), 1)
    spacing: Any = {"handlelength": 1.1, "handletextpad": 0.4, "columnspacing": 0.9}
    figure.legend(handles, labels, loc="outside upper right", ncols=across, **spacing)


def drawable(text: str) -> bool:
    return all(ord(letter) in _letters() for letter in " ".join(text.split()))


def fitted(text: str, most: int) -> str:
    """`text` on one line of at most `most` letters. Its end, where names often differ, stays."""
    text = " ".join(text.split())
    text = "".join(letter if ord(letter) in _letters() else "?" for letter in text)
    tail = most // 3
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"


def plain_numbers() -> FuncFormatter:
    """Tick labels with no offset or power of ten in the corner."""

    def written(value: float, _: int) -> str:
        text = f"{value:,.0f}" if 1000 <= abs(value) < 1e13 else f"{np.round(value, 12) + 0:.4g}"
        return text.replace("-", "\N{MINUS SIGN}")

    return FuncFormatter(written)


def shares() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(100 * value, 3):.3g}%")


@cache
def _letters() -> frozenset[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in _FONTS)
    return frozenset(code for font in fonts for code in font.get_charmap())
