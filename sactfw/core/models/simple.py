"""Rules that a person can apply by hand, and that SQL can express.

A score card is `Rule(Points(...), space, costs=(CutOffs(...),))`, and a tree `Rule(Branch(...),
space)`. Either may have `restrictions`, and neither has `prices`.
"""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.conditions import Condition
from sactfw.core.model import Model


@dataclass(frozen=True, eq=False)
class Points(Model):
    """Each action's total: the sum of the points of the lines whose condition holds."""

    kind, since_format = "points", 3
    conditions: tuple[Condition, ...]
    points: Floats
    """Lines by actions: whole numbers, and 0 for control."""

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        features, totals = np.hstack([x, s]), np.zeros((len(x), self.points.shape[1]))
        for condition, points in zip(self.conditions, self.points, strict=True):
            totals += condition.holds(features)[:, None] * points
        return totals


@dataclass(frozen=True, eq=False)
class CutOffs(Model):
    """The total that each action must exceed, in the first band of states whose condition holds."""

    kind, since_format = "cut_offs", 3
    bands: tuple[Condition, ...]
    """They read only the state."""
    cut_offs: Floats
    """Bands by actions, with a last row for all other states: whole numbers, and 0 for control."""

    def predict(self, x: Floats, s: Floats) -> Floats:
        features = np.hstack([x, s])
        held = [*(band.holds(features) for band in self.bands), np.ones(len(x), dtype=bool)]
        return self.cut_offs[np.argmax(held, axis=0)]


@dataclass(frozen=True, eq=False)
class Branch(Model):
    """A leaf, or a condition with a branch for where it holds and one for all other units.

    A unit whose action is not allowed gets the first that is.
    """

    kind, since_format = "branch", 3
    action: int
    n_actions: int
    condition: Condition | None = None
    branches: tuple["Branch", ...] = ()

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        if self.condition is None:
            return np.tile(np.eye(self.n_actions)[self.action], (len(x), 1))
        yes, no = (branch.predict(x, s) for branch in self.branches)
        return np.where(self.condition.holds(np.hstack([x, s]))[:, None], yes, no)
