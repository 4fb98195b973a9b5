"""The base class of simulated systems. It imports pandas only when it is asked for a log."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sactfw.simulation.description import Description

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class System(Description):
    """Give `queues`, `arrivals` and `mean_outcomes`: logs, values and the optimum follow."""

    def log_settings(self) -> dict[str, Any]:
        """The `log.*` keys that read the frame that `simulate` gives."""
        from sactfw.simulation.table import log_settings

        return log_settings(self)

    def simulate(
        self, n: int | None = None, horizon: float | None = None, seed: int = 0
    ) -> "pd.DataFrame":
        """A log from an empty start: `n` arrivals (10,000 by default), or those up to `horizon`."""
        from sactfw.simulation.table import simulate_frame

        return simulate_frame(self, n, horizon, seed)
