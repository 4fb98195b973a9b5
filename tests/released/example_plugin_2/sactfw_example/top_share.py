from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sactfw.plugin import Learned, Method, Recipe, Rule, Sample, propensities, require


@dataclass
class TopShare(Method):
    """Treats a fixed share of units, those with the largest effects, while there is room."""

    parts: ClassVar[Mapping[str, str]] = {"learner": "ridge"}
    max_actions: ClassVar[int] = 2
    share: float = 0.3
    """The share of units to treat."""

    def __post_init__(self) -> None:
        require(0 < self.share < 1, "method.share", "between 0 and 1", self.share)

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        assert recipe.learner
        sample = replace(sample, propensity=propensities(sample, recipe.seed))
        model = recipe.learner.fit(sample.take(np.isfinite(sample.reward)), recipe.seed)
        rewards = model.predict(sample.x, sample.s)
        cutoff = np.quantile(rewards[:, 1] - rewards[:, 0], 1 - self.share)
        prices = np.tile([0.0, cutoff], (len(sample.space), 1))
        return Learned(Rule(model, sample.space, prices))
