"""Value against the number of servers, for today's practice and for the best rule."""

import numpy as np

from sactfw.core.threads import in_parallel
from sactfw.evaluation.by_replay.play import Play
from sactfw.evaluation.results import CapacityCurve
from sactfw.replay.changes import changed, servers_now
from sactfw.replay.decks import logged_deck
from sactfw.replay.tuning import ARRIVALS, Plan, plan_for

FACTORS = (0.8, 0.9, 1.1, 1.25, 1.5, 2.0)
MOST_STATES = 20_000
# A point is left out where this share of arrivals would wait longer than any in the log.
MOST_BEYOND = 0.05


def capacity_curve(plan: Plan, mean_gap: float, seed: int) -> CapacityCurve | None:
    """The rule is planned anew for each number, without tuning. None if no pool has a number."""
    fitted, setting = plan.fitted, plan.setting
    space, pools, stays = setting.space, setting.service.pools, fitted.sample.stays
    assert stays is not None
    cost = plan.visits @ plan.prices * fitted.work.average
    known = [number for number, pool in enumerate(pools) if servers_now(pool, space) < np.inf]
    if not known:
        return None
    number = max(known, key=lambda own: cost[np.isin(space.joins, pools[own].queues)].max())
    now = int(servers_now(pools[number], space))
    counts = np.unique(np.rint([now - 1, now, now + 1, *np.multiply(now, FACTORS)]).clip(1))

    def values(count: float) -> list[float]:
        other = changed(setting, {number: int(count)}, {})
        if len(other.space) > max(MOST_STATES, len(space)):
            return [np.nan, np.nan]
        stage = other.stage(ARRIVALS, seed)
        decks = (
            plan_for(fitted, other, seed, sweeps=0).deck(seed),
            logged_deck(fitted.sample, other.space, seed),
        )
        plays = [Play(fitted, other.space, deck, stage) for deck in decks]
        beyond = [np.mean(play.run.wait > stays.wait.max()) > MOST_BEYOND for play in plays]
        return np.where(beyond, np.nan, [play.earned.mean() for play in plays]).tolist()

    found = np.array(in_parallel(values, counts))
    policy, logged = (found - found[counts == now]).T / mean_gap
    if np.isnan([policy[counts == now], logged[counts == now]]).any():
        return None
    return CapacityCurve(pools[number].queues, now, counts, policy, logged)
