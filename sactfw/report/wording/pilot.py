"""The pilot that would settle a verdict, from a fit's summary."""

from collections.abc import Mapping
from typing import Any

from sactfw.core.schema import SECONDS, in_largest_unit
from sactfw.report.labels import number


def pilot_advice(summary: Mapping[str, Any]) -> str:
    if not summary.get("pilot"):
        return ""
    pilot = summary["pilot"][0]
    lasts = f" ({_duration(pilot, summary)})" if pilot["duration"] else ""
    further = "" if summary["sensitivity"]["applies"] else "further "
    return (
        f"A {further}pilot of about {pilot['arrivals']:,} arrivals{lasts} would show a gain of "
        f"{number(pilot['detects'], pilot['detects'])} if it is there. Staff decide as they do "
        f"today and record it, and {pilot['explore']:.0%} of decisions are then drawn at random. "
        f"That changes about {_roughly(pilot['changed_decisions'])} decisions, and costs "
        f"{_cost(pilot)} in '{summary['columns']['outcome']}' altogether."
    )


def pilot_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    return [
        [
            f"explore={pilot['explore']:g}",
            f"{pilot['arrivals']:,}",
            _duration(pilot, summary),
            _roughly(pilot["changed_decisions"]),
            _cost(pilot),
        ]
        for pilot in summary.get("pilot", ())
    ]


def _roughly(amount: float) -> str:
    rounded = float(f"{amount:.2g}")
    return number(rounded, rounded)


def _cost(pilot: Mapping[str, Any]) -> str:
    least, most = _roughly(pilot["cost"]), _roughly(pilot["cost_at_most"])
    if pilot["cost"] < pilot["cost_at_most"] / 10:
        return f"up to {most}"
    return f"about {most}" if least == most else f"{least} to {most}"


def _duration(pilot: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    if not pilot["duration"]:
        return ""
    if summary["time_unit"] is None:
        return f"{_roughly(pilot['duration'])} units of time"
    amount, unit = in_largest_unit(pilot["duration"] * SECONDS[summary["time_unit"]])
    return f"{_roughly(amount)} {unit}s"
