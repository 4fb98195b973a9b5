"""What the deployed outcome model expects of a unit on arrival, under the logged practice.

A rule averages that model over the waits that the rule itself leads to. The log's outcomes can be
set only against its average over the log's own waits, by state and action.
"""

from dataclasses import replace

import numpy as np

from sactfw.constants.replay_values import FEWEST_ROWS_A_LOGGED_WAIT
from sactfw.core.arrays import Floats
from sactfw.core.model import CrossFit
from sactfw.core.models.waiting import OutcomeOverWaits
from sactfw.core.sample import Sample
from sactfw.replay.model import FittedOutcomes
from sactfw.replay.waits import WaitGrid


def over_logged_waits(outcomes: FittedOutcomes) -> tuple[CrossFit, Floats]:
    """The models, and their predictions out of fold. No fold's waits shape its own weights."""
    sample, fold, grid = outcomes.expected.sample, outcomes.expected.fold, outcomes.grid
    models, predictions = [], np.empty((len(sample), sample.n_actions))
    for k, given_wait in enumerate(outcomes.models):
        weights, rows = _weights(sample.take(fold != k), grid), fold == k
        models.append(OutcomeOverWaits(given_wait, sample.space, weights))
        by_wait = outcomes.expected.by_row[rows]
        predictions[rows] = np.einsum("raj,raj->ra", by_wait, weights[sample.state[rows]])
    deployed = OutcomeOverWaits(outcomes.model, sample.space, _weights(sample, grid))
    return CrossFit(fold, tuple(models), deployed, outcomes.learner_note), predictions


def _weights(sample: Sample, grid: WaitGrid) -> Floats:
    """States by actions by points of the grid."""
    assert sample.stays is not None
    space, counts = sample.space, sample.cell_counts()
    low, high, weight = grid.mix(sample.stays.wait, sample.stays.gave_up)
    shares = ((low == j) * (1 - weight) + (high == j) * weight for j in range(len(grid)))
    weights = np.stack([sample.cell_counts(share) for share in shares], axis=2)
    for action, rows in enumerate(counts.T):
        if not rows.any():
            weights[:, action, 0] = 1
            continue
        known = np.flatnonzero(rows >= min(FEWEST_ROWS_A_LOGGED_WAIT, rows.max()))
        nearest = known[replace(space, values=space.values[known]).locate(space.values)]
        lacking = np.maximum(FEWEST_ROWS_A_LOGGED_WAIT - rows, 0)
        weights[:, action] += (lacking / rows[nearest])[:, None] * weights[nearest, action]
    return weights / weights.sum(axis=2, keepdims=True)
