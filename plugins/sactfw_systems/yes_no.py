"""Outcomes that are 0 or 1."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from sactfw.plugin import ByAction, Floats, State, Visits, require
from sactfw_systems.admission import Admission


@dataclass
class Binary(Admission):
    """A yes/no outcome, whose odds the treatment multiplies."""

    base_chance: float = 0.3
    """A typical untreated unit's probability of a yes."""

    def __post_init__(self) -> None:
        require(0 < self.base_chance < 1, "system.base_chance", "between 0 and 1", self.base_chance)
        super().__post_init__()

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        untreated = logit(self.base_chance) + 0.8 * x[:, 0] - 0.5 * (x[:, 2] > 0.5)
        lift = 1.2 + 0.8 * x[:, 1] + 0.5 * x[:, 0] * x[:, 3] - 0.15 * s["k"]
        return expit(untreated), expit(untreated + lift)

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        return (rng.random(len(visits.mean)) < visits.mean).astype(float)


@dataclass
class RareBinary(Binary):
    """A yes/no outcome that is seldom yes."""

    base_chance: float = 0.015
    """A typical untreated unit's probability of a yes."""
