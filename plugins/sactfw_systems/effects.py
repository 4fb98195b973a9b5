"""One plain queue, with effects of shapes that are hard to learn."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sactfw.plugin import ByAction, Floats, State, Visits
from sactfw_systems.admission import Admission
from sactfw_systems.options import check_range


@dataclass
class Shaped(Admission):
    """The outcome is a baseline, plus the effect if treated, plus normal noise."""

    noise: float = 2.0
    """The standard deviation of an outcome about its mean."""

    def __post_init__(self) -> None:
        check_range(self, "noise", 0)
        super().__post_init__()

    @abstractmethod
    def effect(self, x: Floats, k: Floats) -> Floats | float: ...

    def baseline(self, x: Floats, k: Floats) -> Floats:
        return x[:, 0] + 2 * np.sin(x[:, 4]) + x[:, 5] * x[:, 6]

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        baseline = self.baseline(x, s["k"])
        return baseline, baseline + self.effect(x, s["k"])

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        return rng.normal(visits.mean, self.noise)


@dataclass
class Products(Shaped):
    """Effects that are products of covariates, so that no covariate matters on its own."""

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 3 + 3 * x[:, 0] * x[:, 1] + 2 * x[:, 2] * np.sign(x[:, 3]) - 0.3 * k


@dataclass
class Jump(Shaped):
    """Effects that jump with the queue's length, and then depend on other covariates."""

    def effect(self, x: Floats, k: Floats) -> Floats:
        prompt = 4 + 3 * x[:, 0]
        delayed = 2 + 3 * x[:, 1] * np.sign(x[:, 2])
        return np.select([k < 2, k < 5], [prompt, delayed], -2 * x[:, 0])


@dataclass
class Smooth(Shaped):
    """Smooth effects that all ten covariates drive together, along two oblique directions."""

    def effect(self, x: Floats, k: Floats) -> Floats:
        total, contrast = x.sum(axis=1) / np.sqrt(10), x @ np.resize([1, -1], 10) / np.sqrt(10)
        return (3 + 3 * np.tanh(total) * (1 + contrast) + np.sin(2 * total)) * np.exp(-k / 8)


@dataclass
class Useless(Shaped):
    """Many covariates, each correlated with the one before it, of which few matter."""

    width: int = 100
    """The number of covariates."""

    def __post_init__(self) -> None:
        check_range(self, "width", 10, 1000)
        super().__post_init__()

    @property
    def dimensions(self) -> int:
        return self.width

    def covariates(self, normals: Floats, time: float) -> Floats:
        return 0.8 * normals + 0.6 * np.roll(normals, 1, axis=1)

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 2 + 2 * x[:, 2] + 3 * (np.abs(x[:, 8]) > 1) - 0.3 * k


@dataclass
class NoEffect(Shaped):
    """A treatment that changes no outcome, so that every policy is optimal."""

    def effect(self, x: Floats, k: Floats) -> float:
        return 0.0


@dataclass
class Crowding(Shaped):
    """A queue that hurts the untreated too, abruptly once it passes four."""

    def baseline(self, x: Floats, k: Floats) -> Floats:
        return super().baseline(x, k) - (0.2 * k + 3 * (k > 4)) * (1 + np.tanh(x[:, 3]))

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 3 + 2 * x[:, 1] + np.abs(x[:, 2])


@dataclass
class Finite(Shaped):
    """One covariate with finitely many values, whose effects are in no order."""

    capacity: int = 5
    """The most units in the queue, in service or waiting."""
    values: int = 8
    """How many equally likely values the covariate has."""

    def __post_init__(self) -> None:
        check_range(self, "values", 1, 4096)
        super().__post_init__()

    @property
    def dimensions(self) -> int:
        return 1

    def covariates(self, normals: Floats, time: float) -> Floats:
        return np.minimum(np.floor(ndtr(normals) * self.values), self.values - 1)

    def baseline(self, x: Floats, k: Floats) -> Floats:
        return 2 * self._rank(x, shuffle=0)

    def effect(self, x: Floats, k: Floats) -> Floats:
        return 8 * self._rank(x, shuffle=1) - 1 - 0.4 * k

    def _rank(self, x: Floats, shuffle: int) -> Floats:
        """Evenly spread over 0 to 1, so that the stakes hardly change with `values`."""
        order = np.random.default_rng(shuffle).permutation(self.values)
        return (order[x[:, 0].astype(int)] + 0.5) / self.values
