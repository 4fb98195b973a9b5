"""The service with other servers, capacity or demand."""

from dataclasses import replace

import numpy as np

from sactfw.constants.networks import MOST_GRID_STATES
from sactfw.core.arrays import Floats
from sactfw.core.service import Change, Pool, Staffing
from sactfw.core.state_space import StateSpace
from sactfw.replay.scenario import Scenario


def servers_now(pool: Pool, space: StateSpace) -> float:
    """On the fullest shift. Infinite where every unit has a server and there is no capacity."""
    places = space.capacity[list(pool.queues)].sum()
    return float(places if pool.assumed else np.rint(pool.staffing.servers.max()))


def changed(scenario: Scenario, change: Change) -> Scenario:
    """Where there is no waiting room, as with beds, servers and capacity each set the other too."""
    servers, capacity, demand = change.servers, change.capacity, change.demand
    space, pools = scenario.space, list(change.pools or scenario.service.pools)
    limits, tops = space.capacity.copy(), space.values.max(axis=0)
    limits[list(capacity)] = list(capacity.values())
    for number, pool in enumerate(pools):
        queues, now = list(pool.queues), servers_now(pool, space)
        beds = len(queues) == 1 and now == space.capacity[queues[0]] < np.inf
        count = servers.get(number, capacity.get(queues[0]) if beds else None)
        if change.pools and now < np.inf:
            tops[queues] = np.maximum(tops[queues], now)
        if count is None:
            continue
        if len(queues) == 1 and queues[0] not in capacity:
            limits[queues] = count if beds else np.maximum(limits[queues], count)
        tops[queues] = np.maximum(tops[queues] + max(count - now, 0), count)
        staffing = _scaled(pool, count, now)
        shown = pool.shown and staffing
        pools[number] = replace(pool, staffing=staffing, assumed=False, shown=shown)
    reached = space.values.max(axis=0) >= space.capacity
    tops = np.where(reached, limits, np.minimum(tops, limits))
    service = replace(scenario.service, pools=tuple(pools))
    factors = scenario.work * change.work, scenario.patience * change.patience
    if scenario.is_grid:
        space = _stretched(space, tops)
    space = _resized(space, limits, tops)
    return Scenario(
        space, service, scenario.demand * demand, *factors, change.work_at, scenario.is_grid
    )


def _scaled(pool: Pool, count: int, now: float) -> Staffing:
    """Every shift changes in proportion to the fullest."""
    servers = pool.staffing.servers
    if pool.assumed or len(servers) == 1:
        return Staffing.steady(count)
    scaled = servers * count / now
    whole = np.maximum(np.rint(scaled), servers > 0)
    return Staffing(pool.staffing.times, scaled if (servers % 1).any() else whole)


def _stretched(grid: StateSpace, tops: Floats) -> StateSpace:
    """Where more lengths would make a network's grid too large, its own are spread out instead."""
    longest = grid.values.max(axis=0)
    counts = np.array([len(np.unique(column)) for column in grid.values.T])
    if len(grid) * np.prod(1 + (tops - longest).clip(0) / counts) <= 2 * MOST_GRID_STATES:
        return grid
    values = grid.values + (tops - longest).clip(0) * (grid.values + 1) / (longest + 1)
    return replace(grid, values=np.where(tops > longest, values.round(), grid.values))


def _resized(space: StateSpace, capacity: Floats, tops: Floats) -> StateSpace:
    values = space.values
    for queue in space.queues:
        longest = values[:, queue].max()
        edge = values[values[:, queue] == longest]
        steps = np.arange(1, tops[queue] - longest + 1)[:, None, None]
        added = edge + steps * (np.arange(values.shape[1]) == queue)
        values = np.vstack([values, added.reshape(-1, values.shape[1])])
        values[:, queue] = np.minimum(values[:, queue], tops[queue])
    values = np.unique(values, axis=0)
    barred = None
    if space.barred is not None:
        # A wall, where planning stops short of the capacity, moves with the top.
        walled = space.barred.any(axis=0) & (space.joins >= 0)
        at_top = (values >= tops)[:, space.joins]
        barred = np.where(walled, at_top, space.barred[space.locate(values)])
    return replace(space, values=values, capacity=capacity, barred=barred)
