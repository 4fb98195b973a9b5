"""Whether the log holds enough of the states and actions that a policy leads to."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample

FEWEST_EFFECTIVE_ROWS = 50
FEWEST_ROWS_A_CELL = 5
RARE_PROPENSITY = 0.02
MOST_UNCHECKED = 0.1
# In a large space some cells are empty by chance, and their neighbours stand in for them.
MOST_IN_EMPTY_CELLS = 0.3


@dataclass(frozen=True, eq=False)
class Overlap:
    rows: int
    effective_rows: float
    """The number of equally weighted rows that would give the same precision."""
    in_thin_cells: float = 0.0
    """The share of decisions with a state and action that the log hardly holds."""
    against_practice: float = 0.0
    """The share of decisions that the logged practice would hardly ever make for that unit."""
    beyond: tuple[str, ...] = ()
    """Where a replay goes beyond what the log shows of the service, as `reasons` are worded."""

    @property
    def unchecked(self) -> float:
        return min(1.0, self.in_thin_cells + self.against_practice)

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why a value cannot be relied on, each as the end of a sentence about that value."""
        reasons = list(self.beyond)
        if self.in_thin_cells > MOST_UNCHECKED:
            reasons.append(
                f"{self.in_thin_cells:.0%} of its decisions would fall on states and actions with "
                f"fewer than {FEWEST_ROWS_A_CELL} outcomes in the log"
            )
        if self.against_practice > MOST_UNCHECKED:
            reasons.append(
                f"{self.against_practice:.0%} of its decisions give a unit an action that such "
                f"units got less than {RARE_PROPENSITY:.0%} of the time in the log"
            )
        if self.effective_rows < FEWEST_EFFECTIVE_ROWS:
            reasons.append(
                f"the log's {self.rows:,} rows count for only {self.effective_rows:.0f} like those "
                f"that it would lead to, and {FEWEST_EFFECTIVE_ROWS} are needed"
            )
        return tuple(reasons)


def overlap_of(
    sample: Sample, propensity: Floats, occupancy: Floats, decisions: Floats, weights: Floats
) -> Overlap:
    """`decisions` is rows by actions: the share of the policy's decisions that each stands for."""
    outcomes = sample.cell_counts(np.isfinite(sample.reward))
    # A cell that the policy visits no more than the log did is as well known as it needs to be.
    leaned_on = len(sample) * occupancy > 10 * np.maximum(outcomes, 0.5)
    thin = occupancy[leaned_on & (outcomes < FEWEST_ROWS_A_CELL)].sum()
    empty = occupancy[outcomes == 0].sum()
    rare = decisions[propensity < RARE_PROPENSITY].sum() / max(decisions.sum(), 1.0)
    return Overlap(
        rows=len(sample),
        effective_rows=effective_count(weights),
        in_thin_cells=float(max(thin, empty) if empty > MOST_IN_EMPTY_CELLS else thin),
        against_practice=float(rare),
    )


def effective_count(weights: Floats) -> float:
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))
