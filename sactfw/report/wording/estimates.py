"""Estimates as text, and as bars on a common scale."""

from collections.abc import Mapping
from dataclasses import dataclass

from sactfw.evaluation.results import Estimate
from sactfw.report.labels import number


@dataclass(frozen=True)
class Bar:
    """Places are percentages of the bar's width."""

    name: str
    estimate: str
    interval: str
    reliable: bool
    low: float
    middle: float
    high: float
    zero: float | None


def figures(value: Estimate, signed: bool = False, scale: float | None = None) -> tuple[str, str]:
    """The estimate and its interval, with no more decimals than the interval can bear."""
    scale = scale or _precision(value, signed)
    ends = (value.estimate, value.low, value.high)
    estimate, low, high = (number(end, scale, signed) for end in ends)
    return estimate, f"{low} to {high}"


def _precision(value: Estimate, signed: bool) -> float:
    width = value.high - value.low
    # An end that is clear of zero must not be rounded to it.
    clear = signed and value.low * value.high > 0
    return min(width, 10 * abs(value.low), 10 * abs(value.high)) if clear else width


def bars(values: Mapping[str, Estimate], gains: bool) -> list[Bar]:
    ends = [end for value in values.values() for end in (value.low, value.high)] + [0.0] * gains
    start, span = min(ends), max(ends) - min(ends)

    scale = min(filter(None, (_precision(value, gains) for value in values.values())), default=0)

    def place(value: float) -> float:
        return round(3 + 94 * (value - start) / span, 2) if span else 50.0

    return [
        Bar(
            name, *figures(value, gains, scale), value.reliable,
            place(value.low), place(value.estimate), place(value.high), place(0) if gains else None,
        )
        for name, value in values.items()
    ]  # fmt: skip
