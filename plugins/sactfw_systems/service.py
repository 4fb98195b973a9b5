"""Ways of serving that are not one exponential server which only the treated join."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sactfw.plugin import ByAction, Floats, Queue, State
from sactfw_systems.effects import Shaped
from sactfw_systems.options import check_range


@dataclass
class Pool(Shaped):
    """A pool of servers with no waiting room, such as the beds of a ward."""

    arrival_rate: float = 3.0
    """Arrivals for each unit of time."""
    service_rate: float = 0.2
    """One over the mean time for which a unit holds a server."""
    capacity: int = 8
    """The number of servers."""

    def queues(self) -> list[Queue]:
        return [Queue("k", self.capacity, self.service_rate, servers=self.capacity)]

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 2 * np.exp(0.6 * x[:, 1] + 0.4 * x[:, 2]) + (x[:, 3] > 0)


@dataclass
class NonExponential(Shaped):
    """Service times that are mostly short and now and then very long."""

    variability: float = 6.0
    """A service time's variance over its squared mean. 1 is exponential, 0.02 nearly fixed."""

    def __post_init__(self) -> None:
        check_range(self, "variability", 0.02, 100)
        super().__post_init__()

    def queues(self) -> list[Queue]:
        return [Queue("k", self.capacity, self.service_rate, variability=self.variability)]

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 4 + 2 * x[:, 1] - 0.4 * k * (1 + np.tanh(x[:, 2]))


@dataclass
class SameLine(Shaped):
    """Everyone joins the same line, so the treatment leaves the state alone."""

    routes: ClassVar[Mapping] = {0: "k", 1: "k"}
    arrival_rate: float = 0.9
    """Arrivals for each unit of time."""

    def baseline(self, x: Floats, k: Floats) -> Floats:
        return super().baseline(x, k) - 0.3 * k**2

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 1.5 * x[:, 1] + np.abs(x[:, 2]) - 0.2 * k


@dataclass
class Resource(Pool):
    """The paper's resource allocation: the state is the free resource and the unit's demand."""

    demands: ClassVar[tuple[float, ...]] = (0.5, 0.3, 0.2)
    arrival_rate: float = 2.0
    """Requests for each unit of time."""
    service_rate: float = 0.2
    """The rate at which each piece of the resource comes back, on its own."""
    capacity: int = 8
    """The pieces of the resource. A request for more than are free is refused."""

    def observe(self, s: State) -> State:
        return {"free": self.capacity - s["k"], "demand": s["demand"]}

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        taken = self.capacity - s["free"]
        baseline = self.baseline(x, taken)
        return baseline, baseline + np.sqrt(s["demand"]) * self.effect(x, taken)
