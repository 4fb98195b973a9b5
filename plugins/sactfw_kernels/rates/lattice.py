"""Every combination of queue lengths, in every context, that the time between arrivals may pass.

A context is one value of the state's other columns, such as a phase of the day.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.plugin import Floats, Ints, StateSpace

MOST_POINTS = 300_000


@dataclass(frozen=True, eq=False)
class Lattice:
    space: StateSpace
    contexts: Floats
    context_of_state: Ints
    shape: tuple[int, ...]
    """The number of contexts, then each queue's number of lengths."""

    @staticmethod
    def around(space: StateSpace) -> "Lattice | None":
        """Builds the lattice of all queue lengths in each context of the space.

        None if the state has no queues that are counts, or too many combinations of them.
        """
        lengths = space.values[:, space.queues]
        if not lengths.size or (lengths < 0).any() or (lengths % 1).any():
            return None
        others = space.values.copy()
        others[:, space.queues] = 0
        contexts, context_of_state = np.unique(others, axis=0, return_inverse=True)
        longest = lengths.max(axis=0)
        sizes = longest + 1 + (longest < space.capacity[space.queues])
        if len(contexts) * sizes.prod() > MOST_POINTS:
            return None
        return Lattice(space, contexts, context_of_state.ravel(), (len(contexts), *map(int, sizes)))

    @cached_property
    def points(self) -> Ints:
        """Axes by points: the context, then each queue's length."""
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @cached_property
    def strides(self) -> Ints:
        """For each queue, how far one departure moves a point's position."""
        return np.cumprod([1, *self.shape[:1:-1]])[::-1]

    @cached_property
    def values(self) -> Floats:
        """Points by state columns."""
        values = self.contexts[self.points[0]]
        values[:, self.space.queues] = self.points[1:].T
        return values

    @cached_property
    def nearest_state(self) -> Ints:
        return self.space.locate(self.values)

    def position(self, context: Ints, values: Floats) -> Ints:
        lengths = values[:, self.space.queues].T.astype(int)
        return np.ravel_multi_index((context, *lengths), self.shape)
