"""Value against the number of servers, for today's practice and for the best rule."""

import numpy as np

from sactfw.constants.replay_values import MOST_BEYOND_ON_THE_CURVE
from sactfw.core.arrays import Floats
from sactfw.core.components import Solver
from sactfw.core.constraints import Constraints
from sactfw.core.service import CapacityCurve, Change
from sactfw.core.threads import in_parallel
from sactfw.evaluation.by_replay.policy_run import PolicyRun
from sactfw.replay.changes import changed, servers_now
from sactfw.replay.model import FittedService
from sactfw.replay.planner import Planner
from sactfw.replay.resampling import logged_units
from sactfw.replay.scenario import Scenario

ARRIVALS = 100_000
FACTORS = (0.8, 0.9, 1.1, 1.25, 1.5, 2.0)
MOST_STATES = 20_000


def capacity_curve(
    fitted: FittedService,
    scenario: Scenario,
    solver: Solver,
    constraints: Constraints,
    paid: Floats,
    mean_gap: float,
    seed: int,
) -> CapacityCurve | None:
    """For the pool whose actions have `paid` the most. None if no pool has a number of servers.

    The rule is planned anew for each number, without tuning.
    """
    space, pools, stays = scenario.space, scenario.service.pools, fitted.sample.stays
    assert stays is not None
    known = [number for number, pool in enumerate(pools) if servers_now(pool, space) < np.inf]
    if not known:
        return None
    number = max(known, key=lambda at: paid[np.isin(space.joins, pools[at].queues)].max())
    now = int(servers_now(pools[number], space))
    counts = np.unique(np.rint([now - 1, now, now + 1, *np.multiply(now, FACTORS)]).clip(1))

    def values_with(count: float) -> list[float]:
        other = changed(scenario, Change(servers={number: int(count)}))
        if len(other.space) > max(MOST_STATES, len(space)):
            return [np.nan, np.nan]
        planner = Planner(fitted, other, solver, constraints, ARRIVALS, seed)
        trial, prices = planner.trial, planner.untuned
        decided = (
            trial.units.with_actions(planner.chooser(prices).actions(prices.of_work)),
            logged_units(fitted.sample, other.space, seed),
        )
        runs = [PolicyRun(fitted, other.space, units, trial.inputs) for units in decided]
        beyond = [
            np.mean(each.run.wait > stays.wait.max()) > MOST_BEYOND_ON_THE_CURVE for each in runs
        ]
        return np.where(beyond, np.nan, [each.earned.mean() for each in runs]).tolist()

    values = np.array(in_parallel(values_with, counts))
    policy, logged = (values - values[counts == now]).T / mean_gap
    if np.isnan([policy[counts == now], logged[counts == now]]).any():
        return None
    return CapacityCurve(pools[number].queues, now, counts, policy, logged)
