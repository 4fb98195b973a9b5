"""What the author of a network writes: its stations, their pace, and each unit's path."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.schema import Label
from sactfw.simulation.description import ByAction
from sactfw.simulation.units.description import ServiceDescription


@dataclass(frozen=True)
class Stay:
    """One step of a path. Each field is one value for all units, or an array with one for each."""

    station: str | Ints
    """The name of its queue, or each unit's station's position."""
    work: Floats | float
    """The mean time on a server, at a pace of 1."""
    chance: Floats | float = 1.0
    """The probability that a unit goes on to this stay. Otherwise its path ends."""
    delay: Floats | float = 0.0
    """The mean of the exponential time since the decision, or since the last stay ended."""
    retry: Floats | float = 0.0
    """Takes the place of `chance` for a unit that gave up waiting at its last stay."""


@dataclass
class NetworkDescription(ServiceDescription):
    """The part of a `NetworkSystem` that the simulator reads."""

    actions: ClassVar[Sequence[Label]] = (0, 1)
    """Each action's label, control first."""

    told: bool = field(default=True, kw_only=True)
    """Whether the log has starts."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for station in self.stations():
            if len(station.queues) != 1 or not isinstance(station.servers, int):
                raise SactError(
                    f"A network's station has one queue and no roster, but one is {station}."
                )

    @abstractmethod
    def paths(self, x: Floats) -> Sequence[Sequence[Stay]]:
        """For each action, the stays that a unit may make, in order."""

    def pace(self, station: str, serving: Ints, waiting: Ints) -> Floats | float:
        """The work done on each unit in service, for each unit of time."""
        return 1.0

    @abstractmethod
    def mean_outcomes(self, x: Floats, wait: Floats, service: Floats) -> ByAction:
        """Higher is better. The times are rows by the steps of the path that was taken.

        `wait` is NaN for a stay that was not made, and `service` also for one that was given up.
        """
