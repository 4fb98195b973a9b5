from dataclasses import dataclass

import numpy as np

from sactfw.plugin import ByAction, Floats, Queue, State, System, Visits


@dataclass
class Impatient(System):
    """A call centre whose callers give up waiting, and then gain nothing."""

    arrival_rate: float = 4.0
    """Calls for each unit of time."""
    agents: int = 2
    """Each serves one call for each unit of time."""
    abandonment_rate: float = 0.5
    """The rate at which each waiting caller hangs up."""

    def queues(self) -> list[Queue]:
        return [Queue("k", 10, 1.0, self.agents, self.abandonment_rate)]

    def arrivals(self, s: State) -> float:
        return self.arrival_rate

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        place_in_line = np.maximum(s["k"] + 1 - self.agents, 0)
        served = self.agents / (self.agents + place_in_line * self.abandonment_rate)
        return 0.0, served * benefit(x)

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        served = (visits.action == 1) & ~visits.gave_up
        return rng.normal(served * benefit(visits.x))


def benefit(x: Floats) -> Floats:
    return 3 + 2 * x[:, 0] + x[:, 1]
