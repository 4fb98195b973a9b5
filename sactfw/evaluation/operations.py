"""How the system runs under a rule."""

import numpy as np

from sactfw.core.schema import Schema
from sactfw.core.scoring import Score
from sactfw.core.state_space import StateSpace
from sactfw.evaluation.results import Operations


def operations_of(score: Score, space: StateSpace, schema: Schema) -> Operations:
    """Sums up the actions taken and the queues met under a rule."""
    occupancy, uses = score.occupancy, score.stations
    by_state, by_action, names = occupancy.sum(axis=1), occupancy.sum(axis=0), schema.state_names
    numeric = [
        position
        for position, column in enumerate(schema.state)
        if column.levels is None and column.edges is None and position != space.phase
    ]
    queues = [position for position in numeric if position in space.queues] or numeric
    full = space.values >= space.capacity
    return Operations(
        action_shares={str(a): float(s) for a, s in zip(schema.actions, by_action, strict=True)},
        share_treated=float(by_action[1:].sum()),
        mean_queues={
            names[q]: uses[q].mean_length if uses else float(by_state @ space.values[:, q])
            for q in queues
        },
        share_full={
            names[q]: uses[q].share_full if q in uses else float(by_state @ full[:, q])
            for q in np.flatnonzero(np.isfinite(space.capacity)).tolist()
        },
        share_any_full=float(by_state @ full.any(axis=1)),
    )
