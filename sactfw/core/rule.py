"""A decision rule on encoded rows: the feasible action with the most reward less its price."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.model import Model
from sactfw.core.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Rule:
    model: Model
    space: StateSpace
    prices: Floats | None = None
    """States by actions, with control's price zero. None means that all are free."""
    randomized: bool = False
    """If so, `model` gives the probability with which to draw each action."""

    def prices_at(self, s: Floats) -> Floats:
        """Rows by actions. A state outside the space has its nearest neighbour's prices."""
        if self.prices is None:
            return np.zeros((len(s), self.space.n_actions))
        return self.prices.take(self.space.locate(s), axis=0)

    def probabilities(self, x: Floats, s: Floats) -> Floats:
        """Rows by actions: the probability of each action."""
        return self.choose(self.model.predict(x, s), s)

    def probabilities_grid(self, x: Floats, s: Floats) -> Floats:
        """States by rows by actions."""
        return self.choose(self.model.predict_grid(x, s), s)

    def choose(self, predictions: Floats, s: Floats) -> Floats:
        """Probabilities from the model's `predict` or `predict_grid`. Ties go to control."""
        shape = (len(s), *(1,) * (predictions.ndim - 2), self.space.n_actions)
        feasible = self.space.feasible_at(s).reshape(shape)
        if self.randomized:
            probabilities = np.maximum(predictions, 1e-12) * feasible
            return probabilities / probabilities.sum(axis=-1, keepdims=True)
        net = predictions - np.where(feasible, self.prices_at(s).reshape(shape), np.inf)
        return np.eye(self.space.n_actions).take(net.argmax(axis=-1), axis=0)


def first_feasible_instead(probabilities: Floats, feasible: Bools) -> Floats:
    """Rows by actions. What falls on an infeasible action goes to the first feasible one."""
    kept = probabilities * feasible
    kept[np.arange(len(kept)), feasible.argmax(axis=1)] += (probabilities - kept).sum(axis=1)
    return kept
