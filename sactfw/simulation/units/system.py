"""The base class of such services. It imports pandas only when it is asked for a log."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sactfw.simulation.units.description import Station, UnitDescription

if TYPE_CHECKING:
    import pandas as pd

# Pickles of earlier releases look for Station here.
__all__ = ["Station", "UnitSystem"]


@dataclass
class UnitSystem(UnitDescription):
    """Give `stations`, `arrivals`, `work`, `mean_outcomes`, `logging` and `best`.

    `x` is rows by independent standard normal covariates. `s` maps each queue to its length, and
    "hour" to the hour of the day.
    """

    def log_settings(self) -> dict[str, Any]:
        """The `log.*` keys that read the frame that `simulate` gives."""
        from sactfw.simulation.units.table import log_settings

        return log_settings(self)

    def simulate(
        self, n: int | None = None, horizon: float | None = None, seed: int = 0
    ) -> "pd.DataFrame":
        """An export from an empty start: `n` arrivals (10,000 by default), or up to `horizon`."""
        from sactfw.simulation.units.table import simulate_frame

        return simulate_frame(self, n, horizon, seed)
