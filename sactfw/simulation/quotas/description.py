"""What a simulated service with a quota states: its arrivals, outcomes and practice."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.components import Component
from sactfw.core.errors import require


@dataclass
class QuotaDescription(Component):
    """The part of a `QuotaSystem` that the simulator reads."""

    group: ClassVar[str] = "system"
    objective: ClassVar[str] = "average"
    dimensions: ClassVar[int]
    actions: ClassVar[tuple[str, str]]
    outcome: ClassVar[str]
    hours: ClassVar[int] = 8
    """The length of a period, which must divide a day."""
    size: int = 20
    """The treatments that each period allows."""
    arrivals: float = 80.0
    """The mean number in a period."""
    swing: float = 0.0
    """The arrival rate rises through a period, from 1 - swing to 1 + swing times its mean."""
    unevenness: float = 0.0
    """A period has 1 - unevenness, 1 or 1 + unevenness times the usual rate, each equally often."""
    labels: bool = True
    """Whether the log has the outcome of both actions for every unit."""

    def __post_init__(self) -> None:
        require(1 <= self.size <= 1000, "system.size", "from 1 to 1,000", self.size)
        require(1 <= self.arrivals <= 10_000, "system.arrivals", "from 1 to 10,000", self.arrivals)
        for key, share in (("swing", self.swing), ("unevenness", self.unevenness)):
            require(0 <= share < 1, f"system.{key}", "at least 0 and under 1", share)

    @abstractmethod
    def logged_columns(self, x: Floats) -> dict[str, Any]:
        """The covariates as the log shows them."""

    @abstractmethod
    def mean_outcomes(self, x: Floats) -> Floats:
        """Rows by actions."""

    @abstractmethod
    def outcomes(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Rows by actions: a draw with those means."""

    @abstractmethod
    def logging(self, x: Floats) -> Floats:
        """The chance that today's practice treats each unit, while some of the quota is left."""

    @property
    def busyness(self) -> Floats:
        return np.unique(1 + self.unevenness * np.array([-1.0, 0.0, 1.0]))

    def log_settings(self) -> dict[str, Any]:
        """The `log.*` keys that read the frame that `simulate` gives."""
        known = [f"{self.outcome}_if_{action}" for action in self.actions]
        return {
            "treatment": "action",
            "actions": list(self.actions),
            "outcome": self.outcome,
            "time": "arrived",
            "budget": {"size": self.size, "per": f"{self.hours}h"},
        } | ({"potential_outcomes": known} if self.labels else {})
