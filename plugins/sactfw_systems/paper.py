"""The systems of Hu, Li and Wager, with the paper's settings where it gives them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import digamma, ndtri

from sactfw.plugin import ByAction, Floats, Queue, State, System, Visits
from sactfw_systems.admission import Admission
from sactfw_systems.options import check_positive, check_range


@dataclass
class Emergency(System):
    """The paper's emergency department: a regular queue, and a small fast track."""

    routes: ClassVar[Mapping] = {0: "k0", 1: "k1"}
    arrival_rate: float = 1.0
    """Arrivals for each unit of time."""
    regular_rate: float = 0.5
    """The service rate of the regular queue, k0."""
    fast_rate: float = 1.0
    """The service rate of the fast track, k1."""
    regular_capacity: int = 10
    """The most patients in the regular queue."""
    fast_capacity: int = 3
    """The most patients in the fast track."""
    treat_share: float = 0.5
    """The logging policy's probability of choosing the fast track while both are feasible."""
    sensitive_share: float = 0.25
    """The share of patients, those highest in x1, whose loss is quadratic in their stay."""

    def __post_init__(self) -> None:
        check_positive(self, "arrival_rate", "regular_rate", "fast_rate")
        check_positive(self, "regular_capacity", "fast_capacity")
        check_range(self, "treat_share", 0, 1)
        check_range(self, "sensitive_share", 0, 1)
        super().__post_init__()

    def queues(self) -> list[Queue]:
        return [
            Queue("k0", self.regular_capacity, self.regular_rate),
            Queue("k1", self.fast_capacity, self.fast_rate),
        ]

    def arrivals(self, s: State) -> float:
        return self.arrival_rate

    def logging(self, x: Floats, s: State) -> ByAction:
        return 1 - self.treat_share, self.treat_share

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        def behind(ahead: Floats, rate: float) -> Floats:
            """The stay is Erlang, with a stage for each patient ahead and one more."""
            squared = (ahead + 1) * (ahead + 2) / rate**2
            return np.where(self._sensitive(x), -3 * squared, np.log(rate) - digamma(ahead + 1))

        return behind(s["k0"], self.regular_rate), behind(s["k1"], self.fast_rate)

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        loss = np.where(self._sensitive(visits.x), 3 * visits.stay**2, np.log(visits.stay))
        return rng.standard_normal(len(loss)) - loss

    def _sensitive(self, x: Floats) -> np.ndarray:
        return x[:, 0] > ndtri(1 - self.sensitive_share)


@dataclass
class Support(Admission):
    """The paper's customer support: a queue for a human agent, which puts arrivals off."""

    objective: ClassVar[str] = "rate"
    arrival_rate: float = 2.0
    """Arrivals for each unit of time while the queue is empty."""
    capacity: int = 20
    """The queue length at which arrivals stop."""
    treat_share: float = 0.6
    """The logging policy's propensity to admit: 0.2 more if x2 > 0, 0.1 less if x4 + x5 > 0."""
    discouragement: float = 0.1
    """The arrival rate is divided by k + 1 to this power."""

    def __post_init__(self) -> None:
        check_range(self, "discouragement", 0, 10)
        super().__post_init__()

    def arrivals(self, s: State) -> Floats:
        return (s["k"] < self.capacity) * self.arrival_rate / (s["k"] + 1.0) ** self.discouragement

    def logging(self, x: Floats, s: State) -> ByAction:
        tilt = 0.2 * (x[:, 1] > 0) - 0.1 * (x[:, 3] + x[:, 4] > 0)
        admit = np.clip(self.treat_share + tilt, 0, 1)
        return 1 - admit, admit

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        automated = 2 * np.maximum(x[:, 2], 0)
        return automated, automated + (7 - s["k"]) * np.abs(x[:, 0]) + 3 * x[:, 1]

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        return rng.normal(visits.mean, 2)


@dataclass
class MM1(Admission):
    """The paper's admission to one server: a benefit that varies, less the cost of the stay."""

    waiting_cost: float = 0.5
    """What an admitted unit loses for each unit of time that it stays."""

    def __post_init__(self) -> None:
        check_range(self, "waiting_cost", 0)
        super().__post_init__()

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        return x[:, 2], x[:, 2] + 4 + 2 * x[:, 0] + x[:, 1] - self.waiting_cost * self._stay(s)

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        delay = visits.stay - visits.action * self._stay(visits.s)
        return super().outcomes(visits, rng) - self.waiting_cost * delay

    def _stay(self, s: State) -> Floats:
        return (s["k"] + 1) / self.service_rate
