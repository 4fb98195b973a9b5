"""A pool whose legs are served in some order: each one's wait, and what it costs to overtake.

A rule reads only the pool's length. The units waiting there are taken to be split among the ranks
as in Cobham's formula, with u_r the utilisation by the ranks up to r:

    the mean wait of rank r is in proportion to 1 / ((1 - u_(r-1)) (1 - u_r)).

A stay waits for those of its own rank and before it, and for all who arrive to go before it. No
order changes the total of work times wait. So what a stay saves against the last rank, others lose:
each earlier rank in proportion to its utilisation, and the last rank the rest. With one rank, all
of this is service in turn.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.constants.replay_planning import HIGHEST_UTILISATION
from sactfw.core.arrays import Floats
from sactfw.core.models.paths import EXPOSURE, STAYS, WORK
from sactfw.network.queue import PoolQueue


@dataclass(frozen=True, eq=False)
class Lines:
    queue: PoolQueue
    sent: Floats
    """The pool's legs by kinds of load: the mean for each arrival."""
    found: Floats
    """Contexts by lengths: the share of arrivals."""

    @property
    def mean_work(self) -> float:
        return float(self.sent[:, WORK].sum() / self.sent[:, STAYS].sum())

    @property
    def cost_of_waiting(self) -> float:
        """Of the average unit that is waiting."""
        return float(self._waiting @ self._cost)

    @cached_property
    def waits(self) -> Floats:
        """Legs by contexts by lengths."""
        ahead = (self._before | self._beside) @ self._waiting
        return np.array([self.queue.waits(self.mean_work, share) for share in ahead]) / self._free

    @property
    def overtaking(self) -> Floats:
        """The same: the price of work, for the waiting that it moves onto others."""
        is_last = ~self._before.any(axis=0)
        last, work = is_last.argmax(), self.sent[:, WORK]
        borne = np.where(
            is_last, self._free[last, 0, 0] * work / work[is_last].sum(), self._utilisation
        )
        return (self.waits[last] - self.waits) * (borne @ (self.sent[:, EXPOSURE] / work))

    @property
    def _cost(self) -> Floats:
        return self.sent[:, EXPOSURE] / self.sent[:, STAYS]

    @cached_property
    def _before(self) -> Floats:
        """Legs by legs: whether the second is served before the first."""
        rank = self.queue.paths.rank[self.queue.legs]
        return rank < rank[:, None]

    @property
    def _beside(self) -> Floats:
        return ~self._before & ~self._before.T

    @cached_property
    def _utilisation(self) -> Floats:
        """By leg."""
        queue = self.queue
        busy = (self.found * np.minimum(queue.lengths / queue.servers, 1)).sum()
        return min(busy, HIGHEST_UTILISATION) * self.sent[:, WORK] / self.sent[:, WORK].sum()

    @cached_property
    def _free(self) -> Floats:
        """The share of the servers' time that the earlier ranks leave."""
        return (1 - self._before @ self._utilisation)[:, None, None]

    @cached_property
    def _waiting(self) -> Floats:
        """By leg: its share of the units that are waiting."""
        free = self._free[:, 0, 0]
        counts = self.sent[:, STAYS] / (free * (free - self._beside @ self._utilisation))
        return counts / counts.sum()
