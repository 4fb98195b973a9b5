"""The base class of such services. It imports pandas only when it is asked for a log."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sactfw.simulation.networks.description import NetworkDescription

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class NetworkSystem(NetworkDescription):
    """Give `stations`, `arrivals`, `paths`, `mean_outcomes`, `logging` and `best`.

    `x` is rows by independent standard normal covariates. `s` maps each station to the length that
    each row finds there, and "hour" to each row's hour of the day.
    """

    def log_settings(self) -> dict[str, Any]:
        """The `log.*` keys that read the frame that `simulate` gives."""
        from sactfw.simulation.networks.table import log_settings

        return log_settings(self)

    def simulate(
        self, n: int | None = None, horizon: float | None = None, seed: int = 0
    ) -> "pd.DataFrame":
        """A row for each stay of `n` cases (10,000 by default), or of those up to `horizon`."""
        from sactfw.simulation.networks.table import simulate_frame

        return simulate_frame(self, n, horizon, seed)
