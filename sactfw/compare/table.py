"""Summarises a frame of runs.

The frame has a row for each run, and the columns `system`, `method`, `size`, `value`, `optimal`,
`regret` and `fit_seconds`. `size_name` may say what a size counts. What is unknown is NaN.
"""

import pandas as pd

CELL = ["system", "method", "size"]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each system, method and size: medians, the regret's quartiles, the mean time."""
    table = runs.groupby(CELL).agg(
        runs=("fit_seconds", "size"),
        value=("value", "median"),
        optimal=("optimal", "median"),
        regret=("regret", "median"),
        regret_q1=("regret", lambda regret: regret.quantile(0.25)),
        regret_q3=("regret", lambda regret: regret.quantile(0.75)),
        fit_seconds=("fit_seconds", "mean"),
    )
    return table.reset_index()
