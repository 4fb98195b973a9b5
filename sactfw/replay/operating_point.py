"""The Markov approximation's operating point: the mix of units that a good rule would admit.

The approximation's rates and waits depend on the mean work w of those admitted, and who is admitted
depends on the prices. So these steps are repeated, from prices of zero, until the prices settle:

1. From w, get the waits in each state, and so each typical unit's reward r_a.
2. Give each unit the action with the most r_a - p_a m_a, where m_a is its expected work.
3. Solve for that rule's relative values, and from them the prices p.
4. Move w, and the inflow that overtakes each line, halfway to those of that rule.
"""

from dataclasses import dataclass

import numpy as np

from sactfw.constants.replay_planning import MOST_OPERATING_POINT_ROUNDS, SETTLED_PRICE_CHANGE
from sactfw.core.arrays import Bools, Floats
from sactfw.replay.markov import MarkovApproximation
from sactfw.replay.model import FittedService
from sactfw.replay.resampling import strata
from sactfw.replay.scenario import Scenario

# States times units. Where models see the lengths, each cell costs a prediction.
CELLS, CELLS_BY_LENGTH, FEWEST_UNITS, MOST_UNITS = 100_000, 30_000, 48, 1500


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    chain: MarkovApproximation
    mean_work: Floats
    """w, by queue."""
    weights: Floats
    """States by actions by points of the grid of waits."""
    rewards: Floats
    work: Floats
    """These two are r and m: states by typical units by actions."""
    values: Floats
    visits: Floats
    """The share of arrivals that meet each state."""
    crowding: Floats
    overtaking: Floats
    """These two are states by actions, and add up to the price p of a unit of work."""


def operating_point(fitted: FittedService, scenario: Scenario, seed: int) -> OperatingPoint:
    chain, space = MarkovApproximation(fitted, scenario), scenario.space
    by_wait, work = _typical_units(fitted, scenario, seed)
    joins, average = (space.joins[:, None] == space.queues).astype(np.float32), fitted.work.average
    mean_work = average @ joins / joins.sum(axis=0)
    inflow = np.zeros((len(space), len(space.queues)))
    crowding = overtaking = np.zeros(space.feasible.shape)
    for _ in range(MOST_OPERATING_POINT_ROUNDS):
        waits, weights = chain.waits(mean_work, inflow)
        rewards = np.einsum("smaj,saj->sma", by_wait, weights.astype(np.float32))
        prices = crowding + overtaking
        chosen = best_actions(rewards - prices.astype(np.float32)[:, None] * work, space.feasible)
        shares, loads = mean_over_units(1.0 * chosen), mean_over_units(chosen * work)
        earned = mean_over_units(chosen * rewards).sum(axis=1) - (overtaking * loads).sum(axis=1)
        values, visits = chain.evaluate(loads @ joins, earned, mean_work)

        crowding = chain.crowding(values, mean_work)
        if any(pool.ranked for pool in scenario.service.pools):
            lost = mean_over_units(chosen * (by_wait[..., 0] - rewards))
            cost = (visits @ lost @ joins) / (visits @ (shares * waits) @ joins + 1e-300)
            overtaking = chain.overtaking(waits, cost / mean_work, visits)
        point = OperatingPoint(
            chain, mean_work, weights, rewards, work, values, visits, crowding, overtaking
        )
        moved = visits @ np.abs((crowding + overtaking - prices) * average).max(axis=1)
        if moved <= SETTLED_PRICE_CHANGE * (rewards - rewards[..., :1]).std(dtype=float):
            break
        inflow = (inflow + chain.inflow(loads @ joins / mean_work, visits)) / 2
        mix = (visits @ loads @ joins + 1e-4 * mean_work) / (visits @ shares @ joins + 1e-4)
        mean_work = (mean_work + mix) / 2
    return point


def best_actions(net: Floats, feasible: Bools) -> Bools:
    """States by units by actions: whether the action is the unit's best feasible one."""
    barred = np.where(feasible, 0, np.inf).astype(net.dtype)[:, None]
    return (net - barred).argmax(axis=2)[..., None] == np.arange(net.shape[2])


def mean_over_units(by_unit: Floats) -> Floats:
    """States by actions. This is four times as fast as NumPy's mean along a middle axis."""
    return np.einsum("sma->sa", by_unit) / by_unit.shape[1]


def _typical_units(fitted: FittedService, scenario: Scenario, seed: int) -> tuple[Floats, Floats]:
    """States by units by actions: rewards at each point of the grid of waits, and work."""
    sample, space, outcomes = fitted.sample, scenario.space, fitted.outcomes
    cells = CELLS_BY_LENGTH if fitted.sees_queues else CELLS
    count = int(np.clip(cells // len(space), FEWEST_UNITS, MOST_UNITS))
    shape = (len(space), count, space.n_actions)
    by_wait, work = np.empty((*shape, len(outcomes.grid)), np.float32), np.empty(shape, np.float32)
    by_row, generator = outcomes.expected.by_row, np.random.default_rng(seed)
    for states, rows in strata(sample, space):
        rows = generator.permutation(rows)[:20_000]
        # Evenly spaced by what they gain for their work, few units stand for many.
        gain = by_row[rows, 1:, 0].max(axis=1) - by_row[rows, 0, len(outcomes.grid.served) - 1]
        order = np.argsort(gain / fitted.work.expected.by_row[rows].mean(axis=1), kind="stable")
        rows = rows[order[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]]
        for fold in np.unique(fitted.fold[rows]):
            units = np.flatnonzero(fitted.fold[rows] == fold)
            x, s, level = sample.x[rows[units]], space.values[states], outcomes.level[rows[units]]
            work[states[:, None], units] = fitted.work.models[fold].predict_grid(x, s)
            for point in range(len(outcomes.grid)):
                rewards = outcomes.models[fold].at(point, x, s, grid=True)
                by_wait[states[:, None], units, :, point] = rewards - level[:, None]
    return by_wait, work
