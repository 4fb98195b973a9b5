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
from sactfw.replay.typical_units import TypicalUnits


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
    inflow: Floats
    allowed: Bools
    """States by typical units by actions. Where only room decides, one unit stands for all."""


def operating_point(
    chain: MarkovApproximation, units: TypicalUnits, start: OperatingPoint | None = None
) -> OperatingPoint:
    """`start` is that of a like problem, from which fewer rounds are needed."""
    scenario, by_wait, work = chain.scenario, units.by_wait, units.work
    space, average = scenario.space, chain.fitted.work.average
    allowed = space.feasible[:, None] if units.allowed is None else units.allowed
    joins = (space.joins[:, None] == space.queues).astype(np.float32)
    mean_work = average @ joins / joins.sum(axis=0)
    inflow = np.zeros((len(space), len(space.queues)))
    crowding = overtaking = np.zeros(space.feasible.shape)
    if start is not None:
        mean_work, inflow = start.mean_work, start.inflow
        crowding, overtaking = start.crowding, start.overtaking
    for _ in range(MOST_OPERATING_POINT_ROUNDS):
        waits, weights = chain.waits(mean_work, inflow)
        rewards = np.einsum("smaj,saj->sma", by_wait, weights.astype(np.float32))
        prices = crowding + overtaking
        chosen = best_actions(rewards - prices.astype(np.float32)[:, None] * work, allowed)
        shares, loads = mean_over_units(1.0 * chosen), mean_over_units(chosen * work)
        earned = mean_over_units(chosen * rewards).sum(axis=1) - (overtaking * loads).sum(axis=1)
        values, visits = chain.evaluate(loads @ joins, earned, mean_work)

        crowding = chain.crowding(values, mean_work)
        if any(pool.ranked for pool in scenario.service.pools):
            lost = mean_over_units(chosen * (by_wait[..., 0] - rewards))
            cost = (visits @ lost @ joins) / (visits @ (shares * waits) @ joins + 1e-300)
            overtaking = chain.overtaking(waits, cost / mean_work, visits)
        point = OperatingPoint(
            chain, mean_work, weights, rewards, work, values, visits, crowding, overtaking,
            inflow, allowed,
        )  # fmt: skip
        moved = visits @ np.abs((crowding + overtaking - prices) * average).max(axis=1)
        if moved <= SETTLED_PRICE_CHANGE * (rewards - rewards[..., :1]).std(dtype=float):
            break
        inflow = (inflow + chain.inflow(loads @ joins / mean_work, visits)) / 2
        mix = (visits @ loads @ joins + 1e-4 * mean_work) / (visits @ shares @ joins + 1e-4)
        mean_work = (mean_work + mix) / 2
    return point


def best_actions(net: Floats, allowed: Bools) -> Bools:
    """States by units by actions: whether the action is the unit's best allowed one."""
    barred = np.where(allowed, 0, np.inf).astype(net.dtype)
    return (net - barred).argmax(axis=2)[..., None] == np.arange(net.shape[2])


def mean_over_units(by_unit: Floats) -> Floats:
    """States by actions. This is four times as fast as NumPy's mean along a middle axis."""
    return np.einsum("sma->sa", by_unit) / by_unit.shape[1]
