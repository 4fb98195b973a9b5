"""A service whose arrivals and mix of cases follow the time of day."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import i0

from sactfw.plugin import Floats, State, require
from sactfw_systems.options import check_range
from sactfw_systems.service import Pool

HOURS = 24.0


@dataclass
class Daily(Pool):
    """A pool of beds with a daily rush of more arrivals and graver cases. Time is in hours."""

    period: ClassVar[float] = HOURS
    slots: ClassVar[int] = 48
    arrival_rate: float = 4.0
    """Arrivals an hour, averaged over the day."""
    service_rate: float = 0.3
    """One over the mean hours for which a unit holds a bed."""
    capacity: int = 6
    """The number of beds."""
    swing: float = 6.0
    """The arrival rate at the peak over that twelve hours later."""
    peak_hour: float = 14.0
    """The hour of the most arrivals and the gravest cases."""
    case_mix: float = 1.0
    """How far the mean of x2, which drives the effect, rises at the peak and falls at night."""
    phases: int = 8
    """The phases of the day that the log's settings add to the state. 0 ignores the cycle."""

    def __post_init__(self) -> None:
        check_range(self, "swing", 1, 1000)
        check_range(self, "peak_hour", 0, HOURS)
        check_range(self, "case_mix", -5, 5)
        # Values are exact only for rules that change at the borders of slots.
        allowed = [0, *(count for count in range(2, self.slots + 1) if self.slots % count == 0)]
        require(self.phases in allowed, "system.phases", f"one of {allowed}", self.phases)
        super().__post_init__()

    def arrivals(self, s: State) -> Floats:
        depth = np.log(self.swing) / 2
        return self.arrival_rate * np.exp(depth * self._rush(s["time"])) / i0(depth)

    def covariates(self, normals: Floats, time: float) -> Floats:
        return normals + self.case_mix * self._rush(time) * np.eye(self.dimensions)[1]

    def log_settings(self) -> dict[str, Any]:
        cycle = {"cycle": HOURS, "phases": self.phases} if self.phases else {}
        return super().log_settings() | {"time_unit": "hour"} | cycle

    def _rush(self, time: Floats | float) -> Floats:
        """1 at the peak and -1 twelve hours later."""
        return np.cos(2 * np.pi * (time - self.peak_hour) / HOURS)
