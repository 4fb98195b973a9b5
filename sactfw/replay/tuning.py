"""Tunes a solver's prices by replay, which knows the real spread of work and of arrivals.

The price of work is a sum of parts p_j: one for crowding in each pool, and one for overtaking.
With z_j(s) the number of units in that part's pools, in standard deviations (of at least one unit)
from its mean and clipped,

    p(s, a) = sum_j p_j(s, a) exp(level_j + tilt_j z_j(s)).

Each level and tilt is moved in turn from zero: one step each way and, if either gains, to the top
of the parabola through the three mean rewards. All replays have common random numbers. The best
move is kept only if it wins by a margin of standard errors over batches of arrivals.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sactfw.constants.replay_planning import (
    MOST_TILTED_DEVIATIONS,
    PRICE_LEVEL_STEP,
    PRICE_TILT_STEP,
    SAME_PRICES_TOLERANCE,
    TUNING_ERRORS,
)
from sactfw.core.arrays import Floats
from sactfw.core.threads import in_parallel
from sactfw.replay.operating_point import OperatingPoint
from sactfw.replay.resampling import UnitsByState, resample

RESAMPLED_UNITS, BATCHES = 25_000, 25


@dataclass(frozen=True, eq=False)
class Candidates:
    """Resampled units, with all that deciding them at any prices needs, out of fold."""

    units: UnitsByState
    by_wait: Floats
    """Units by actions by points of the grid of waits."""
    rewards: Floats
    """Units by actions: over the waits in the unit's state, and minus infinity where infeasible."""
    work: Floats

    @staticmethod
    def at(point: OperatingPoint, seed: int) -> "Candidates":
        fitted, space = point.chain.fitted, point.chain.scenario.space
        units = resample(fitted.sample, space, point.visits, RESAMPLED_UNITS, seed)
        by_wait = fitted.outcomes.above_level(units, space)
        rewards = np.einsum("uaj,uaj->ua", by_wait, point.weights[units.states])
        rewards[~space.feasible[units.states]] = -np.inf
        return Candidates(units, by_wait, rewards, fitted.work.expected.on(units, space))

    def decided(self, prices: Floats) -> UnitsByState:
        net = self.rewards - prices[self.units.states] * self.work
        return self.units.with_actions(net.argmax(axis=1))


def tuned(point: OperatingPoint, crowding: Floats, rounds: int, arrivals: int, seed: int) -> Floats:
    """States by actions: the price of a unit of work, starting from the solver's `crowding`."""
    space, pools = point.chain.scenario.space, point.chain.scenario.service.pools
    if not (rounds and (crowding.any() or point.overtaking.any())):
        return crowding + point.overtaking
    slack = SAME_PRICES_TOLERANCE * point.visits @ np.abs(point.crowding)
    if np.allclose(crowding, point.crowding, SAME_PRICES_TOLERANCE, slack):
        crowding = point.crowding
    by_pool = [crowding * np.isin(space.joins, pool.queues) for pool in pools]
    parts = [part for part in (*by_pool, point.overtaking) if part.any()]
    deviations = [_deviations(part, point) for part in parts]

    def prices_at(knobs: Floats) -> Floats:
        """`knobs` is parts by level and tilt."""
        factors = (np.exp(a + b * z)[:, None] for (a, b), z in zip(knobs, deviations, strict=True))
        return sum(map(np.multiply, parts, factors), np.zeros(space.feasible.shape))

    replay = _replay(point, arrivals, seed)
    knobs = np.zeros((len(parts), 2))
    steps = np.eye(knobs.size).reshape(-1, *knobs.shape) * [PRICE_LEVEL_STEP, PRICE_TILT_STEP]
    best = replay(prices_at(knobs))
    for _ in range(rounds):
        before = knobs
        for step in steps:
            tried = [knobs - step, knobs + step]
            rewards = in_parallel(lambda each: replay(prices_at(each)), tried)
            low, high = (each.mean() - best.mean() for each in rewards)
            # The top of the parabola, but no further than three steps.
            reach = (high - low) / max(-2 * (high + low), abs(high - low) / 3, 1e-300)
            if max(low, high) > 0:
                tried.append(knobs + reach * step)
                rewards.append(replay(prices_at(tried[-1])))
            winner = int(np.argmax([each.mean() for each in rewards]))
            lead = rewards[winner] - best
            if lead.mean() > TUNING_ERRORS * lead.std(ddof=1) / np.sqrt(BATCHES):
                knobs, best = tried[winner], rewards[winner]
        if knobs is before:
            break
    return prices_at(knobs)


def _replay(point: OperatingPoint, arrivals: int, seed: int) -> Callable[[Floats], Floats]:
    """From prices to the mean rewards of a replay's batches."""
    fitted, candidates = point.chain.fitted, Candidates.at(point, seed)
    inputs = point.chain.scenario.inputs(arrivals, seed)

    def replay(prices: Floats) -> Floats:
        units = candidates.decided(prices)
        taken = np.arange(len(units.rows)), units.action
        run = inputs.run(units, candidates.work[taken], fitted.work.distributions)
        by_wait = candidates.by_wait[taken]
        earned = fitted.outcomes.grid.rewards(by_wait, run.unit, run.wait, run.gave_up)
        return np.array([batch.mean() for batch in np.array_split(earned, BATCHES)])

    return replay


def _deviations(part: Floats, point: OperatingPoint) -> Floats:
    """z for each state. It is 0 where the solver gave all states one price, which then stays so."""
    space, pools = point.chain.scenario.space, point.chain.scenario.service.pools
    spans = [
        np.ptp(part[room, action]) for action, room in enumerate(space.feasible.T) if room.any()
    ]
    if max(spans) <= 1e-9 * np.abs(part).max():
        return np.zeros(len(space))
    priced = [pool for pool in pools if part[:, np.isin(space.joins, pool.queues)].any()]
    length = space.values[:, [queue for pool in priced for queue in pool.queues]].sum(axis=1)
    centred = length - point.visits @ length
    scale = max(np.sqrt(point.visits @ centred**2), 1)
    return (centred / scale).clip(-MOST_TILTED_DEVIATIONS, MOST_TILTED_DEVIATIONS)
