"""Transitions counted in cells, where a cell is any grouping of (state, action) pairs."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sactfw.plugin import Dynamics, Floats, Ints, Sample


def pairs_of(sample: Sample) -> Ints:
    """Each row's row in a transition matrix."""
    return sample.state * sample.n_actions + sample.action


def gaps_of(sample: Sample) -> Floats:
    return np.ones(len(sample)) if sample.gap is None else sample.gap


def normalised(weights: sparse.csr_array) -> sparse.csr_array:
    totals = weights.sum(axis=1)
    return (sparse.diags_array(1 / np.where(totals > 0, totals, 1)) @ weights).tocsr()


def tally(sample: Sample, cell_of_pair: Ints) -> tuple[sparse.csr_array, Floats, Floats]:
    """For each pair, its whole cell's counts of next states, number of rows and total time."""
    cell, size = cell_of_pair[pairs_of(sample)], cell_of_pair.max() + 1
    counts = sparse.csr_array(
        (np.ones(len(sample)), (cell, sample.next_state)), shape=(size, len(sample.space))
    )
    rows, time = np.bincount(cell, minlength=size), np.bincount(cell, gaps_of(sample), size)
    return counts[cell_of_pair], rows[cell_of_pair].astype(float), time[cell_of_pair]


def frequencies(sample: Sample, cell_of_pair: Ints, position_of_pair: Floats) -> Dynamics:
    """Each cell's own frequencies. One that the log never saw copies the nearest that it did."""
    counts, rows, time = tally(sample, cell_of_pair)
    seen, donor = np.flatnonzero(rows), np.arange(len(rows))
    unseen = np.flatnonzero(rows == 0)
    donor[unseen] = seen[KDTree(position_of_pair[seen]).query(position_of_pair[unseen])[1]]
    moves, space, after = counts[donor].tocoo(), sample.space, after_decision(sample)
    pair, target = moves.coords
    # Past the longest queue in the log, the donor's moves start from this longer queue.
    beyond = (after > sample.s.max(axis=0)) & space.steps.any(axis=0)
    target = space.locate(space.values[target] + (beyond * (after - after[donor]))[pair])
    transitions = normalised(sparse.csr_array((moves.data, (pair, target)), shape=moves.shape))
    return Dynamics(transitions, (time[donor] / rows[donor]).reshape(-1, sample.n_actions))


def after_decision(sample: Sample) -> Floats:
    """For each pair, the state with the unit added to the queue that it joins."""
    space = sample.space
    joined = space.steps[None] * space.room_at(space.values)[:, :, None]
    return (space.values[:, None] + joined).reshape(len(space) * space.n_actions, -1)


def cells_of(sample: Sample, pool: str) -> tuple[Ints, Floats]:
    """Each pair's cell, and each cell's state columns and action (0 where actions are pooled).

    `pool` says what cells tell apart: "action" (and state), "occupancy", or "state" alone.
    """
    space = sample.space
    states = np.repeat(space.values, space.n_actions, axis=0)
    action = np.arange(len(states)) % space.n_actions * (pool == "action")
    keys = np.column_stack([after_decision(sample) if pool == "occupancy" else states, action])
    origins, cell_of_pair = np.unique(keys, axis=0, return_inverse=True)
    return cell_of_pair.ravel(), origins
