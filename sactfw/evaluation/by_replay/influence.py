"""Each row's part in the error of a replay's value.

A row informs five things: when units arrive, what kinds they are, their outcomes, their work and
their patience. Outcomes and work have residuals, whose weighted sums also correct the value for the
errors of their models, to first order.
"""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Bools, Floats, centred
from sactfw.core.sample import Sample
from sactfw.evaluation.by_replay.play import Play, Slopes
from sactfw.evaluation.overlap import RARE_PROPENSITY
from sactfw.evaluation.scores import SMALLEST_PROPENSITY

# In rows: it keeps two features that are nearly one from calling for huge weights.
RIDGE = 3.0
BENDS = (0.3, 0.6, 0.9)


@dataclass(frozen=True, eq=False)
class Influence:
    correction: float
    """For the errors of the work model."""
    terms: Floats
    """Without the outcomes' residuals."""
    weights: Floats
    """For the outcomes' residuals."""
    decisions: Floats
    """Rows by actions: the share of the rule's decisions that each stands for."""


def influence_of(play: Play, slopes: Slopes, as_logged: bool) -> Influence:
    """`as_logged` says that the deck is the log's own rows, with their actions."""
    sample, size = play.fitted.sample, len(play.fitted.sample)
    assert sample.propensity is not None and sample.service is not None
    taken = np.arange(size), sample.action
    if as_logged:
        decisions, base = np.eye(sample.n_actions)[sample.action] / size, np.ones(size)
    else:
        decisions = _decisions(play) * _open(sample) / size
        base = decisions[taken] / np.maximum(sample.propensity[taken], SMALLEST_PROPENSITY)

    # What a unit adds to the value: its own reward, and the load that it puts on its pool.
    load = play.work[play.run.card]
    pool = play.pools[play.action]
    mean_load = np.bincount(pool + 1, load, len(slopes.work) + 1)[1:] / len(load)
    by_load = np.append(slopes.work / np.maximum(mean_load, 1e-300), 0)
    adds = centred(play.earned + by_load[pool] * load, play.states)
    of_units = np.bincount(play.rows, adds, size) / len(adds)

    passes = play.stage.passes
    row = (np.cumsum(sample.service.counted) - 1)[passes.position[passes.counted]]
    met = centred(play.earned, passes.traffic.context[passes.counted])
    of_arrivals = np.bincount(row, met, size) / len(met)

    surprise = play.fitted.work.completed - play.fitted.work.expected.own[taken]
    served = ~np.isnan(surprise)
    of_work = _scaled(base * served, sample, play) * np.nan_to_num(surprise)
    of_work *= by_load[play.pools[sample.action]]
    # A log that by luck shows too little load also shows too gentle a slope.
    terms = slopes.steepening * (of_units + of_arrivals + of_work) + _of_laws(play, slopes, served)
    weights = _calibrated(_scaled(base * np.isfinite(sample.reward), sample, play), play)
    return Influence(float(of_work.sum()), terms, weights, decisions)


def _decisions(play: Play) -> Floats:
    """Rows by actions: how often the rule gives each unit each action, over the states."""
    deck, count, size = play.deck, play.space.n_actions, len(play.fitted.sample)
    assert deck.action is not None
    visits = (play.occupancy.sum(axis=1) / np.diff(deck.first))[deck.states]
    dealt = np.bincount(deck.rows * count + deck.action, visits, size * count).reshape(size, count)
    return dealt / np.maximum(dealt.sum(axis=1, keepdims=True), 1e-300)


def _open(sample: Sample) -> Bools:
    """Rows by actions: whether the row's state left the action a real chance.

    Units are alike in all states, so an action can be judged by such rows alone.
    """
    assert sample.propensity is not None
    usual = np.column_stack([own - centred(own, sample.state) for own in sample.propensity.T])
    feasible = sample.space.feasible[sample.state]
    wide = feasible & (usual >= 2 * RARE_PROPENSITY)
    return np.where(wide.any(axis=0), wide, feasible)


def _scaled(weights: Floats, sample: Sample, play: Play) -> Floats:
    """Each action's add up to the rule's use of it."""
    totals = np.bincount(sample.action, weights, sample.n_actions)
    return weights * (play.occupancy.sum(axis=0) / np.maximum(totals, 1e-300))[sample.action]


def _of_laws(play: Play, slopes: Slopes, served: Bools) -> Floats:
    sample, work = play.fitted.sample, play.fitted.work
    assert sample.stays is not None
    terms = np.zeros(len(sample))
    ratio = (work.completed / work.expected.own[np.arange(len(sample)), sample.action])[served]
    apart = ratio / ratio.mean() - 1
    if apart.var() > 1e-12:
        terms[served] = slopes.spread * ((apart**2 / apart.var() - 1) / 2 - apart) / len(apart)
    if gave_up := sample.stays.gave_up.sum():
        wait = sample.stays.wait
        terms += slopes.patience * (wait / (wait.sum() or 1) - sample.stays.gave_up / gave_up)
    return terms


def _calibrated(weights: Floats, play: Play) -> Floats:
    """The nearest weights under which each action's rows look like its arrivals in the replay.

    An error of the outcome model that is linear in these features then cancels, also where the rule
    leads to other waits and lengths than the log's.
    """
    sample, outcomes, run = play.fitted.sample, play.fitted.outcomes, play.run
    assert sample.stays is not None
    stays = sample.stays

    def features(at_once: Floats, earned: Floats, wait: Floats, gave_up: Bools) -> list[Floats]:
        return [at_once, earned - at_once, wait, wait > 0, gave_up]

    at_once = outcomes.expected.own[np.arange(len(sample)), sample.action, 0] - outcomes.level
    logged = features(at_once, outcomes.predicted - outcomes.level, stays.wait, stays.gave_up)
    table = np.column_stack([*logged, _of_lengths(sample.s, play)])
    replayed = features(play.by_fate[run.card, 0], play.earned, run.wait, run.gave_up)
    totals = [np.bincount(play.action, own, sample.n_actions) / len(own) for own in replayed]
    wanted = np.column_stack([*totals, play.occupancy.T @ _of_lengths(play.space.values, play)])
    weights = weights.copy()
    for action, share in enumerate(play.occupancy.sum(axis=0)):
        rows = np.flatnonzero((sample.action == action) & np.isfinite(sample.reward))
        weights[rows] += (share - weights[rows].sum()) / max(len(rows), 1)
        mean, spread = table[rows].mean(axis=0), table[rows].std(axis=0)
        varies = spread > 1e-9 * np.abs(table[rows]).max(axis=0)
        design = (table[rows] - mean)[:, varies] / spread[varies]
        lacking = (wanted[action] - share * mean)[varies] / spread[varies] - weights[rows] @ design
        gram = design.T @ design + RIDGE * np.eye(varies.sum())
        weights[rows] += design @ np.linalg.solve(gram, lacking)
    return weights


def _of_lengths(states: Floats, play: Play) -> Floats:
    """With bends where the replay spends its time, if outcomes are modelled by the lengths.

    A rule leans toward the lengths at which that model errs in its favour.
    """
    queues = play.space.queues
    if not play.fitted.outcomes.expected.sees_queues:
        return states[:, queues]
    knots = np.quantile(play.space.values[play.states][:, queues], BENDS, axis=0, method="nearest")
    return np.hstack(
        [states[:, queues], *(np.maximum(own - states[:, queues], 0) for own in knots)]
    )
