"""What the systems with one queue share."""

from dataclasses import dataclass

from sactfw.plugin import ByAction, Floats, Queue, State, System, require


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
    """The logging policy's chance of treating a typical unit while there is room."""

    def __post_init__(self) -> None:
        check_traffic(self.arrival_rate, self.treat_share)
        super().__post_init__()

    def queues(self) -> list[Queue]:
        return [Queue("k", self.capacity, self.service_rate)]

    def arrivals(self, s: State) -> Floats | float:
        return self.arrival_rate

    def logging(self, x: Floats, s: State) -> ByAction:
        return 1 - self.treat_share, self.treat_share


def check_traffic(arrival_rate: float, treat_share: float) -> None:
    require(0 < arrival_rate < float("inf"), "system.arrival_rate", "positive", arrival_rate)
    require(0 <= treat_share <= 1, "system.treat_share", "from 0 to 1", treat_share)
