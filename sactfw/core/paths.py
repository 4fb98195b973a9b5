"""The stays that a log's cases made, at one station after another."""

from dataclasses import dataclass

from sactfw.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Paths:
    """An entry for each stay. Those of one case are together, in the order in which they began."""

    case: Ints
    """The case's row of the log, or -1 if that was left out. Such a stay still held a server."""
    station: Ints
    """The station's position among the state columns."""
    arrival: Floats
    start: Floats | None
    """NaN for a stay that was not served. None if the log has no starts."""
    departure: Floats
    """Infinite for a stay that had not ended. All three times are on the scale of `Log.time`."""
    trajectory: Ints
    """As in `Log.trajectory`, and 0 if the log has only one."""

    def __len__(self) -> int:
        return len(self.case)

    def take(self, stays: Bools | Ints) -> "Paths":
        columns = (None if values is None else values[stays] for values in vars(self).values())
        return Paths(*columns)  # type: ignore[arg-type]
