"""What the systems with one queue share."""

from dataclasses import dataclass

from sactfw.plugin import ByAction, Floats, Queue, State, System
from sactfw_systems.options import check_positive, check_range


@dataclass
class Admission(System):
    """Treated units join the queue `k`, and the others take an outside option."""

    arrival_rate: float = 1.5
    """Arrivals for each unit of time."""
    service_rate: float = 1.0
    """One over the mean service time."""
    capacity: int = 10
    """The most units in the queue, in service or waiting."""
    treat_share: float = 0.5
    """The logging policy's probability of treating a typical unit while that is feasible."""

    def __post_init__(self) -> None:
        check_positive(self, "arrival_rate", "service_rate", "capacity")
        check_range(self, "treat_share", 0, 1)
        super().__post_init__()

    def queues(self) -> list[Queue]:
        return [Queue("k", self.capacity, self.service_rate)]

    def arrivals(self, s: State) -> Floats | float:
        return self.arrival_rate

    def logging(self, x: Floats, s: State) -> ByAction:
        return 1 - self.treat_share, self.treat_share
