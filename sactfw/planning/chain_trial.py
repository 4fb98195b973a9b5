"""A trial on the chain: a rule's shares by state give the exact long run of the fitted kernel."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.chain import Chain
from sactfw.core.problem import Dynamics
from sactfw.core.trial import LongRun


class Waiting(NamedTuple):
    """Each is states by actions, and 0 for an action that joins no queue."""

    mean_wait: Floats
    share_abandoned: Floats
    joins: Floats


@dataclass(eq=False)
class ChainTrial:
    rows: Ints
    states: Ints
    x: Floats
    s: Floats
    rewards: Floats
    """Units by actions."""
    dynamics: Dynamics
    anchor: int
    waiting: Waiting | None = None
    _last: Chain | None = field(default=None, init=False)

    def run(self, action: Ints) -> LongRun:
        size, count = self.dynamics.gaps.shape
        units = np.bincount(self.states, minlength=size)
        cells = np.bincount(self.states * count + action, minlength=size * count)
        shares = cells.reshape(size, count) / units[:, None]
        earned = np.bincount(self.states, self.rewards[np.arange(len(action)), action]) / units
        self._last = chain = self.dynamics.chain(shares, earned, self.anchor).after(self._last)
        visits, waiting = chain.stationary, []
        if self.waiting is not None:
            *totals, joined = (visits @ (shares * table).sum(axis=1) for table in self.waiting)
            waiting = [float(total / max(joined, 1e-300)) for total in totals]
        arrivals = (visits / units)[self.states]
        return LongRun(action, chain.gain, arrivals, float(visits @ chain.gaps), *waiting)
