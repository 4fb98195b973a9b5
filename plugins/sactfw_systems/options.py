"""Checks of a system's options, whose errors name the key."""

import math

from sactfw.plugin import System, require


def check_positive(system: System, *options: str) -> None:
    for option in options:
        value = getattr(system, option)
        require(0 < value < math.inf, f"system.{option}", "positive", value)


def check_range(system: System, option: str, low: float, high: float = math.inf) -> None:
    value = getattr(system, option)
    allowed = f"from {low:,} to {high:,}" if high < math.inf else f"{low:,} or more"
    require(low <= value <= high and value < math.inf, f"system.{option}", allowed, value)
