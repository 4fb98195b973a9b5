"""A state space and its pools, as the event loop's tables."""

import math
from collections.abc import Sequence

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.service import Pool
from sactfw.core.state_space import StateSpace
from sactfw.replay.events import Layout

MOST_CELLS = 2_000_000


def fits(space: StateSpace) -> bool:
    """Whether the tables of every length, and of every combination of them, are small enough."""
    lengths = _lengths(space)
    combinations = (int(space.context.max()) + 1) * math.prod(map(len, lengths))
    return max([combinations, *(known[-1] for known in lengths)]) <= MOST_CELLS


def layout_of(space: StateSpace, pools: Sequence[Pool]) -> Layout:
    """A length that is no state's counts as the next below it, and so does a bin's."""
    queues, lengths = space.queues, _lengths(space)
    shape = tuple(map(len, lengths))
    every = np.arange(int(max(known[-1] for known in lengths)) + 1)
    steps = [
        np.maximum(np.searchsorted(known, every, side="right") - 1, 0) * math.prod(shape[at + 1 :])
        for at, known in enumerate(lengths)
    ]
    contexts = space.values[np.unique(space.context, return_index=True)[1]]
    cells = np.repeat(contexts, math.prod(shape), axis=0)
    grid = np.stack(np.meshgrid(*lengths, indexing="ij"), axis=-1).reshape(-1, len(queues))
    cells[:, queues] = np.tile(grid, (len(contexts), 1))
    pool, line = np.zeros((2, len(queues)), dtype=np.int64)
    pool_lines = np.cumsum([0, *(max(each.ranks) + 1 for each in pools)])
    for number, each in enumerate(pools):
        members = np.searchsorted(queues, each.queues)
        pool[members], line[members] = number, pool_lines[number] + each.ranks
    return Layout(
        queue=np.where(space.joins < 0, -1, np.searchsorted(queues, space.joins)),
        pool=pool,
        line=line,
        pool_lines=pool_lines,
        steps=np.array(steps, dtype=np.int64),
        states=space.locate(cells).astype(np.int64).reshape(len(contexts), -1),
    )


def neighbours(space: StateSpace, queue: int, step: int) -> tuple[Ints, Floats]:
    """Each state's next along a state column, up or down, and how many units apart they are."""
    lengths, values = np.unique(space.values[:, queue]), space.values.copy()
    places = np.searchsorted(lengths, values[:, queue]) + step
    values[:, queue] = lengths[np.clip(places, 0, len(lengths) - 1)]
    return space.locate(values), np.maximum(np.abs(values - space.values)[:, queue], 1)


def _lengths(space: StateSpace) -> list[Floats]:
    return [np.unique(space.values[:, queue]) for queue in space.queues]
