"""What a fit's summary says of a number that the benchmark knows."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def numbers(interval: Mapping[str, Any], *names: str) -> list[float]:
    """NaN for what the summary leaves unknown, which then covers nothing and claims nothing."""
    return [np.nan if interval[name] is None else interval[name] for name in names]


def covers(interval: Mapping[str, Any], truth: float) -> bool:
    low, high = numbers(interval, "low", "high")
    return low <= truth <= high


def lies_above(interval: Mapping[str, Any], level: float) -> bool:
    return numbers(interval, "low")[0] > level


def alarms(summary: Mapping[str, Any]) -> list[str]:
    return [check["name"] for check in summary["diagnostics"] if check["status"] == "warning"]
