"""The doubly robust score of a policy's long-run value.

For a policy with stationary distribution d, action shares p, average reward theta and relative
values V under the fitted models, and A(s, a) = E[V(S') - theta D | s, a], row i has three terms:

    covariates   sum_s d(s) [eta(X_i, s, pi) + A(s, pi) - V(s)]
    outcome      d(S_i) / d_log(S_i) * pi(W_i | X_i, S_i) / pi0(W_i | X_i, S_i) * (Y_i - eta)
    transition   d(S_i) p(W_i | S_i) / (d_log p_log)(S_i, W_i) * (V(S_i+1) - theta D_i - A)

The value is theta plus their mean over E[D]. Each fold has its own policy and outcome model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sactfw.constants.verdicts import (
    FEWEST_EFFECTIVE_ROWS_A_VALUE,
    MOST_WEIGHT_RESCALING,
    SMALLEST_PROPENSITY,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.scoring import REWARD, Average, Decider, Overlap, Score
from sactfw.core.threads import in_parallel
from sactfw.estimation.propensity import outcome_shares
from sactfw.estimation.waits_by_state import waiting_by_state
from sactfw.evaluation.averages import logged_average, logged_tally, tally
from sactfw.evaluation.overlap import effective_count, overlap_of
from sactfw.evaluation.projection import Projection, project, projected
from sactfw.evaluation.scoring_data import ScoringData, weighted_residuals


@dataclass(frozen=True, eq=False)
class ChainScorer:
    data: ScoringData

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        return score_policies(self.data, by_fold)

    def logged(self) -> Score:
        return score_logged(self.data)


def score_policies(data: ScoringData, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
    """Scores each policy on every fold's held-out rows.

    `by_fold[k]` holds, for each policy, its version that never saw fold k.
    """
    folds = in_parallel(lambda k: project(data, k, by_fold[k]), range(len(by_fold)))
    return [
        replace(_score(data, projections), average=partial(_average, data, projections))
        for projections in zip(*folds, strict=True)
    ]


def score_logged(data: ScoringData) -> Score:
    """Scores the logged practice by the log's average, with the error of a Markov chain's mean."""
    sample, values = data.sample, data.logged.values
    size, moved = len(sample), sample.next_state >= 0
    mean_gap = data.elapsed[moved].mean()
    weights = outcome_shares(sample) / (size * mean_gap)
    predicted = data.nuisances.predictions[np.arange(size), sample.action]
    rewards = predicted / (size * mean_gap) + weights * data.residual
    value, gaps = rewards.sum(), np.where(moved, data.elapsed, mean_gap)
    expected = (data.logged.transitions @ values)[sample.state]
    steps = np.where(moved, values[sample.next_state], expected) - values[sample.state]
    terms = rewards + (steps - value * gaps) / (size * mean_gap)
    if (~moved).sum() > 1:
        # Many runs that each start empty average to something else than the long run.
        value += terms.sum()
    overlap = Overlap(size, effective_count(weights))
    score = Score(float(value), terms, weights, sample.cell_counts() / size, overlap)
    shares = outcome_shares(sample)
    reward = predicted + shares * data.residual
    return replace(score, average=partial(logged_average, score, sample, reward, shares))


def _average(data: ScoringData, projections: Sequence[Projection], average: Average) -> Score:
    """Scores the linearised ratio as a reward for each arrival, on the policy's own pairs."""
    sample, waiting = data.sample, waiting_by_state(data.sample)
    actions, taken = np.arange(sample.n_actions), (np.arange(len(sample)), sample.action)

    def expected(rows: Ints, states: Ints, reward: Floats) -> tuple[Floats, Floats]:
        wait, gave_up = (table[states] for table in waiting[:2]) if waiting else (0.0, 0.0)
        known = {"treated": actions > 0, "joined": sample.space.joins >= 0, "reward": reward}
        top, bottom = tally(average, rows[:, None], wait=wait, gave_up=gave_up, **known)
        return top, np.broadcast_to(bottom, top.shape)

    tallies = [expected(f.pairs.rows, f.pairs.states, f.pairs.predictions) for f in projections]
    top = bottom = 1e-300
    for fold, (above, below) in zip(projections, tallies, strict=True):
        states, share = fold.pairs.states, len(fold.rows) / len(sample)
        met = share * (fold.stationary / np.bincount(states))[states, None] * fold.chances
        top, bottom = top + (met * above).sum(), bottom + (met * below).sum()
    ratio = top / bottom if bottom > 1e-200 else 0.0

    # The outcome model's residuals are in `data`, and those of waiting are against its table.
    modelled, counts = expected(taken[0], sample.state, data.nuisances.predictions)
    residual = counts[taken] * data.residual
    misses = None if data.misses is None else counts * data.misses / bottom
    if average.of != REWARD:
        misses = None
        residual = logged_tally(average, sample, data.residual)[0] - modelled[taken]
        sample = replace(sample, reward=residual)
    each = replace(
        data,
        sample=sample,
        residual=residual / bottom,
        misses=misses,
        dynamics=replace(data.dynamics, gaps=np.ones(data.dynamics.gaps.shape)),
        elapsed=(sample.next_state >= 0) * 1.0,
    )
    again = []
    for fold, (above, below) in zip(projections, tallies, strict=True):
        pairs = replace(fold.pairs, predictions=(above - ratio * below) / bottom)
        again.append(projected(each, pairs, fold.chances, fold.rows, fold.probabilities))
    score, of_reward = _score(each, again), average.of == REWARD
    return replace(
        score,
        value=float(ratio + score.value),
        weights=score.weights * counts[taken] / bottom * of_reward,
        unseen_error=score.unseen_error / np.sqrt(bottom) * of_reward,
    )


def _score(data: ScoringData, projections: Sequence[Projection]) -> Score:
    sample, size = data.sample, len(data.sample)
    terms, time, presence = np.zeros(size), np.zeros(size), np.zeros(size)
    probabilities = np.zeros(data.nuisances.propensity.shape)
    occupancy = np.zeros(data.visits.shape)
    visits, modelled = data.visits.sum(axis=1), 0.0
    for fold in projections:
        rows, share = fold.rows, len(fold.rows) / size
        time[rows] = max(fold.mean_gap, 1e-300)
        presence[rows] = fold.stationary[sample.state[rows]] / visits[sample.state[rows]]
        probabilities[rows] = fold.probabilities
        terms[rows] = share * fold.covariate_terms + _transition_terms(data, fold)
        occupancy += share * fold.stationary[:, None] * fold.shares
        modelled += share * fold.average_reward
    weights = _outcome_weights(data, presence, probabilities, occupancy)
    decisions = presence[:, None] * probabilities
    weights, residual = weighted_residuals(data, weights, decisions)
    overlap = overlap_of(sample, data.nuisances.propensity, occupancy, decisions, weights)
    terms = (terms + weights * residual) / time
    noise = np.average(data.noise, weights=weights + 1e-12 / size)
    # A correction that rests on a handful of rows is mostly noise: apply part, and doubt the rest.
    correction, applied = (
        terms.sum(),
        min(1.0, overlap.effective_rows / FEWEST_EFFECTIVE_ROWS_A_VALUE),
    )
    doubts = overlap.unchecked * np.sqrt(noise) / time.mean(), (1 - applied) * correction
    value = float(modelled + applied * correction)
    unseen, mean_gap = float(np.hypot(*doubts)), float((occupancy * data.dynamics.gaps).sum())
    return Score(value, terms, weights / time, occupancy, overlap, unseen, mean_gap=mean_gap)


def _transition_terms(data: ScoringData, fold: Projection) -> Floats:
    sample, rows = data.sample, fold.rows
    cell, after = (sample.state[rows], sample.action[rows]), sample.next_state[rows]
    surprise = (
        fold.values[after] - fold.gains[cell[0]] * data.elapsed[rows] - fold.continuation[cell]
    )
    weights = fold.stationary[cell[0]] * fold.shares[cell] / data.visits[cell]
    return np.where(after >= 0, weights * surprise, 0.0) / (sample.next_state >= 0).mean()


def _outcome_weights(
    data: ScoringData, presence: Floats, probabilities: Floats, occupancy: Floats
) -> Floats:
    """Importance weights, scaled so that each action's add up to the policy's use of it."""
    sample = data.sample
    taken = np.arange(len(sample)), sample.action
    propensity = np.maximum(data.nuisances.propensity[taken], SMALLEST_PROPENSITY)
    weights = presence * probabilities[taken] / propensity * outcome_shares(sample)
    totals = np.bincount(sample.action, weights, sample.n_actions)
    scale = occupancy.sum(axis=0) / np.maximum(totals, 1e-300)
    return weights * np.minimum(scale, MOST_WEIGHT_RESCALING)[sample.action]
