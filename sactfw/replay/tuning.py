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


def tuned(
    point: OperatingPoint, crowding: Floats, rounds: int, replay: Callable[[Floats], Floats]
) -> Floats:
    """States by actions: the price of a unit of work, starting from the solver's `crowding`.

    `replay` gives the mean rewards of a replay's batches at such prices.
    """
    space, pools = point.chain.scenario.space, point.chain.scenario.service.pools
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

    knobs = np.zeros((len(parts), 2))
    steps = np.eye(knobs.size).reshape(-1, *knobs.shape) * [PRICE_LEVEL_STEP, PRICE_TILT_STEP]
    return prices_at(climbed(knobs, steps, rounds, lambda each: replay(prices_at(each))))


def climbed(
    knobs: Floats, steps: Floats, rounds: int, replay: Callable[[Floats], Floats]
) -> Floats:
    """Moves the knobs along each of the `steps` in turn. `replay` gives their batches' rewards."""
    best = replay(knobs)
    for _ in range(rounds):
        before = knobs
        for step in steps:
            tried = [knobs - step, knobs + step]
            rewards = in_parallel(replay, tried)
            low, high = (each.mean() - best.mean() for each in rewards)
            # The top of the parabola, but no further than three steps.
            reach = (high - low) / max(-2 * (high + low), abs(high - low) / 3, 1e-300)
            if max(low, high) > 0:
                tried.append(knobs + reach * step)
                rewards.append(replay(tried[-1]))
            winner = int(np.argmax([each.mean() for each in rewards]))
            lead = rewards[winner] - best
            if lead.mean() > TUNING_ERRORS * lead.std(ddof=1) / np.sqrt(len(lead)):
                knobs, best = tried[winner], rewards[winner]
        if knobs is before:
            break
    return knobs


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
