"""The finite set of states on which thresholds are planned."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints

FAR = 1e6


@dataclass(frozen=True, eq=False)
class StateSpace:
    values: Floats
    """States by columns. Text is its level's position."""
    levels: Ints
    """For each column, its number of text levels, or 0 for a number."""
    joins: Ints
    """For each action, the column that it adds one to, or -1."""
    capacity: Floats
    """For each column, its limit, or infinity."""
    phase: int = -1
    """The column that is the phase of a cycle, or -1."""
    barred: Bools | None = None
    """States by actions: what the log shows to be unavailable, though no capacity says so."""
    stations: tuple[int, ...] = field(default=(), kw_only=True, metadata={"since_format": 3})
    """Of a network, the columns that count the units at each station, whoever sends them there."""
    quota: int = field(default=-1, kw_only=True, metadata={"since_format": 3})
    """The column that counts a quota used, or -1. It is a queue that empties with each period."""
    periods: int = field(default=1, kw_only=True, metadata={"since_format": 3})
    """How many periods of that quota the cycle has."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def n_actions(self) -> int:
        return len(self.joins)

    @cached_property
    def queues(self) -> Ints:
        """The columns that some action joins, at once or later."""
        return np.union1d(self.joins[self.joins >= 0], np.array(self.stations, dtype=int))

    @property
    def wraps(self) -> int:
        """The column whose last value is next to its first, or -1. A quota's phases just end."""
        return self.phase if self.quota < 0 else -1

    @cached_property
    def context(self) -> Ints:
        """For each state, a number that it shares with those that differ only in their queues."""
        others = np.delete(self.values, self.queues, axis=1)
        return np.unique(others, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def emptied(self) -> "StateSpace":
        """A state for each context, in their order, with every queue empty."""
        values = self.values[np.unique(self.context, return_index=True)[1]]
        values[:, self.queues] = 0
        return replace(self, values=values, barred=None)

    @cached_property
    def steps(self) -> Floats:
        """Actions by columns: what each action adds to the state."""
        return (self.joins[:, None] == np.arange(self.values.shape[1])).astype(float)

    @cached_property
    def feasible(self) -> Bools:
        """States by actions. Where no action is feasible, control stands in."""
        return self.feasible_at(self.values)

    @cached_property
    def forced(self) -> Bools:
        """The states with no choice to make."""
        return self.feasible.sum(axis=1) == 1

    @cached_property
    def walls(self) -> Bools:
        """States by actions: the part of `barred` that is only the end of the planned lengths."""
        barred = np.zeros((len(self), self.n_actions), bool) if self.barred is None else self.barred
        return barred & (self.joins >= 0)

    @cached_property
    def without_walls(self) -> "StateSpace":
        if self.barred is None or not self.walls.any():
            return self
        rest = self.barred & ~self.walls
        return replace(self, barred=rest if rest.any() else None)

    def room_at(self, values: Floats) -> Bools:
        """Rows by actions: feasibility, before control stands in where nothing is feasible."""
        room = (self.joins < 0) | ~(values >= self.capacity)[:, self.joins]
        return room if self.barred is None else room & ~self.barred[self.locate(values)]

    def feasible_at(self, values: Floats) -> Bools:
        room = self.room_at(values)
        room[:, 0] |= ~room.any(axis=1)
        return room

    def locate(self, values: Floats) -> Ints:
        """The position of each row's state, or of the nearest one."""
        values = np.where(np.isnan(values), self.values[0], values).clip(*self._bounds)
        # Known states are looked up directly, which is quicker and spares importing SciPy.
        keys, order = self._index
        positions = order[keys[:-1].searchsorted(_keys_of(values))]
        if (other := self.values.take(positions, axis=0) != values).any():
            unknown = other.any(axis=1)
            positions[unknown] = self._tree.query(self.coordinates(values[unknown]))[1]
        return positions

    def coordinates(self, values: Floats) -> Floats:
        """Points whose distances compare states: text matters more than any count."""
        return values * np.where(self.levels > 0, FAR, 1.0)

    @cached_property
    def _reach(self) -> Floats:
        """For each column its greatest size, and one more for a count."""
        return np.abs(self.values).max(axis=0) + (self.values % 1 == 0).all(axis=0)

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """Seen from much further out, all states would round to the same distance."""
        return self.values.min(axis=0) - FAR, self.values.max(axis=0) + FAR

    @cached_property
    def _index(self) -> tuple[Floats, Ints]:
        keys = _keys_of(self.values)
        order = keys.argsort(kind="stable")
        return keys[order], order

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.coordinates(self.values))


def _keys_of(values: Floats) -> Floats:
    """A number for each row, which distinct states hardly ever share."""
    keys = np.zeros(len(values))
    for column in values.T:
        keys = keys * np.pi + column
    return keys
