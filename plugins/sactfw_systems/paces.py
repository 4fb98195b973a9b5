"""Services whose servers change their pace with the load."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sactfw.plugin import ByAction, Floats, Ints, State, Station, Stay
from sactfw_systems.priced_paths import PricedPaths, either


@dataclass
class Chat(PricedPaths):
    """Twelve chats can be open among four agents. Past one each, every chat goes more slowly."""

    rate, wait_cost, service_cost = 9.0, 0.45, 0.45
    knobs = (0.73, 0.62, 0.58)

    def stations(self) -> list[Station]:
        return [Station(["agents"], 12)]

    def pace(self, station: str, serving: Ints, waiting: Ints) -> Floats:
        return np.maximum(serving / 4, 1) ** -0.65

    def paths(self, x: Floats) -> list[list[Stay]]:
        return [[], [Stay("agents", np.exp(x[:, 3] / 2 - 1 / 8))]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 1.8 + x[:, [0, 3]] @ [0.6, 0.3]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.2 + 0.7 * expit(1.8 + 0.6 * x[:, 0] - 0.15 * s["agents"]))


@dataclass
class Hurry(PricedPaths):
    """Each person in line speeds five clerks up, until six make them 50% faster."""

    rate, wait_cost = 10.0, 0.5
    knobs = (-0.21, 0.29, 0.16)

    def stations(self) -> list[Station]:
        return [Station(["clerks"], 5)]

    def pace(self, station: str, serving: Ints, waiting: Ints) -> Floats:
        return np.minimum(1 + waiting / 12, 1.5)

    def paths(self, x: Floats) -> list[list[Stay]]:
        return [[], [Stay("clerks", np.exp(0.4 * (x[:, 3] - 0.2)))]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 1.3 + 0.6 * x[:, 0]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.2 + 0.6 * expit(0.8 + 0.6 * x[:, 1] - s["clerks"] / 10))


@dataclass
class Batching(PricedPaths):
    """A small model or a large one, whose server has no line: a larger batch slows all in it."""

    actions = ("small", "large")
    rate, time_unit, wait_cost, service_cost, sigma = 12.0, "second", 0.25, 0.25, 0.5
    knobs = (0.16, 0.41, 0.0)

    def stations(self) -> list[Station]:
        return [Station(["batch"], 128)]

    def pace(self, station: str, serving: Ints, waiting: Ints) -> Floats:
        return 1 / (0.9 + serving / 10)

    def paths(self, x: Floats) -> list[list[Stay]]:
        return [[], [Stay("batch", 0.5 + 1.5 * expit(3 * x[:, 1] - 1))]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 1.4 + 0.8 * np.tanh(x[:, 0]) + 0.2 * x[:, 1]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.15 + 0.7 * expit(1.2 + 0.5 * x[:, 0] + 0.4 * x[:, 1] - s["batch"] / 20))

    def log_prices(self, loads: Floats, s: State) -> Floats:
        """The batch is never full, so its size is measured against a usual one."""
        return self.knobs[0] + self.knobs[1] * np.log((s["batch"][None] + 9) / 20)
