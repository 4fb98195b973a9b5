"""The cost of the work that a unit needs.

A unit that is expected to hold a server for m(x, s, a) pays p(s, a) m(x, s, a). With m̄(a) the mean
over all arrivals, that is the state's threshold p m̄ plus the unit's own surcharge p (m - m̄).
"""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.model import Model
from sactfw.core.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Constant(Model):
    """One number for each action."""

    kind, since_format = "constant", 2
    values: Floats

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.tile(self.values, (len(x), 1))


@dataclass(frozen=True, eq=False)
class WorkCost(Model):
    """The surcharge p (m - m̄), as one term of a rule's cost."""

    work: Model
    """m: the expected time on a server."""
    space: StateSpace
    prices: Floats
    """p, states by actions: what one unit of time on a server costs other units."""
    average: Floats
    """m̄, for each action. It is 0 for one that joins no queue."""

    @property
    def differs(self) -> bool:
        """Whether units differ in expected work. If not, the rule is the paper's."""
        return not isinstance(self.work, Constant)

    @property
    def thresholds(self) -> Floats:
        """States by actions: p m̄, less control's."""
        cost = self.prices * self.average
        return cost - cost[:, :1]

    def predict(self, x: Floats, s: Floats) -> Floats:
        return (self.work.predict(x, s) - self.average) * self.prices[self.space.locate(s)]

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        prices = self.prices[self.space.locate(s), None]
        return (self.work.predict_grid(x, s) - self.average) * prices


@dataclass(frozen=True, eq=False)
class WorkPriced(Model):
    """The reward less the surcharge: the form in which a `Rule` holds and saves its `WorkCost`.

    So `Rule(rule.model, rule.space, other_prices)` still charges for work, as plugins expect.
    """

    kind, since_format = "work_priced", 2
    rewards: Model
    work: Model
    space: StateSpace
    prices: Floats
    average: Floats

    @property
    def cost(self) -> WorkCost:
        return WorkCost(self.work, self.space, self.prices, self.average)

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.rewards.predict(x, s) - self.cost.predict(x, s)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.rewards.predict_grid(x, s) - self.cost.predict_grid(x, s)
