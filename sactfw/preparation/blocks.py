"""Cuts a trajectory into blocks that are independent, or as nearly so as the log allows."""

import numpy as np

from sactfw.constants.estimation import FEWEST_BLOCKS, LARGEST_BLOCK_SHARE, STRETCH_COUNT_POWER
from sactfw.core.arrays import Bools, Ints
from sactfw.core.state_space import StateSpace


def cut_blocks(space: StateSpace, state: Ints, starts: Bools) -> tuple[Ints, str]:
    """Each row's block, and the way they were cut: "empty", "state" or "stretches".

    Waits overlap until the system empties, so the empty state is the first choice. The most
    visited state regenerates the state alone. Failing both, the log is cut into equal stretches.
    """
    counts = space.queues if len(space.queues) else np.flatnonzero(space.levels == 0)
    counts = counts[counts != space.phase]
    empty = (space.values[:, counts] == 0).all(axis=1) & (len(counts) > 0)
    if space.phase >= 0:
        empty &= space.values[:, space.phase] == _quietest_phase(space, state, empty)
    for way, cuts in [("empty", empty[state]), ("state", state == np.bincount(state).argmax())]:
        block = np.cumsum(cuts | starts) - 1
        if block[-1] + 1 >= FEWEST_BLOCKS and np.bincount(block).max() < LARGEST_BLOCK_SHARE * len(
            block
        ):
            return block, way
    stretches = max(FEWEST_BLOCKS, round(len(state) ** STRETCH_COUNT_POWER))
    stretch = np.arange(len(state)) * stretches // len(state)
    return np.cumsum(starts | (np.diff(stretch, prepend=-1) > 0)) - 1, "stretches"


def _quietest_phase(space: StateSpace, state: Ints, empty: Bools) -> int:
    phases = space.values[state[empty[state]], space.phase].astype(int)
    return int(np.bincount(phases, minlength=1).argmax())
