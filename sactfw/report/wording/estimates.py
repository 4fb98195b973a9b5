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


def figures(value: Estimate, signed: bool = False) -> tuple[str, str]:
    """The estimate and its interval, with no more decimals than the interval can bear."""
    scale = (value.high - value.low) / 2
    if signed and value.low * value.high > 0:
        # An end that is clear of zero must not be rounded to it.
        scale = min(scale, 10 * min(abs(value.low), abs(value.high)))
    estimate, low, high = (
        number(v, scale, signed) for v in (value.estimate, value.low, value.high)
    )
    return estimate, f"{low} to {high}"


def bars(values: Mapping[str, Estimate], gains: bool) -> list[Bar]:
    ends = [end for value in values.values() for end in (value.low, value.high)] + [0.0] * gains
    start, span = min(ends), max(ends) - min(ends)

    def place(value: float) -> float:
        return round(3 + 94 * (value - start) / span, 2) if span else 50.0

    return [
        Bar(
            name, *figures(value, signed=gains), value.reliable,
            place(value.low), place(value.estimate), place(value.high), place(0) if gains else None,
        )
        for name, value in values.items()
    ]  # fmt: skip
