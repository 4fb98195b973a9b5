"""The states to plan for: those in the log, and those to which a policy may lead."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from sactfw.constants.networks import FEWEST_QUEUES_A_NETWORK, MOST_GRID_STATES
from sactfw.constants.planning import (
    LONGEST_QUEUE,
    LONGEST_QUEUE_MARGIN,
    MOST_FILLED_STATES,
    SPARSE_QUEUE_LENGTHS,
    STRAY_LENGTH_LEAP,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.schema import Column
from sactfw.core.state_space import StateSpace
from sactfw.network.cells import Cells
from sactfw.preparation.layout import (
    first_stations,
    infer_barred,
    infer_capacity,
    infer_joins,
    turns_arrivals_away,
)
from sactfw.preparation.quota import quota_space


def level_counts(columns: tuple[Column, ...]) -> Ints:
    return np.array([len(column.levels or ()) for column in columns], dtype=int)


def state_space(
    log: Log, values: Floats, moves: Bools, usable: Bools
) -> tuple[StateSpace, StateSpace | None, dict[str, str]]:
    """The space, a network's grid, and notes on what was inferred.

    `moves` marks rows that the next row follows. A network has too many combinations of lengths to
    plan for each, so its space may be just those of the log.
    """
    schema, names, notes = log.schema, log.schema.state_names, dict[str, str]()
    if schema.quota:
        return quota_space(schema, values[usable], level_counts(schema.state)), None, notes
    phase = names.index(schema.cycle.name) if schema.cycle else -1
    counts = np.array([c.levels is None and c.edges is None for c in schema.state], dtype=bool)
    counts &= (np.arange(len(names)) != phase) & (values == np.round(values)).all(axis=0)
    steps = values[moves], log.action[moves], np.roll(values, -1, axis=0)[moves]
    if log.paths is not None:
        joins = first_stations(log)
    elif schema.joins is None:
        joins = infer_joins(*steps, counts, len(schema.actions))
        if (joins >= 0).any():
            listed = ",".join(names[j] if j >= 0 else "null" for j in joins)
            notes["joins"] = f"[{listed}], inferred from the log (log.joins overrides it)"
    else:
        joins = np.array([-1 if name is None else names.index(name) for name in schema.joins])
    if schema.capacity is None:
        capacity = infer_capacity(values, log.action, np.where(counts[joins], joins, -1))
        if np.isfinite(capacity).any():
            listed = ",".join(f"{c:.0f}" if np.isfinite(c) else "null" for c in capacity)
            notes["capacity"] = f"[{listed}], inferred from the log (log.capacity overrides it)"
    else:
        given = (np.inf if limit is None else limit for limit in schema.capacity)
        capacity = np.array([np.inf if limit > LONGEST_QUEUE else limit for limit in given])
    seen = np.unique(pd.DataFrame(values[usable]).drop_duplicates().to_numpy(), axis=0)
    space = StateSpace(seen, level_counts(schema.state), joins, capacity.astype(float), phase)
    space = replace(space, stations=tuple(map(names.index, schema.stations)))
    queues = space.queues[counts[space.queues]]
    for queue in queues:
        _check_no_stray_length(values[usable, queue], names[queue])
    if space.stations or (log.departure is not None and _has_many_pools(space, queues)):
        cells = Cells.within(MOST_GRID_STATES, space, values[usable][:, queues], queues.tolist())
        return cells.space if cells.is_exact(queues.tolist()) else space, cells.space, notes
    can_grow = np.array([not turns_arrivals_away(*steps, joins, q) for q in queues], dtype=bool)
    servers = schema.settings.get("servers", 0)
    staffed = [servers if isinstance(servers, int) else servers.get(names[q], 0) for q in queues]
    space, ends = _filled(space, queues, can_grow, np.array(staffed))

    barred = np.zeros((len(space), space.n_actions), dtype=bool)
    if schema.capacity is None and (joins[1:] < 0).any():
        barred = infer_barred(space.locate(values), log.action, joins, len(space))
    if barred.any():
        notes["unavailable"] = (
            f"in {barred.any(axis=1).sum():,} well-visited states a treatment was never given, "
            "and is taken to be infeasible there (log.capacity overrides it)"
        )
    # Without a wall, joining at the last planned length would cost nothing, and a policy that
    # believed so would let the real queue run away.
    walls = {queue: end for queue, end in ends.items() if queue != joins[0]}
    for queue, end in walls.items():
        barred |= (space.values[:, queue] >= end)[:, None] & (joins == queue)
    if walls:
        limits = ", ".join(f"{names[queue]} to {end:.0f}" for queue, end in walls.items())
        notes["limit"] = f"the policy holds {limits} at most, as the log shows nothing near that"
    return replace(space, barred=barred if barred.any() else None), None, notes


def _has_many_pools(seen: StateSpace, counted: Ints) -> bool:
    """`counted` are the queues whose state is a length."""
    if len(counted) < max(FEWEST_QUEUES_A_NETWORK, len(seen.queues)):
        return False
    lengths = np.minimum(seen.values.max(axis=0) + 1, seen.capacity)[counted] + 1
    return len(seen.emptied) * math.prod(lengths.tolist()) > MOST_FILLED_STATES


def _check_no_stray_length(lengths: Floats, name: str) -> None:
    usual = np.quantile(lengths, 0.99, method="lower")
    rare = np.unique(lengths[lengths >= usual])
    leaps = np.flatnonzero(np.diff(rare) > STRAY_LENGTH_LEAP + rare[:-1])
    if len(leaps):
        last, stray = rare[leaps[0] : leaps[0] + 2]
        raise SactError(
            f"The queue '{name}' is {stray:.0f} or more in {(lengths >= stray).sum():,} rows and "
            f"at most {last:.0f} in all others, but a queue grows by one at a time. If that value "
            "marks a missing one, name it in log.missing; otherwise correct those rows."
        )


def _filled(
    space: StateSpace, queues: Ints, can_grow: Bools, staffed: Ints
) -> tuple[StateSpace, dict[int, float]]:
    """Adds all queue lengths from empty to somewhat beyond those seen, in each context seen.

    Any rule can empty a queue, also one that the log never saw short. Where that makes too many
    states, only a few of the lengths far below the log's are kept. Lengths up to a queue's known
    number of servers count as near. Also gives the last length of each queue that was lengthened
    and is still not full there.
    """
    contexts = space.values.copy()
    contexts[:, queues] = 0
    grid, longest = np.unique(contexts, axis=0), space.values[:, queues].max(axis=0, initial=0)
    capacity = space.capacity[queues]
    shortest = space.values[:, queues].min(axis=0, initial=np.inf)
    near = np.maximum(shortest - np.maximum(longest - shortest, LONGEST_QUEUE_MARGIN), 0)
    usual = np.minimum(longest // 2 + 2, LONGEST_QUEUE_MARGIN)
    margins = np.maximum(usual, staffed - longest), usual, 1
    for margin, below in product(margins, (MOST_FILLED_STATES, SPARSE_QUEUE_LENGTHS, 1)):
        ends = np.maximum(np.minimum(longest + margin * can_grow, capacity), longest)
        counts = np.minimum(near, below).astype(int)
        if len(grid) * np.prod(counts + ends - near + 1) <= MOST_FILLED_STATES:
            break
    else:
        return space, {}
    for queue, count, start, end in zip(queues, counts, near, ends, strict=True):
        lengths = np.append(np.arange(count) * start // max(count, 1), np.arange(start, end + 1))
        grid = np.repeat(grid, len(lengths), axis=0)
        grid[:, queue] = np.resize(lengths, len(grid))
    values = np.unique(np.vstack([space.values, grid[space.room_at(grid).any(axis=1)]]), axis=0)
    short = (longest < ends) & (ends < capacity)
    return replace(space, values=values), dict(
        zip(queues[short].tolist(), ends[short], strict=True)
    )
