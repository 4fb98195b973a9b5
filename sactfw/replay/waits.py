"""The grid of waits at which outcomes are predicted. Any other wait mixes two of its points."""

from dataclasses import dataclass

import numpy as np

from sactfw.constants.replay_planning import (
    FEWEST_UNITS_WAITING,
    GAVE_UP_WAIT_QUANTILES,
    SERVED_WAIT_QUANTILES,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.service import Stays

# Learners cut a column short of its extremes.
HIGHEST_QUANTILE = 0.998


@dataclass(frozen=True, eq=False)
class WaitGrid:
    """Its points are some waits that end in service, and then some that end in giving up."""

    served: Floats
    """Rising waits, from 0."""
    gave_up: Floats
    """Empty if too few units give up to learn from."""
    worsens: bool = False
    """Whether waits beyond the longest go on costing at its mean rate, or cost no more."""

    @staticmethod
    def of(stays: Stays) -> "WaitGrid":
        def knots(waits: Floats, shares: tuple[float, ...]) -> Floats:
            # Rounded, since a policy keeps them and must hold no row's own value.
            at = np.quantile(waits, shares) if len(waits) >= FEWEST_UNITS_WAITING else np.zeros(0)
            return np.unique([float(f"{wait:.2g}") for wait in at])

        longest = max(np.quantile(stays.wait, HIGHEST_QUANTILE), 0)
        waits = np.minimum(stays.wait[~stays.gave_up & (stays.wait > 0)], longest or np.inf)
        return WaitGrid(
            np.union1d(0, knots(waits, SERVED_WAIT_QUANTILES)),
            knots(stays.wait[stays.gave_up], GAVE_UP_WAIT_QUANTILES),
        )

    def __len__(self) -> int:
        return len(self.served) + len(self.gave_up)

    @property
    def table(self) -> Floats:
        """Each point's `columns`."""
        return self.columns(*self.fates)

    @property
    def fates(self) -> tuple[Floats, Bools]:
        """Each point's wait, and whether the unit gave up."""
        return np.concatenate([self.served, self.gave_up]), np.arange(len(self)) >= len(self.served)

    def columns(self, wait: Floats, gave_up: Bools) -> Floats:
        """What an outcome model gets after the covariates."""
        return np.column_stack([wait, gave_up])[:, : 2 if len(self.gave_up) else int(len(self) > 1)]

    def mix(self, wait: Floats, gave_up: Bools) -> tuple[Ints, Ints, Floats]:
        """For each unit two points, and the second's weight."""
        place = np.interp(wait, self.served, np.arange(len(self.served)))
        beyond = wait > self.served[-1]
        if len(self.gave_up):
            points = np.arange(len(self.served), len(self))
            place[gave_up] = np.interp(wait[gave_up], self.gave_up, points)
            beyond &= ~gave_up
        low = place.astype(np.int32)
        high, weight = np.minimum(low + 1, len(self) - 1), place - low
        if self.worsens:
            high[beyond], low[beyond] = len(self.served) - 1, 0
            weight[beyond] = wait[beyond] / self.served[-1]
        return low, high, weight

    def rewards(self, table: Floats, rows: Ints, wait: Floats, gave_up: Bools) -> Floats:
        """`table` has a column for each point, and `rows` says which of its rows each unit is."""
        rewards = table[rows, 0]
        if len(self) > 1:
            late = np.flatnonzero((wait > 0) | gave_up)
            low, high, weight = self.mix(wait[late], gave_up[late])
            rows, flat = rows[late] * len(self), table.ravel()
            rewards[late] = (1 - weight) * flat[rows + low] + weight * flat[rows + high]
        return rewards
