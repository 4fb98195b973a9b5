"""Estimates as text, and as bars on a common scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sactfw.evaluation.results import Estimate
from sactfw.report.labels import number, percent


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


@dataclass(frozen=True)
class Cell:
    estimate: str
    interval: str
    reliable: bool


def cell_of(
    plain: Mapping[str, Any] | None, is_share: bool = False, signed: bool = False
) -> Cell | None:
    """Of an estimate that a summary holds, if it has one."""
    if not plain or None in (plain["estimate"], plain["low"], plain["high"]):
        return None
    value = estimate_from(plain)
    if not is_share:
        return Cell(*figures(value, signed), value.reliable)
    shares = (percent(min(max(end, 0), 1)) for end in (value.estimate, value.low, value.high))
    return Cell(next(shares), " to ".join(shares), value.reliable)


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


def bars(estimates: Mapping[str, Estimate], gains: bool) -> list[Bar]:
    return (on_one_scale({}, {"": estimates}) if gains else on_one_scale({"": estimates}, {}))[""]


def on_one_scale(
    values: Mapping[str, Mapping[str, Estimate]], gains: Mapping[str, Mapping[str, Estimate]]
) -> dict[str, list[Bar]]:
    """Groups of bars, by key. A length means the same in all, and the gains share their zero."""
    kinds = [(groups, signed) for groups, signed in [(values, False), (gains, True)] if groups]
    ranges = [_range(groups, signed) for groups, signed in kinds]
    span = max(high - low for low, high in ranges)

    def bar(name: str, value: Estimate, signed: bool, start: float, scale: float) -> Bar:
        low, middle, high, zero = (
            round(3 + 94 * (end - start) / span, 2) if span else 50.0
            for end in (value.low, value.estimate, value.high, 0)
        )
        text = figures(value, signed, scale)
        return Bar(name, *text, value.reliable, low, middle, high, zero if signed else None)

    drawn = {}
    for (groups, signed), (low, high) in zip(kinds, ranges, strict=True):
        for key, group in groups.items():
            scale = min(filter(None, (_precision(v, signed) for v in group.values())), default=0)
            start = (low + high - span) / 2
            drawn[key] = [bar(*named, signed, start, scale) for named in group.items()]
    return drawn


def estimate_from(plain: Mapping[str, Any]) -> Estimate:
    """One that a summary holds."""
    keys = ("estimate", "low", "high", "standard_error", "reliable")
    return Estimate(**{key: plain[key] for key in keys}, reasons=tuple(plain.get("reasons", ())))


def _range(groups: Mapping[str, Mapping[str, Estimate]], with_zero: bool) -> tuple[float, float]:
    ends = [end for group in groups.values() for v in group.values() for end in (v.low, v.high)]
    ends += [0.0] * with_zero
    return min(ends), max(ends)
