"""The parts of a rule that knows about waits and work."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.model import Model, Saved
from sactfw.core.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Constant(Model):
    """One number for each action."""

    kind, since_format = "constant", 2
    values: Floats

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.tile(self.values, (len(x), 1))


@dataclass(frozen=True, eq=False)
class ByFate(Saved):
    """A unit's expected reward at each of a few fates: how long it waits, and if it gives up.

    Between the waits of two fates, the reward is on the line between theirs.
    """

    kind, since_format = "by_fate", 2
    model: Model
    """It takes a fate's columns after the covariates."""
    fates: Floats
    """The wait and whether the unit gave up, as far as either happens. The first is no wait."""
    at_once: Model | None = None
    """If given, the reward without a wait. Then `model` says only what a wait changes."""

    def at(self, fate: int, x: Floats, s: Floats, grid: bool = False) -> Floats:
        def ask(model: Model, columns: Floats) -> Floats:
            return model.predict_grid(columns, s) if grid else model.predict(columns, s)

        def own(fate: int) -> Floats:
            return ask(self.model, np.hstack([x, np.tile(self.fates[fate], (len(x), 1))]))

        if self.at_once is None:
            return own(fate)
        return ask(self.at_once, x) + (own(fate) - own(0) if fate else 0.0)


@dataclass(frozen=True, eq=False)
class Awaited(Model):
    """The expected reward over the fates that await a unit in each state."""

    kind, since_format = "awaited", 2
    outcomes: ByFate
    space: StateSpace
    weights: Floats
    """States by actions by fates."""

    def predict(self, x: Floats, s: Floats) -> Floats:
        weights = self.weights[self.space.locate(s)]
        rewards = np.zeros(weights.shape[:2])
        for fate in np.flatnonzero(weights.any(axis=(0, 1))).tolist():
            met = np.flatnonzero(weights[..., fate].any(axis=1))
            rewards[met] += weights[met, :, fate] * self.outcomes.at(fate, x[met], s[met])
        return rewards

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        weights = self.weights[self.space.locate(s), None]
        fates = np.flatnonzero(weights.any(axis=(0, 1, 2))).tolist()
        return np.asarray(sum(weights[..., j] * self.outcomes.at(j, x, s, True) for j in fates))


@dataclass(frozen=True, eq=False)
class WorkPriced(Model):
    """The reward, less the price of the work that a unit needs beyond the average.

    A rule's own prices are then those of a unit of average work.
    """

    kind, since_format = "work_priced", 2
    rewards: Model
    work: Model
    space: StateSpace
    prices: Floats
    """States by actions: what one unit of time on a server costs other units."""
    average: Floats
    """For each action, the mean over arrivals of the expected work. 0 if it joins no queue."""

    @property
    def differs(self) -> bool:
        """Whether units differ in expected work. If not, this is the paper's rule."""
        return not isinstance(self.work, Constant)

    @property
    def average_prices(self) -> Floats:
        cost = self.prices * self.average
        return cost - cost[:, :1]

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.rewards.predict(x, s) - self.surcharge(self.work.predict(x, s), s)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.rewards.predict_grid(x, s) - self.surcharge(self.work.predict_grid(x, s), s)

    def surcharge(self, work: Floats, s: Floats) -> Floats:
        """For the expected work of rows, or of states by rows."""
        prices = self.prices[self.space.locate(s)]
        return (work - self.average) * (prices if work.ndim == 2 else prices[:, None])
