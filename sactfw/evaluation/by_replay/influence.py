"""Each row's part in the error of a replay's value.

Let v be a replay's mean reward, and d_i(a) how often the rule gives row i's unit the action a.
Row i had the action W_i with the propensity π_i, the reward Y_i and the work M_i, where the models
expected η_i and m_i. The replay's value is corrected for both models' errors, to first order:

    v + sum_i u_i (Y_i - η_i) + sum_i b_i c_i (M_i - m_i).

Both weights start from d_i(W_i) / π_i, with a floor under π_i, or from 1 for the logged practice.
That is 0 where the row's state left its action hardly a chance. The b_i scale it, over the served
rows, so that each action's add up to the rule's use of it. The u_i do so over the rows with an
outcome, and then move by ridge regression until each action's rows have the replay's totals of a
few features. And c_i is the derivative of v by the mean load of the row's pool.

The error of that value is the sum over the rows of

    u_i (Y_i - η_i) + κ [ U_i + A_i + b_i c_i (M_i - m_i) ] + S_i + P_i,

with these terms, of which the last two are not corrected for:

    U_i  the mix of units: the replayed reward plus c times the load, centred by state, summed
         over the arrivals drawn as row i's unit, and divided by the number of arrivals;
    A_i  the arrival times: likewise the reward, centred by context, of those at row i's time;
    S_i  the spread of work: (dv / d log t) [ (e_i² / t² - 1) / 2 - e_i ] / n, where e_i is
         M_i / m_i over its mean, less 1, and t the standard deviation of e among the n served;
    P_i  patience: (dv / d log patience) [ wait_i / sum of waits - gave up_i / number who did ].

κ is the convexity of `Derivatives`, which is 1 unless every action joins a queue.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.constants.replay_values import CALIBRATION_RIDGE
from sactfw.constants.verdicts import RARE_PROPENSITY, SMALLEST_PROPENSITY
from sactfw.core.arrays import Bools, Floats, centred
from sactfw.core.sample import Sample
from sactfw.estimation.propensity import outcome_shares
from sactfw.evaluation.by_replay.policy_run import Derivatives, Perturbed, PolicyRun
from sactfw.replay.events import Run

HINGE_QUANTILES = (0.3, 0.6, 0.9)


@dataclass(frozen=True, eq=False)
class Influence:
    policy: PolicyRun
    perturbed: Perturbed
    as_logged: bool
    """Whether the units are the log's own rows, with their actions."""

    @cached_property
    def decisions(self) -> Floats:
        """Rows by actions: the share of the rule's decisions that each stands for."""
        sample = self.policy.fitted.sample
        if self.as_logged:
            return np.eye(sample.n_actions)[sample.action] / len(sample)
        is_shown = _open(sample) if sample.contrasts is None else True
        return _decisions(self.policy) * is_shown / len(sample)

    @cached_property
    def weights(self) -> Floats:
        """The u_i, for the outcomes' residuals."""
        sample = self.policy.fitted.sample
        shares = self.policy.occupancy.sum(axis=0)
        seen = scaled(self._base * outcome_shares(sample), sample, shares)
        return calibrated(seen, sample, *_features(self.policy), shares)

    def on(self, earned: Callable[[Run], Floats]) -> tuple[float, Floats]:
        """For the mean of `earned`: the correction for work, and the terms without the u_i."""
        policy, sample = self.policy, self.policy.fitted.sample
        assert sample.service is not None
        size, derivatives = len(sample), self.perturbed.derivatives(earned)
        own = earned(policy.run)

        # What a unit adds to the value: its own reward, and the load that it puts on its pool.
        load = policy.work[policy.run.unit]
        pool = policy.pools[policy.action]
        mean_load = np.bincount(pool + 1, load, len(derivatives.work) + 1)[1:] / len(load)
        by_load = np.append(derivatives.work / np.maximum(mean_load, 1e-300), 0)
        adds = centred(own + by_load[pool] * load, policy.states)
        of_units = np.bincount(policy.rows, adds, size) / len(adds)

        stream = policy.inputs.stream
        row = (np.cumsum(sample.service.counted) - 1)[stream.position[stream.counted]]
        met = centred(own, stream.traffic.context[stream.counted])
        of_arrivals = np.bincount(row, met, size) / len(met)

        work = policy.fitted.work
        surprise = work.completed - work.expected.by_row[np.arange(size), sample.action]
        served = ~np.isnan(surprise)
        of_work = scaled(self._base * served, sample, policy.occupancy.sum(axis=0))
        of_work *= np.nan_to_num(surprise)
        of_work *= by_load[policy.pools[sample.action]]
        # A log that by chance shows too little load also shows too gentle a slope.
        terms = derivatives.convexity * (of_units + of_arrivals + of_work)
        return float(of_work.sum()), terms + _of_distributions(policy, derivatives)

    @cached_property
    def _base(self) -> Floats:
        sample = self.policy.fitted.sample
        assert sample.propensity is not None
        if self.as_logged:
            return np.ones(len(sample))
        taken = np.arange(len(sample)), sample.action
        return self.decisions[taken] / np.maximum(sample.propensity[taken], SMALLEST_PROPENSITY)


def _decisions(policy: PolicyRun) -> Floats:
    """Rows by actions: how often the rule gives each unit each action, over the states."""
    units, count, size = policy.units, policy.space.n_actions, len(policy.fitted.sample)
    assert units.action is not None
    visits = (policy.occupancy.sum(axis=1) / np.diff(units.first))[units.states]
    given = np.bincount(units.rows * count + units.action, visits, size * count).reshape(
        size, count
    )
    return given / np.maximum(given.sum(axis=1, keepdims=True), 1e-300)


def _open(sample: Sample) -> Bools:
    """Rows by actions: whether the row's state left the action a real chance.

    Units are alike in all states, so an action can be judged by such rows alone.
    """
    assert sample.propensity is not None
    usual = np.column_stack([each - centred(each, sample.state) for each in sample.propensity.T])
    feasible = sample.space.feasible[sample.state]
    wide = feasible & (usual >= 2 * RARE_PROPENSITY)
    return np.where(wide.any(axis=0), wide, feasible)


def scaled(weights: Floats, sample: Sample, shares: Floats) -> Floats:
    """Each action's add up to its share of the rule's decisions."""
    totals = np.bincount(sample.action, weights, sample.n_actions)
    return weights * (shares / np.maximum(totals, 1e-300))[sample.action]


def of_spread(ratio: Floats) -> Floats:
    """The S_i without their derivative, from work over its expectation, or NaN if not served."""
    terms, served = np.zeros(len(ratio)), ~np.isnan(ratio)
    apart = ratio[served] / ratio[served].mean() - 1
    if apart.var() > 1e-12:
        terms[served] = ((apart**2 / apart.var() - 1) / 2 - apart) / len(apart)
    return terms


def of_patience(wait: Floats, gave_up: Bools) -> Floats:
    """The P_i without their derivative."""
    return (wait / (wait.sum() or 1) - gave_up / gave_up.sum()) if gave_up.any() else 0 * wait


def _of_distributions(policy: PolicyRun, derivatives: Derivatives) -> Floats:
    sample, work = policy.fitted.sample, policy.fitted.work
    assert sample.stays is not None
    ratio = work.completed / work.expected.by_row[np.arange(len(sample)), sample.action]
    patience = of_patience(sample.stays.wait, sample.stays.gave_up)
    return derivatives.spread * of_spread(ratio) + derivatives.patience * patience


def _features(policy: PolicyRun) -> tuple[Floats, Floats]:
    """Those of each row, and each action's totals of them in the replay."""
    sample, outcomes, run = policy.fitted.sample, policy.fitted.outcomes, policy.run
    assert sample.stays is not None
    stays = sample.stays

    def features(at_once: Floats, earned: Floats, wait: Floats, gave_up: Bools) -> list[Floats]:
        return [at_once, earned - at_once, wait, wait > 0, gave_up]

    at_once = outcomes.expected.by_row[np.arange(len(sample)), sample.action, 0] - outcomes.level
    logged = features(at_once, outcomes.predicted - outcomes.level, stays.wait, stays.gave_up)
    table = np.column_stack([*logged, _of_lengths(sample.s, policy)])
    replayed = features(policy.by_wait[run.unit, 0], policy.earned, run.wait, run.gave_up)
    totals = [np.bincount(policy.action, each, sample.n_actions) / len(each) for each in replayed]
    wanted = np.column_stack(
        [*totals, policy.occupancy.T @ _of_lengths(policy.space.values, policy)]
    )
    return table, wanted


def calibrated(
    weights: Floats, sample: Sample, table: Floats, wanted: Floats, shares: Floats
) -> Floats:
    """The nearest weights under which each action's rows have the `wanted` totals of `table`.

    An error of the outcome model that is linear in those features then cancels, also where the rule
    leads to other waits and lengths than the log's.
    """
    weights = weights.copy()
    for action, share in enumerate(shares):
        rows = np.flatnonzero((sample.action == action) & np.isfinite(sample.reward))
        weights[rows] += (share - weights[rows].sum()) / max(len(rows), 1)
        own = table[rows]
        mean, spread = own.mean(axis=0, dtype=float), own.std(axis=0, dtype=float)
        varies = spread > 1e-9 * np.abs(own).max(axis=0)
        design = own[:, varies] - mean[varies]
        design /= spread[varies]
        lacking = (wanted[action] - share * mean)[varies] / spread[varies] - weights[rows] @ design
        gram = design.T @ design + CALIBRATION_RIDGE * np.eye(varies.sum())
        weights[rows] += design @ np.linalg.solve(gram, lacking)
    return weights


def _of_lengths(states: Floats, policy: PolicyRun) -> Floats:
    """With hinges where the replay spends its time, if outcomes are modelled by the lengths.

    A rule leans toward the lengths at which that model errs in its favour.
    """
    queues = policy.space.queues
    if not policy.fitted.outcomes.expected.sees_queues:
        return states[:, queues]
    knots = np.quantile(
        policy.space.values[policy.states][:, queues], HINGE_QUANTILES, axis=0, method="nearest"
    )
    return np.hstack(
        [states[:, queues], *(np.maximum(knot - states[:, queues], 0) for knot in knots)]
    )
