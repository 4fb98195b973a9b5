"""What a log says whichever policy is being valued: residuals, its own chain, and its visits."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.verdicts import FEWEST_ROWS_A_NOISE_BIN, VISIT_COUNT_PRIOR
from sactfw.core.arrays import Floats
from sactfw.core.chain import Chain
from sactfw.core.components import Nuisances
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.core.scoring import Residuals
from sactfw.estimation.dynamics import anchor_of
from sactfw.estimation.propensity import outcome_shares
from sactfw.evaluation.sites import weighted_as_logged

MOST_NOISE_BINS = 100


@dataclass(frozen=True, eq=False)
class ScoringData(Residuals):
    nuisances: Nuisances
    dynamics: Dynamics
    """The nuisances' own, with each site given its share of the log."""
    elapsed: Floats
    """Each row's inter-arrival time: 1 for the average objective, 0 without a next state."""
    logged: Chain
    """The chain of the logged practice."""
    visits: Floats
    """States by actions: the log's rows, smoothed toward `logged` where they are few."""

    @property
    def anchor(self) -> int:
        return self.logged.anchor


def residuals_of(
    sample: Sample, predicted: Floats, objective: str, seed: int, at_once: Floats | None = None
) -> Residuals:
    """`at_once` is rows by actions: the rewards that were expected without a wait."""
    residual = sample.reward - predicted
    noise = _smoothed_variance(residual, predicted)
    misses = None
    if sample.contrasts is not None and at_once is not None:
        misses = np.nan_to_num(sample.reward[:, None] + sample.contrasts - at_once)
    return Residuals(sample, objective, seed, np.nan_to_num(residual), noise, misses=misses)


def weighted_residuals(
    data: Residuals, weights: Floats, decisions: Floats
) -> tuple[Floats, Floats]:
    """Each row's weight and residual in a rule's correction. `weights` rest on propensities.

    Where every action's outcome is known, a row's residual is that of the rule's own `decisions`.
    Propensities then serve only for what waiting took from the logged outcome.
    """
    if data.misses is None:
        return weights, data.residual
    sample = data.sample
    decisions = decisions * outcome_shares(sample)[:, None]
    of_waiting = data.residual - data.misses[np.arange(len(sample)), sample.action]
    terms = (decisions * data.misses).sum(axis=1) + weights * of_waiting
    presence = decisions.sum(axis=1)
    return presence, np.divide(terms, presence, out=np.zeros(len(terms)), where=presence > 0)


def scoring_data(sample: Sample, nuisances: Nuisances, objective: str, seed: int) -> ScoringData:
    dynamics = weighted_as_logged(nuisances.dynamics, sample)
    predicted = nuisances.predictions[np.arange(len(sample)), sample.action]
    residual = sample.reward - predicted
    gap = sample.gap if objective == "rate" and sample.gap is not None else 1.0
    shares = _logged_shares(sample, nuisances.propensity)
    rewards = _state_means(sample, predicted + np.nan_to_num(residual))
    logged = dynamics.chain(shares, rewards, anchor_of(sample))
    expected = len(sample) * logged.stationary[:, None] * shares
    return ScoringData(
        **vars(residuals_of(sample, predicted, objective, seed, nuisances.predictions)),
        nuisances=nuisances,
        dynamics=dynamics,
        elapsed=np.where(sample.next_state >= 0, gap, 0.0),
        logged=logged,
        visits=_smoothed_counts(sample.cell_counts(), expected),
    )


def _state_means(sample: Sample, values: Floats) -> Floats:
    """Averages `values` by state. A state that the log never saw takes the nearest one's mean."""
    space = sample.space
    rows = np.bincount(sample.state, minlength=len(space))
    seen = np.flatnonzero(rows)
    means = np.bincount(sample.state, values)[seen] / rows[seen]
    return means[replace(space, values=space.values[seen]).locate(space.values)]


def _logged_shares(sample: Sample, propensity: Floats) -> Floats:
    """States by actions: the observed shares, with one row's worth of the propensities."""
    smooth = np.column_stack([_state_means(sample, column) for column in propensity.T])
    shares = sample.cell_counts() + (smooth + 1e-6) * sample.space.feasible
    return shares / shares.sum(axis=1, keepdims=True)


def _smoothed_counts(counts: Floats, expected: Floats) -> Floats:
    """Shrinks the counts of rows toward their expectation, the more the smaller they are.

    Large counts stand, so that a state's corrections average over exactly its own rows. Small ones
    move, so that the few rows seen stand in for the like cells that were not.
    """
    trust = np.maximum(counts, expected)
    trust /= trust + VISIT_COUNT_PRIOR
    return trust * counts + (1 - trust) * expected


def _smoothed_variance(residual: Floats, predicted: Floats) -> Floats:
    seen = np.isfinite(residual)
    count = int(np.clip(seen.sum() // FEWEST_ROWS_A_NOISE_BIN, 1, MOST_NOISE_BINS))
    edges = np.quantile(predicted[seen], np.arange(1, count) / count)
    bin_of = np.searchsorted(edges, predicted)
    totals = np.bincount(bin_of[seen], residual[seen] ** 2, count)
    return (totals / np.maximum(np.bincount(bin_of[seen], minlength=count), 1))[bin_of]
