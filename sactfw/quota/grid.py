"""The states under a quota: each context, at each phase, with each count of the quota used."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.schema import Quota
from sactfw.core.state_space import StateSpace


def with_size(space: StateSpace, size: int) -> StateSpace:
    """The same contexts and phases, under a quota of this size."""
    counts, capacity = Quota("", size).counts, space.capacity.copy()
    values = np.repeat(space.emptied.values, len(counts), axis=0)
    values[:, space.quota], capacity[space.quota] = np.resize(counts, len(values)), size
    return replace(space, values=np.unique(values, axis=0), capacity=capacity)


@dataclass(frozen=True, eq=False)
class Grid:
    space: StateSpace

    @cached_property
    def counts(self) -> Floats:
        """Of the quota used, the last being all of it."""
        return np.unique(self.space.values[:, self.space.quota])

    @cached_property
    def context(self) -> Ints:
        """For each state, a number for its other columns and its period's place in the cycle."""
        others = self.space.values.copy()
        others[:, self.space.quota] = 0
        others[:, self.space.phase] -= self.phase
        return np.unique(others, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def phase(self) -> Ints:
        """For each state, the phase within its period."""
        in_cycle = self.space.values[:, self.space.phase].astype(int)
        return in_cycle % ((in_cycle.max() + 1) // self.space.periods)

    @cached_property
    def level(self) -> Ints:
        """For each state, its position among `counts`."""
        return self.counts.searchsorted(self.space.values[:, self.space.quota])

    @cached_property
    def states(self) -> Ints:
        """Contexts by phases by levels."""
        states = np.empty((self.context.max() + 1, self.phase.max() + 1, len(self.counts)), int)
        states[self.context, self.phase, self.level] = np.arange(len(self.space))
        return states
