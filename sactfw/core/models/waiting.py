"""Models of an outcome that depends on how long the unit waits.

With η(x, s, a, w) the expected reward after a wait w, and q_j(s, a) the weight of the j-th point
w_j of a small grid of waits, the reward that a unit can expect on arrival is

    r(x, s, a) = sum_j q_j(s, a) η(x, s, a, w_j).

Saved policies fix the kinds and the names of the fields.
"""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.model import Model, Saved
from sactfw.core.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class OutcomeGivenWait(Saved):
    """η: a unit's expected reward at each point of a grid of waits."""

    kind, since_format = "by_fate", 2
    model: Model
    """It takes a point's columns after the covariates."""
    fates: Floats
    """The grid: each point's wait and whether the unit gave up, as far as either happens. The
    first point is no wait."""
    at_once: Model | None = None
    """If given, the reward without a wait. Then `model` says only what a wait changes."""

    def at(self, point: int, x: Floats, s: Floats, grid: bool = False) -> Floats:
        """As `Model.predict` or, with `grid`, as `Model.predict_grid`."""

        def ask(model: Model, columns: Floats) -> Floats:
            return model.predict_grid(columns, s) if grid else model.predict(columns, s)

        def after(point: int) -> Floats:
            return ask(self.model, np.hstack([x, np.tile(self.fates[point], (len(x), 1))]))

        if self.at_once is None:
            return after(point)
        return ask(self.at_once, x) + (after(point) - after(0) if point else 0.0)

    def lost_along(self, weights: Floats, x: Floats, s: Floats) -> tuple[Floats, Floats]:
        """The reward without a wait, and what the points take from it, weighted for each action."""
        points = np.union1d(0, np.flatnonzero(weights.any(axis=1)))
        columns = np.hstack(
            [np.tile(x, (len(points), 1)), np.repeat(self.fates[points], len(x), 0)]
        )
        after = self.model.predict(columns, np.tile(s, (len(points), 1)))
        after = after.reshape(len(points), len(x), -1)
        lost = (weights[points, None] * (after[0] - after)).sum(axis=0)
        return after[0] if self.at_once is None else self.at_once.predict(x, s), lost


@dataclass(frozen=True, eq=False)
class OutcomeOverWaits(Model):
    """r: the expected reward, averaged over the waits that a unit may have in its state."""

    kind, since_format = "awaited", 2
    outcomes: OutcomeGivenWait
    space: StateSpace
    weights: Floats
    """q: states by actions by points of the grid."""

    def predict(self, x: Floats, s: Floats) -> Floats:
        weights = self.weights[self.space.locate(s)]
        rewards = np.zeros(weights.shape[:2])
        for point in np.flatnonzero(weights.any(axis=(0, 1))).tolist():
            rows = np.flatnonzero(weights[..., point].any(axis=1))
            rewards[rows] += weights[rows, :, point] * self.outcomes.at(point, x[rows], s[rows])
        return rewards

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        weights = self.weights[self.space.locate(s), None]
        points = np.flatnonzero(weights.any(axis=(0, 1, 2))).tolist()
        return np.asarray(sum(weights[..., j] * self.outcomes.at(j, x, s, True) for j in points))
