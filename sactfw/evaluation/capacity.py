"""Value against the number of servers, for today's practice and for the best rule."""

from collections.abc import Callable, Sequence

import numpy as np

from sactfw.constants.replay_values import MOST_BEYOND_ON_THE_CURVE
from sactfw.core.arrays import Bools, Floats
from sactfw.core.service import CapacityCurve, Change
from sactfw.core.threads import in_parallel
from sactfw.replay.changes import changed, servers_now
from sactfw.replay.scenario import Scenario

ARRIVALS = 100_000
FACTORS = (0.8, 0.9, 1.1, 1.25, 1.5, 2.0)
MOST_STATES = 20_000

Replayed = Callable[[Scenario], Sequence[tuple[Floats, Bools]]]
"""For a rule planned for the scenario, and then for today's practice: what each arrival earned, and
whether it met more than the log shows."""


def capacity_curve(
    scenario: Scenario, paid: Sequence[float], replayed: Replayed, mean_gap: float
) -> CapacityCurve | None:
    """For the pool at which most is `paid`. None if no pool has a number of servers."""
    space, pools = scenario.space, scenario.service.pools
    known = [number for number, pool in enumerate(pools) if servers_now(pool, space) < np.inf]
    if not known:
        return None
    number = max(known, key=paid.__getitem__)
    now = int(servers_now(pools[number], space))
    counts = np.unique(np.rint([now - 1, now, now + 1, *np.multiply(now, FACTORS)]).clip(1))

    def values_with(count: float) -> list[float]:
        other = changed(scenario, Change(servers={number: int(count)}))
        if len(other.space) > max(MOST_STATES, len(space)):
            return [np.nan, np.nan]
        return [
            np.nan if beyond.mean() > MOST_BEYOND_ON_THE_CURVE else earned.mean()
            for earned, beyond in replayed(other)
        ]

    values = np.array(in_parallel(values_with, counts))
    policy, logged = (values - values[counts == now]).T / mean_gap
    if np.isnan([policy[counts == now], logged[counts == now]]).any():
        return None
    return CapacityCurve(pools[number].queues, now, counts, policy, logged)
