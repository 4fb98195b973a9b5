"""Logged practices that make a log misleading or thin."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from sactfw.plugin import ByAction, Floats, State
from sactfw_systems.effects import Shaped
from sactfw_systems.options import check_range

LEAST_CHANCE = 0.05


@dataclass
class Confounded(Shaped):
    """Staff treat the worst cases, the more so while the queue is short."""

    confounding: float = 1.5
    """How strongly severity and the queue drive the log odds of treatment. 0 is a trial."""

    def __post_init__(self) -> None:
        check_range(self, "confounding", 0)
        super().__post_init__()

    def severity(self, x: Floats) -> Floats:
        return x[:, 0] + 0.7 * x[:, 1] * np.sign(x[:, 2])

    def logging(self, x: Floats, s: State) -> ByAction:
        urge = self.confounding * (self.severity(x) - 0.2 * (s["k"] - 3))
        treat = np.clip(expit(logit(self.treat_share) + urge), LEAST_CHANCE, 1 - LEAST_CHANCE)
        return 1 - treat, treat

    def baseline(self, x: Floats, k: Floats) -> Floats:
        return -3 * self.severity(x) + x[:, 4]

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 3 + 0.5 * x[:, 0] + 2 * x[:, 3] - 0.4 * k


@dataclass
class ConfoundedRate(Confounded):
    """Staff favour those who would do well anyway, and a long queue puts arrivals off."""

    objective: ClassVar[str] = "rate"
    arrival_rate: float = 2.0
    """Arrivals for each unit of time while the queue is empty."""

    def arrivals(self, s: State) -> Floats:
        return self.arrival_rate / (1 + 0.1 * s["k"])

    def severity(self, x: Floats) -> Floats:
        return 0.6 * x[:, :3].sum(axis=1) + np.abs(x[:, 3]) - 0.8

    def baseline(self, x: Floats, k: Floats) -> Floats:
        return 2 + 4 * np.tanh(self.severity(x))

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 2 - x[:, 0] + (3 - 0.5 * k) * np.maximum(x[:, 4], -0.5)


@dataclass
class RarelyVisited(Shaped):
    """A practice that keeps the queue nearly full, while the optimum keeps it short."""

    capacity: int = 15
    """The most units in the queue, in service or waiting."""
    treat_share: float = 0.85
    """The logging policy's probability of treating while that is feasible."""

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 1 + x[:, 2] + (4 + 3 * x[:, 1]) * np.exp(-k / 3)
