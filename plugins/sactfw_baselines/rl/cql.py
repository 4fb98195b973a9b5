"""Discrete conservative Q-learning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import ClassVar

import numpy as np

from sactfw.plugin import Features, Floats, Model, require
from sactfw_baselines.rl.offline import OfflineRL, load_backend


@dataclass(frozen=True, eq=False)
class QNetwork(Model):
    """Each action's discounted value, from linear layers with rectifiers between them."""

    kind = "q_network"
    features: Features
    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        values = self.features.apply(x, s) @ self.weights[0] + self.biases[0]
        for weight, bias in zip(self.weights[1:], self.biases[1:], strict=True):
            values = np.maximum(values, 0) @ weight + bias
        return values


@dataclass
class CQL(OfflineRL):
    """d3rlpy's discrete conservative Q-learning with a small network. Needs the extra rl."""

    paper_discounts: ClassVar[Mapping[str, float]] = {"average": 0.995, "rate": 0.99}
    hidden_units: list[int] = field(default_factory=lambda: [64, 64])
    """The width of each hidden layer."""
    epochs: int = 120
    """Passes over the log, each of rows / batch_size steps and at least one."""
    learning_rate: float = 3e-4
    """Adam's step size."""
    batch_size: int = 128
    """Rows in each step."""
    alpha: float = 0.2
    """The weight of the conservative penalty."""
    target_update_interval: int = 8000
    """Steps between updates of the target network. 8000 is d3rlpy's default; try 100."""
    reward_scale: float = 1.0
    """Rewards are divided by this. Set it where outcomes are far from the order of 1 to 100."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_counts("epochs", "batch_size", "target_update_interval")
        units = self.hidden_units
        require(min(units, default=0) >= 1, "method.hidden_units", "positive widths", units)
        require(self.learning_rate > 0, "method.learning_rate", "positive", self.learning_rate)
        require(self.reward_scale > 0, "method.reward_scale", "positive", self.reward_scale)
        require(self.alpha >= 0, "method.alpha", "at least 0", self.alpha)

    def backend(self) -> ModuleType:
        return load_backend("on_d3rlpy", "cql")
