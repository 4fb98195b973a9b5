"""The base class of such services. It imports pandas only when it is asked for a log."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sactfw.simulation.quotas.description import QuotaDescription

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class QuotaSystem(QuotaDescription):
    """Give `logged_columns`, `mean_outcomes`, `outcomes` and `logging`.

    `x` is rows by independent standard normal covariates. There are two actions.
    """

    def simulate(
        self, n: int | None = None, horizon: float | None = None, seed: int = 0
    ) -> "pd.DataFrame":
        """An export of `n` arrivals (10,000 by default), or of those in `horizon` hours."""
        from sactfw.simulation.quotas.table import simulate_frame

        return simulate_frame(self, n, horizon, seed)
