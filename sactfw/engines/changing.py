"""Hands a method a changed service in place of the logged one, for `what_if`."""

from dataclasses import dataclass, field, replace

import numpy as np

from sactfw.core.arrays import Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.fitted import FittedSystem
from sactfw.core.sample import Sample
from sactfw.core.service import Change

_Inputs = tuple[Sample, Ints, Recipe]


@dataclass
class Changing(Engine):
    """Another engine, with a change or not yet. Its copies fit the same inputs only once."""

    engine: Engine
    change: Change | None = None
    fitted: list[tuple[_Inputs, FittedSystem]] = field(default_factory=list)
    was_asked: bool = field(default=False, init=False)
    """Whether anyone has had it fit."""

    def obstacle(self, sample: Sample) -> str:
        return self.engine.obstacle(sample)

    def choose(self, sample: Sample) -> Engine:
        return replace(self, engine=self.engine.choose(sample))

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        inputs, self.was_asked = (sample, fold, recipe), True
        system = next((system for earlier, system in self.fitted if _same(earlier, inputs)), None)
        if system is None:
            system = self.engine.fit(*inputs)
            self.fitted.append((inputs, system))
        return system if self.change is None else system.with_change(self.change)


def _same(one: _Inputs, other: _Inputs) -> bool:
    def arrays(sample: Sample, fold: Ints, _: Recipe) -> tuple[np.ndarray, ...]:
        return fold, sample.x, sample.state, sample.action, sample.reward

    pairs = zip(arrays(*one), arrays(*other), strict=True)
    parts = ("objective", "seed", "learner", "solver", "work")
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs) and all(
        getattr(one[2], part) == getattr(other[2], part) for part in parts
    )
