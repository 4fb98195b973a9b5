"""Models that change what another sees of the state or the covariates."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Model
from sactfw.core.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Scaled(Model):
    """A model times a factor for each state."""

    kind, since_format = "scaled", 2
    model: Model
    space: StateSpace
    factors: Floats

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict(x, s) * self.factors[self.space.locate(s), None]

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict_grid(x, s) * self.factors[self.space.locate(s), None, None]


@dataclass(frozen=True, eq=False)
class Blind(Model):
    """A model that finds these state columns empty, whatever they hold."""

    kind, since_format = "blind", 2
    model: Model
    columns: Ints

    @property
    def effects_only(self) -> bool:
        return self.model.effects_only

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict(x, self._emptied(s))

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        distinct, which = np.unique(self._emptied(s), axis=0, return_inverse=True)
        return self.model.predict_grid(x, distinct)[which.ravel()]

    def _emptied(self, s: Floats) -> Floats:
        return np.where(np.isin(np.arange(s.shape[1]), self.columns), 0.0, s)


@dataclass(frozen=True, eq=False)
class Without(Model):
    """A model that never saw these covariates."""

    kind, since_format = "without", 3
    model: Model
    columns: Ints

    @property
    def effects_only(self) -> bool:
        return self.model.effects_only

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict(np.delete(x, self.columns, axis=1), s)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict_grid(np.delete(x, self.columns, axis=1), s)
