"""A bound on what a model may say of an action that a kind of unit never got."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.model import Model
from sactfw.core.rule import Restriction


@dataclass(frozen=True, eq=False)
class NoBetterUntried(Model):
    """An untried action is no better than the best tried one, and at most `worst` below it.

    No row holds a model's guess there, so it can be anything. A plan would chase a high one, even
    by filling the queue so that the unit must get that action.
    """

    kind, since_format = "no_better_untried", 3
    model: Model
    untried: tuple[Restriction, ...]
    """Each allows the actions that were tried. They read only the covariates."""
    worst: float

    @property
    def effects_only(self) -> bool:
        return self.model.effects_only

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self._bounded(self.model.predict(x, s), x)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self._bounded(self.model.predict_grid(x, s), x)

    def _bounded(self, rewards: Floats, x: Floats) -> Floats:
        tried = np.all([each.allows(x, x[:, :0]) for each in self.untried], axis=0)
        rows = np.flatnonzero(tried.any(axis=1) & ~tried.all(axis=1))
        own, rewards = rewards[..., rows, :], rewards.copy()
        best = np.where(tried[rows], own, -np.inf).max(axis=-1, keepdims=True)
        rewards[..., rows, :] = np.where(tried[rows], own, own.clip(best - self.worst, best))
        return rewards
