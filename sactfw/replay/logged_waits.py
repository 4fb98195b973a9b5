"""What the deployed outcome model expects of a unit on arrival, under the logged practice.

A rule averages that model over the waits that the rule itself leads to. The log's outcomes can be
set only against its average over the log's own waits, by state and action. Where a state has few
rows, those are shrunk toward the waits of the Markov approximation.
"""

import numpy as np

from sactfw.constants.replay_values import LOGGED_WAITS_PRIOR_ROWS
from sactfw.core.arrays import Floats
from sactfw.core.model import CrossFit
from sactfw.core.models.waiting import OutcomeOverWaits
from sactfw.core.sample import Sample
from sactfw.replay.markov import MarkovApproximation
from sactfw.replay.model import FittedService
from sactfw.replay.scenario import Scenario
from sactfw.replay.waits import WaitGrid


def over_logged_waits(fitted: FittedService) -> tuple[CrossFit, Floats]:
    """The models, and their predictions out of fold. No fold's waits shape its own weights."""
    sample, fold, outcomes, prior = fitted.sample, fitted.fold, fitted.outcomes, _prior(fitted)
    models, predictions = [], np.empty((len(sample), sample.n_actions))
    for k, given_wait in enumerate(outcomes.models):
        weights, rows = _weights(sample.take(fold != k), outcomes.grid, prior), fold == k
        models.append(OutcomeOverWaits(given_wait, sample.space, weights))
        by_wait = outcomes.expected.by_row[rows]
        predictions[rows] = np.einsum("raj,raj->ra", by_wait, weights[sample.state[rows]])
    weights = _weights(sample, outcomes.grid, prior)
    deployed = OutcomeOverWaits(outcomes.model, sample.space, weights)
    return CrossFit(fold, tuple(models), deployed, outcomes.learner_note), predictions


def _weights(sample: Sample, grid: WaitGrid, prior: Floats) -> Floats:
    """States by actions by points of the grid."""
    assert sample.stays is not None
    low, high, weight = grid.mix(sample.stays.wait, sample.stays.gave_up)
    shares = ((low == j) * (1 - weight) + (high == j) * weight for j in range(len(grid)))
    weights = np.stack([sample.cell_counts(share) for share in shares], axis=2)
    weights += LOGGED_WAITS_PRIOR_ROWS * prior
    return weights / weights.sum(axis=2, keepdims=True)


def _prior(fitted: FittedService) -> Floats:
    """The Markov approximation's weights, for the units that the log admitted."""
    sample, space = fitted.sample, fitted.sample.space
    chain = MarkovApproximation(fitted, Scenario.as_logged(sample))
    joins, counts = space.joins[:, None] == space.queues, sample.cell_counts()
    work = fitted.work.expected.by_row[np.arange(len(sample)), sample.action]
    mean_work = (sample.cell_counts(work) @ joins).sum(axis=0) / (counts @ joins).sum(axis=0)
    visits = counts.sum(axis=1)
    inflow = chain.inflow(counts @ joins / np.maximum(visits, 1)[:, None], visits)
    return chain.waits(mean_work, inflow)[1]
