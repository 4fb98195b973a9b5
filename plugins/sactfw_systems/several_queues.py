"""Services with several queues, on shared servers or their own. Their units differ in work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, softmax

from sactfw.plugin import Bools, ByAction, Floats, Ints, State, Station, UnitSystem


@dataclass
class Priority(UnitSystem):
    """Two clerks, and a flag that jumps the line. Some lose more by waiting than others."""

    routes: ClassVar[Mapping] = {0: "normal", 1: "urgent"}
    dimensions = 3
    knobs: ClassVar[tuple[float, ...]] = (0.02, 0.15, -0.28)
    """Of the best rule known. benchmarks/best_rules.py searches for them."""

    def stations(self) -> list[Station]:
        return [Station(["urgent", "normal"], 2)]

    def arrivals(self, hour: Floats) -> float:
        return 1.7

    def mean_work(self, x: Floats) -> Floats | float:
        return 1.0

    def cost(self, x: Floats) -> Floats:
        """Of an hour's wait."""
        return np.exp(0.6 * x[:, 0])

    def work(self, x: Floats) -> ByAction:
        return [self.mean_work(x)] * 2

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        return [-self.cost(x) * wait] * 2

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(mean, 0.5)

    def logging(self, x: Floats, s: State) -> ByAction:
        return 0.75, 0.25

    def best(self, x: Floats, s: State) -> Bools:
        bar = np.dot(self.knobs, [1, np.log1p(s["urgent"]), np.log1p(s["normal"])])
        return np.log(self.cost(x) / self.mean_work(x)) > bar


@dataclass
class QuickFirst(Priority):
    """A flag that jumps the line, where some jobs are far quicker. Staff flag the costly ones."""

    dimensions = 6
    knobs = (-0.03, 0.2, -0.36)

    def stations(self) -> list[Station]:
        return [Station(["urgent", "normal"], 3)]

    def arrivals(self, hour: Floats) -> float:
        return 2.4

    def mean_work(self, x: Floats) -> Floats:
        return np.exp(0.4 * x[:, 0] + 0.6 * x[:, 1] - 0.26)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(3, 1 / 3, count)

    def logging(self, x: Floats, s: State) -> ByAction:
        flagged = 0.1 + 0.5 * expit(x[:, 0] - 0.5)
        return 1 - flagged, flagged


@dataclass
class Clinic(UnitSystem):
    """Advice by phone, a nurse or a doctor. The doctor helps more, and is slower with some."""

    routes: ClassVar[Mapping] = {"advice": None, "nurse": "nurses", "doctor": "doctors"}
    knobs: ClassVar[tuple[float, ...]] = (0.06, 0.1, 0.09, 0.7, -0.08, 0.31)
    """Of the best rule known. benchmarks/best_rules.py searches for them."""

    def stations(self) -> list[Station]:
        return [Station(["nurses"], 4, 10), Station(["doctors"], 2, 8)]

    def arrivals(self, hour: Floats) -> float:
        return 12.0

    def work(self, x: Floats) -> ByAction:
        return 0.0, 0.8 * np.exp(0.45 * x[:, 1]), np.where(x[:, 3] > 0.3, 1.3, 0.35)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(2, 1 / 2, count)

    def effects(self, x: Floats) -> Floats:
        return np.column_stack([0 * x[:, 0], 1.2 + 0.3 * x[:, 4], 2 + 0.8 * np.tanh(x[:, 0])])

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        return list(self.effects(x).T + 0.6 * x[:, 2] - 0.6 * wait)

    def logging(self, x: Floats, s: State) -> ByAction:
        leanings = [0.2 + 0 * x[:, 0], 0.3 * x[:, 1] - 0.03 * s["nurses"], 0.5 * x[:, 0] - 0.4]
        return list(softmax(leanings, axis=0))

    def best(self, x: Floats, s: State) -> Ints:
        net, work = self.effects(x), self.work(x)
        for action, station in enumerate(self.stations(), 1):
            level, rise, charge = self.knobs[3 * action - 3 : 3 * action]
            length = s[station.queues[0]]
            net[:, action] -= np.exp(level + rise * (length - station.servers)) * work[action]
            net[:, action] -= charge * max(length + 1 - station.servers, 0)
            net[:, action] -= np.inf if length == station.capacity else 0
        return net.argmax(axis=1)


@dataclass
class FastTrack(UnitSystem):
    """Everyone is served, on the main floor or on a small fast track. Waiting is all that costs."""

    routes: ClassVar[Mapping] = {"main": "main", "fast": "fast"}
    dimensions = 5
    knobs: ClassVar[tuple[float, ...]] = (-0.37, 0.49, 0.08, 0.0, 0.89, -0.02)
    """Of the best rule known. benchmarks/best_rules.py searches for them."""

    def stations(self) -> list[Station]:
        return [Station(["main"], 5), Station(["fast"], 2, 8)]

    def arrivals(self, hour: Floats) -> float:
        return 5.4

    def work(self, x: Floats) -> ByAction:
        simple = x[:, 1] > 0.2
        return np.where(simple, 0.9, 1.3), np.where(simple, 0.4, 1.7)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(1.5, 1 / 1.5, count)

    def cost(self, x: Floats) -> Floats:
        """Of an hour's wait."""
        return 0.5 + 2 * expit(2 * x[:, 0])

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        return [0.4 * x[:, 2] - self.cost(x) * wait] * 2

    def logging(self, x: Floats, s: State) -> ByAction:
        fast = 0.15 + 0.35 * expit(x[:, 0] + (s["main"] - 6) / 4 - s["fast"] / 3)
        return 1 - fast, fast

    def best(self, x: Floats, s: State) -> Bools:
        costs = []
        for at, (station, work) in enumerate(zip(self.stations(), self.work(x), strict=True)):
            level, power, charge = self.knobs[3 * at : 3 * at + 3]
            length = s[station.queues[0]]
            price = np.exp(level) * ((length + 1) / station.servers) ** power
            costs.append(
                price * work + charge * max(length + 1 - station.servers, 0) * self.cost(x)
            )
        return costs[1] < costs[0]
