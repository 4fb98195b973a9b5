"""Services with one station that only the treated join. Their units differ in work or patience."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from sactfw.plugin import Bools, ByAction, Floats, State, Station, UnitSystem


@dataclass
class OneStation(UnitSystem):
    """The served gain their effect, and waiting costs everyone alike."""

    rate: ClassVar[float]
    station: ClassVar[Station]
    sigma: ClassVar[float] = 0.8
    """Work is lognormal, and this is the standard deviation of its logarithm."""
    wait_cost: ClassVar[float] = 0.0
    knobs: ClassVar[tuple[float, ...]]
    """Of the best rule known. benchmarks/best_rules.py searches for them."""

    @abstractmethod
    def effect(self, x: Floats) -> Floats: ...

    @abstractmethod
    def mean_work(self, x: Floats) -> Floats | float: ...

    @abstractmethod
    def treats(self, x: Floats, k: Floats) -> Floats:
        """The logged practice's probability."""

    def stations(self) -> list[Station]:
        return [self.station]

    def arrivals(self, hour: Floats) -> Floats | float:
        return self.rate

    def work(self, x: Floats) -> ByAction:
        return 0.0, self.mean_work(x)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return np.exp(self.sigma * rng.standard_normal(count) - self.sigma**2 / 2)

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        untreated = x[:, 2] / 2
        return untreated, untreated + ~gave_up * self.effect(x) - self.wait_cost * wait

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(mean, 1.5)

    def logging(self, x: Floats, s: State) -> ByAction:
        treated = self.treats(x, s["k"])
        return 1 - treated, treated

    def best(self, x: Floats, s: State) -> Bools:
        """A price of work and a charge for the unit's own wait, which both rise with the length."""
        level, rise, charge = self.knobs[:3]
        servers = np.atleast_1d(self.station.servers)
        on_duty = servers[int(s["hour"] * len(servers) / 24)]
        price = np.exp(np.minimum(level + rise * (s["k"] / on_duty - 1) + self.lean(s), 10))
        waiting = max(s["k"] + 1 - on_duty, 0) / on_duty
        return self.effect(x) - charge * waiting > price * self.mean_work(x)

    def lean(self, s: State) -> float:
        """What is added to the price's logarithm."""
        return 0.0


@dataclass
class Ward(OneStation):
    """Ten beds and no waiting room. The sicker gain more, and stay longer."""

    rate, station, time_unit = 6.0, Station(["k"], 10, 10), "day"
    knobs = (-0.82, 1.04, 0.0)
    told: bool = False
    """Whether the log has starts, and its settings have the servers."""

    def effect(self, x: Floats) -> Floats:
        return 1.5 + 0.6 * x[:, 0]

    def mean_work(self, x: Floats) -> Floats:
        return 4 * np.exp(x[:, :2] @ [0.3, 0.4] - 0.125)

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.1 + 0.8 * expit(0.5 + 0.8 * x[:, 0] - 0.15 * k)


@dataclass
class Desk(OneStation):
    """Three specialists and a backlog. One ticket in five takes five times as long."""

    rate, station, sigma, wait_cost = 4.0, Station(["k"], 3, 25), 0.7, 0.25
    knobs = (-0.27, 0.35, 0.16)
    told: bool = False
    """Whether the log has starts, and its settings have the servers."""

    def effect(self, x: Floats) -> Floats:
        return (1.2 + x[:, 0] / 2) * (1 + _is_hard(x))

    def mean_work(self, x: Floats) -> Floats:
        return 1.0 + 4 * _is_hard(x)

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.15 + expit(x[:, 0] / 2 + _is_hard(x) - k / 5) / 2


def _is_hard(x: Floats) -> Bools:
    return x[:, 3] > 0.84


@dataclass
class Calls(OneStation):
    """Twenty agents, and callers who hang up. All calls need the same work."""

    rate, station, time_unit = 40.0, Station(["k"], 20, 60, patience=1.0), "minute"
    sigma, wait_cost = 1.0, 1.0
    knobs = (0.13, 2.02, 0.35)

    def effect(self, x: Floats) -> Floats:
        return 1 + np.tanh(x[:, :2].sum(axis=1))

    def mean_work(self, x: Floats) -> float:
        return 1.0

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.3 + expit(x[:, 0]) / 2


@dataclass
class Hospital(OneStation):
    """Three hundred beds, which the logged practice never fills."""

    rate, station, time_unit = 100.0, Station(["k"], 300, 300), "day"
    knobs = (-1.33, 7.03, 0.0)

    def effect(self, x: Floats) -> Floats:
        return 1.2 + 0.6 * x[:, 0]

    def mean_work(self, x: Floats) -> float:
        return 5.0

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.1 + 0.7 * expit(x[:, 1])


@dataclass
class Shifts(OneStation):
    """A help line with a daily rush, three shifts, an endless queue and callers who give up."""

    rate, daily = 16.0, True
    station = Station(["k"], [2, 2, 6, 6, 4, 4], patience=0.8)
    sigma, wait_cost = 0.6, 1.2
    knobs = (0.98, 0.41, 0.64, -0.04, -0.14, 0.01)

    def arrivals(self, hour: Floats) -> Floats:
        return self.rate * (1 + 0.7 * np.cos(2 * np.pi * (hour - 15) / 24))

    def effect(self, x: Floats) -> Floats:
        return 1.6 + 0.5 * x[:, 0] + 0.6 * (x[:, 4] > 0)

    def mean_work(self, x: Floats) -> Floats:
        return 0.25 + 0.7 * expit(2 * (x[:, 1] + x[:, 4]))

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.2 + 0.6 * expit(x[:, 4] + 0.6 - k / 8)

    def lean(self, s: State) -> float:
        angle = 2 * np.pi * s["hour"] / 24
        return float(np.dot(self.knobs[3:], [np.cos(angle), np.sin(angle), 8 <= s["hour"] < 16]))


@dataclass
class Deadline(OneStation):
    """Four experts, an endless queue and a yes/no outcome. Help that comes late is worth little."""

    rate, station, sigma = 5.0, Station(["k"], 4), 1.0
    knobs = (-1.86, 0.35, 0.17)

    def effect(self, x: Floats) -> Floats:
        return 0.1 + 0.5 * expit(1.5 * x[:, 0])

    def mean_work(self, x: Floats) -> Floats:
        return 0.8 + 1.6 * np.abs(x[:, 1])

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.15 + 0.5 * expit(x[:, 0] + 0.5 - k / 6)

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        untreated = 0.1 + 0.25 * expit(x[:, 2])
        return untreated, untreated + self.effect(x) * expit(3 * (2 - wait))

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        return (rng.random(len(mean)) < mean).astype(int)
