"""Whether the log holds enough of the states and actions that a policy leads to."""

import numpy as np

from sactfw.constants.verdicts import (
    FEWEST_EFFECTIVE_ROWS_A_VALUE,
    FEWEST_OUTCOMES_A_CELL,
    MOST_IN_EMPTY_CELLS,
    MOST_UNCHECKED_SHARE,
    RARE_PROPENSITY,
    THIN_CELL_MAGNIFICATION,
)
from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample
from sactfw.core.scoring import Overlap


def reasons_of(overlap: Overlap) -> tuple[str, ...]:
    """Why a value cannot be relied on, each as the end of a sentence about that value."""
    reasons = list(overlap.beyond)
    if overlap.in_thin_cells > MOST_UNCHECKED_SHARE:
        reasons.append(
            f"{overlap.in_thin_cells:.0%} of its decisions would fall on states and actions with "
            f"fewer than {FEWEST_OUTCOMES_A_CELL} outcomes in the log"
        )
    if overlap.against_practice > MOST_UNCHECKED_SHARE:
        reasons.append(
            f"{overlap.against_practice:.0%} of its decisions give a unit an action that such "
            f"units got less than {RARE_PROPENSITY:.0%} of the time in the log"
        )
    if overlap.effective_rows < FEWEST_EFFECTIVE_ROWS_A_VALUE:
        reasons.append(
            f"the log's {overlap.rows:,} rows count for only {overlap.effective_rows:.0f} like "
            f"those that it would lead to, and {FEWEST_EFFECTIVE_ROWS_A_VALUE} are needed"
        )
    return tuple(reasons)


def overlap_of(
    sample: Sample, propensity: Floats, occupancy: Floats, decisions: Floats, weights: Floats
) -> Overlap:
    """Measures how many of a policy's decisions the log cannot check.

    `decisions` is rows by actions: the share of the policy's decisions that each stands for.
    """
    outcomes = sample.cell_counts(np.isfinite(sample.reward))
    # A cell that the policy visits no more than the log did is as well known as it needs to be.
    magnified = len(sample) * occupancy > THIN_CELL_MAGNIFICATION * np.maximum(outcomes, 0.5)
    thin = occupancy[magnified & (outcomes < FEWEST_OUTCOMES_A_CELL)].sum()
    empty = occupancy[outcomes == 0].sum()
    rare = decisions[propensity < RARE_PROPENSITY].sum() / max(decisions.sum(), 1.0)
    return Overlap(
        rows=len(sample),
        effective_rows=effective_count(weights),
        in_thin_cells=float(max(thin, empty) if empty > MOST_IN_EMPTY_CELLS else thin),
        against_practice=float(rare) if sample.contrasts is None else 0.0,
    )


def effective_count(weights: Floats) -> float:
    """Kish's effective sample size: how many rows of equal weight these are worth."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))
