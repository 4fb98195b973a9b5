"""The units of a fit's figures, from its summary."""

from collections.abc import Mapping
from typing import Any


def per(summary: Mapping[str, Any]) -> str:
    if summary["objective"] == "average":
        return "per arrival"
    return f"per {summary['time_unit'] or 'unit of time'}"


def time_units(summary: Mapping[str, Any]) -> str:
    return f"{summary['time_unit']}s" if summary["time_unit"] else "units of time"
