"""Combinations of some lengths of each station, few enough to hold however many stations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.constants.planning import LONGEST_QUEUE_MARGIN
from sactfw.core.arrays import Floats, Ints
from sactfw.core.state_space import StateSpace

FEWEST_SPREAD_KNOTS = 6


@dataclass(frozen=True, eq=False)
class Cells:
    """A length counts as the nearest of its station's knots."""

    space: StateSpace
    knots: Sequence[Floats]
    """For each of the space's queues."""

    @staticmethod
    def on(space: StateSpace) -> "Cells":
        return Cells(space, [np.unique(space.values[:, queue]) for queue in space.queues])

    @staticmethod
    def within(most: int, space: StateSpace, lengths: Floats, read: Sequence[int]) -> "Cells":
        """At most about so many, for arrivals that find these `lengths`: rows by queues.

        Only the state columns in `read` have more than one length.
        """
        longest, capacity = lengths.max(axis=0), space.capacity[space.queues]
        margin = np.minimum(longest // 2 + 2, LONGEST_QUEUE_MARGIN)
        tops = np.maximum(np.minimum(longest + margin, capacity), longest)
        counts = np.where(np.isin(space.queues, read), tops + 1, 1).astype(int)
        while counts.max() > 1 and len(space.emptied) * math.prod(counts.tolist()) > most:
            counts[counts.argmax()] = int(0.9 * counts.max())
        knots = list(map(_knots, lengths.T, tops, counts, capacity))
        values = np.unique(_crossed(space, knots), axis=0)
        return Cells(replace(space, values=values, barred=None), knots)

    def is_exact(self, read: Sequence[int]) -> bool:
        """Whether these state columns have every length up to their last."""
        pairs = zip(self.space.queues.tolist(), self.knots, strict=True)
        return all(len(knots) == knots[-1] + 1 > 1 for queue, knots in pairs if queue in read)

    @cached_property
    def steps(self) -> Ints:
        """As in `events.Units`, and so is `table`."""
        every, shape = np.arange(max(k[-1] for k in self.knots) + 1), list(map(len, self.knots))
        steps = []
        for at, (knots, queue) in enumerate(zip(self.knots, self.space.queues, strict=True)):
            borders = (knots[1:] + knots[:-1]) / 2
            if len(borders) and knots[-1] >= self.space.capacity[queue]:
                borders[-1] = knots[-1] - 0.5  # Only a full station is taken for full.
            steps.append(np.searchsorted(borders, every) * math.prod(shape[at + 1 :]))
        return np.array(steps, dtype=np.int64)

    @cached_property
    def table(self) -> Ints:
        states = self.space.locate(_crossed(self.space, self.knots))
        return states.astype(np.int64).reshape(len(self.space.emptied), -1)

    def states(self, context: Ints, lengths: Ints) -> Ints:
        """The position in `space` of each arrival's cell."""
        steps = self.steps[np.arange(len(self.knots)), np.minimum(lengths, self.steps.shape[1] - 1)]
        return self.table[context, steps.sum(axis=1)]


def _knots(lengths: Floats, top: float, count: int, capacity: float) -> Floats:
    if count > top:
        return np.arange(top + 1)
    usual = np.quantile(lengths, (np.arange(count) + 0.5) / count)
    if count >= FEWEST_SPREAD_KNOTS:  # Another rule leads to other lengths than the log's.
        usual = (usual + np.linspace(0, top, count)) / 2
        usual[[0, -1]] = 0, top
    if count > 1 and top >= capacity:
        usual[-1] = top
    return np.unique(usual.round())


def _crossed(space: StateSpace, knots: Sequence[Floats]) -> Floats:
    """Every combination in every context, with the last station's length running fastest."""
    values = space.emptied.values
    for queue, lengths in zip(space.queues, knots, strict=True):
        values = np.repeat(values, len(lengths), axis=0)
        values[:, queue] = np.resize(lengths, len(values))
    return values
