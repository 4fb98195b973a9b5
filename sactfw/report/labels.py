"""Numbers as people write them."""

import math

from sactfw.core.schema import Column

MINUS = "\N{MINUS SIGN}"
DASH = "\N{EN DASH}"


def number(value: float, scale: float | None = None, signed: bool = False) -> str:
    """To three figures, or to the decimals that show two figures of `scale`."""
    if not math.isfinite(value):
        return DASH
    size, figures = (scale, 2) if scale and math.isfinite(scale) else (value, 3)
    decimals = figures - 1 - math.floor(math.log10(abs(size))) if size else 0
    if decimals > 8 or abs(value) >= 1e13:
        text = f"{abs(value):.3g}"
    else:
        text = f"{abs(value):,.{max(decimals, 0)}f}"
    sign = "" if not text.strip("0.") else MINUS if value < 0 else "+" * signed
    return sign + text


def exactly(value: float) -> str:
    """A state or a split point, with no needless zeros and no separators."""
    return f"{value + 0:.10g}".replace("-", MINUS)


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is only near them."""
    if not math.isfinite(share):
        return DASH
    if 1e-9 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1 - 1e-9:
        return ">99.9%"
    near_an_end = 1e-9 < share < 0.0995 or 0.99 < share <= 0.999
    return f"{share:.1%}" if near_an_end else f"{abs(share):.0%}"


def label(column: Column, value: float) -> str:
    """An encoded value in the log's own words."""
    if column.levels is not None:
        return column.levels[int(value)]
    if column.edges is None:
        return exactly(value)
    above = [edge for edge in column.edges if edge > value]
    if not above:
        return f"≥{exactly(value)}"
    return (
        f"<{exactly(above[0])}"
        if value <= column.edges[0]
        else f"{exactly(value)} to <{exactly(above[0])}"
    )
