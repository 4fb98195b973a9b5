"""A fitted work model. It is apart from the fitting, so that deciding needs no SciPy."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Floats, Model


@dataclass(frozen=True, eq=False)
class Exponential(Model):
    """The exponential of a model, within the range of the work that it was learned on."""

    kind, since_format = "exponential", 2
    logarithm: Model
    low: float
    high: float

    @staticmethod
    def of(logarithm: Model, work: Floats) -> "Exponential":
        # Whole powers of e, which are no row's own work.
        return Exponential(logarithm, np.floor(np.log(work.min())), np.ceil(np.log(work.max())))

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.exp(self.logarithm.predict(x, s).clip(self.low, self.high))

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return np.exp(self.logarithm.predict_grid(x, s).clip(self.low, self.high))
