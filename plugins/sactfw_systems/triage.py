"""Three actions, of which control can be infeasible while the others compete."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sactfw.plugin import ByAction, Floats, Queue, State, System, Visits
from sactfw_systems.options import check_positive

WAITING_COST = 0.3


@dataclass
class Triage(System):
    """A help desk with three actions: a generalist, a specialist or self-service."""

    routes: ClassVar[Mapping] = {"generalist": "k0", "specialist": "k1", "self_service": None}
    arrival_rate: float = 2.0
    """Arrivals for each unit of time."""
    generalist_rate: float = 0.8
    """The service rate of the generalist's queue, k0."""
    specialist_rate: float = 0.5
    """The service rate of the specialist's queue, k1."""
    generalist_capacity: int = 5
    """The most units in the generalist's queue."""
    specialist_capacity: int = 4
    """The most units in the specialist's queue."""

    def __post_init__(self) -> None:
        check_positive(self, "arrival_rate", "generalist_rate", "specialist_rate")
        check_positive(self, "generalist_capacity", "specialist_capacity")
        super().__post_init__()

    def queues(self) -> list[Queue]:
        return [
            Queue("k0", self.generalist_capacity, self.generalist_rate),
            Queue("k1", self.specialist_capacity, self.specialist_rate),
        ]

    def arrivals(self, s: State) -> float:
        return self.arrival_rate

    def logging(self, x: Floats, s: State) -> ByAction:
        weights = [
            0.4 * (s["k0"] < self.generalist_capacity),
            (0.15 + 0.15 * (x[:, 0] > 0)) * (s["k1"] < self.specialist_capacity),
            0.35,
        ]
        return [weight / sum(weights) for weight in weights]

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        generalist, specialist, _ = self._stays(s)
        return (
            x[:, 3] + 4 + x[:, 0] - WAITING_COST * generalist,
            x[:, 3] + 5 + 2.5 * x[:, 0] + 2 * np.maximum(x[:, 1], 0) - WAITING_COST * specialist,
            x[:, 3] + 1.5 * x[:, 2],
        )

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        delay = visits.stay - np.choose(visits.action, np.broadcast_arrays(*self._stays(visits.s)))
        return rng.normal(visits.mean - WAITING_COST * delay, 2)

    def _stays(self, s: State) -> ByAction:
        return (s["k0"] + 1) / self.generalist_rate, (s["k1"] + 1) / self.specialist_rate, 0.0
