"""Fitted Q-iteration."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np

from sactfw.plugin import Features, Floats, Forest, Model
from sactfw_baselines.rl.offline import OfflineRL, load_backend


@dataclass(frozen=True, eq=False)
class QForests(Model):
    """Each action's discounted value, from a forest of its own."""

    kind = "q_forests"
    features: Features
    forests: tuple[Forest, ...]

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        features = self.features.apply(x, s)
        return np.hstack([forest.predict(features) for forest in self.forests])

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        x, s = self.features.x.apply(x), self.features.s.apply(s)
        return np.concatenate([forest.predict_grid(x, s) for forest in self.forests], axis=2)


@dataclass
class FQI(OfflineRL):
    """MushroomRL's fitted Q-iteration with extremely randomized trees. Needs the extra rl."""

    paper_discounts: ClassVar[Mapping[str, float]] = {"average": 0.99, "rate": 0.999}
    iterations: int = 25
    """The number of times that the trees are refitted to new targets."""
    trees: int = 120
    """The number of trees for each action."""
    min_samples_leaf: int = 1
    """The fewest rows in a leaf. 1 is scikit-learn's default; 5 is less noisy."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_counts("iterations", "trees", "min_samples_leaf")

    def backend(self) -> ModuleType:
        return load_backend("on_mushroom", "fqi")
