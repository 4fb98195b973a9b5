"""The model of `learner=scores`. It is apart from the learner, so that it loads without SciPy."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Floats, Ints, Model, Saved


@dataclass(frozen=True, eq=False)
class Curve(Saved):
    """An action's effect as a broken line in its score. It is straight beyond the knots."""

    kind, since_format = "given.curve", 3
    column: int
    usual: float
    """What stands in for a missing score."""
    knots: Floats
    coefficients: Floats
    """For 1, the score, and its excess over each knot."""

    def design(self, x: Floats) -> Floats:
        score = np.nan_to_num(x[:, self.column], nan=self.usual)[:, None]
        return np.hstack([np.ones_like(score), score, np.maximum(score - self.knots, 0)])

    def effect(self, x: Floats) -> Floats:
        return self.design(x) @ self.coefficients


@dataclass(frozen=True, eq=False)
class GivenEffects(Model):
    """A learned level, the given effects, and what the log shows that a queue takes from them."""

    kind, since_format = "given", 3
    curves: tuple[Curve, ...]
    """One for each action after control."""
    queues: Ints
    level: Model | None = None
    """Its first column is control's reward where the queues are empty."""
    congestion: Model | None = None

    def predict(self, x: Floats, s: Floats) -> Floats:
        rewards = np.column_stack([np.zeros(len(x)), *(curve.effect(x) for curve in self.curves)])
        empty = np.where(np.isin(np.arange(s.shape[1]), self.queues), 0.0, s)
        if self.congestion is not None:
            rewards += self.congestion.predict(x, s) - self.congestion.predict(x, empty)
        return rewards if self.level is None else rewards + self.level.predict(x, empty)[:, :1]
