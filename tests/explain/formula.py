from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Model


@dataclass(frozen=True)
class Formula(Model):
    """Control is worth nothing, and `effect(x, s)` gives the other actions."""

    effect: Callable

    def predict(self, x, s):
        return np.column_stack([np.zeros(len(x)), self.effect(x, s)])
