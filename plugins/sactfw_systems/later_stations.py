"""Networks in which units go on from one station to another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, softmax

from sactfw.plugin import ByAction, Floats, State, Station, Stay
from sactfw_systems.priced_paths import PricedPaths, either


@dataclass
class Stepdown(PricedPaths):
    """Intensive care has 12 beds, but what runs short is the 10 that frail patients need next."""

    rate, time_unit, wait_cost = 6.0, "day", 0.35
    knobs = (-1.37, 1.83, -1.31, 0.55, 0.76)

    def stations(self) -> list[Station]:
        return [Station(["icu"], 12), Station(["stepdown"], 10)]

    def paths(self, x: Floats) -> list[list[Stay]]:
        frailty = x[:, 3]
        recovery = Stay("stepdown", 4 * np.exp(0.4 * frailty), expit(0.5 + 1.5 * frailty))
        return [[], [Stay("icu", 2.5), recovery]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 1.5 + x[:, [0, 3]] @ [0.5, 0.2]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.1 + 0.65 * expit(2.1 + 0.7 * x[:, 0] - 0.15 * s["stepdown"]))


@dataclass
class Blocking(Stepdown):
    """As `stepdown`, but a patient keeps the intensive bed until a step-down bed is free."""

    knobs = (-1.16, 2.09, -1.46, 0.88, 0.56)

    def stations(self) -> list[Station]:
        return [Station(["icu"], 12), Station(["stepdown"], 10, capacity=10)]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.15 + 0.65 * expit(2.2 + 0.7 * x[:, 0] - 0.12 * s["icu"]))


@dataclass
class Specialists(PricedPaths):
    """Advice, or one of three teams. Each team hands some patients on to the same two scanners."""

    actions = ("advice", "medical", "surgical", "therapy")
    rate, wait_cost, sigma = 9.0, 0.4, 0.6
    knobs = (-0.31, 0.47, -0.34, 0.58, -0.55, 0.51, -0.3, -0.12, 0.32)

    def stations(self) -> list[Station]:
        sizes = {"physicians": 3, "surgeons": 3, "therapists": 3, "scanners": 2}
        return [Station([name], servers) for name, servers in sizes.items()]

    def paths(self, x: Floats) -> list[list[Stay]]:
        unclear = expit(2 * x[:, 4])
        return [
            [],
            [Stay("physicians", np.exp(0.4 * x[:, 3])), Stay("scanners", 0.8, 0.6 * unclear)],
            [Stay("surgeons", 1.2), Stay("scanners", 0.8, 0.3 + 0.6 * unclear, delay=0.5)],
            [Stay("therapists", np.where(x[:, 3] > 0, 0.7, 1.5))],
        ]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 1.0 + 0.4 * x[:, 0], 1.2 + 0.5 * x[:, 1], 0.6 - 0.3 * x[:, 0]

    def logging(self, x: Floats, s: State) -> ByAction:
        scans = (s["scanners"] - 3) / 10
        leanings = [
            np.zeros(len(x)),
            0.6 + 0.6 * x[:, 0] - s["physicians"] / 6 - scans,
            0.6 + 0.6 * x[:, 1] - s["surgeons"] / 6 - scans,
            0.4 - s["therapists"] / 6,
        ]
        return list(0.12 + 0.52 * softmax(leanings, axis=0))


@dataclass
class Readmission(PricedPaths):
    """A ward or intensive care. Some ward patients get worse, and then need it for longer."""

    actions = ("ward", "icu")
    rate, time_unit, daily, wait_cost, sigma = 7.0, "day", True, 0.6, 0.6
    harms: ClassVar[Mapping] = {(0, 1): 0.6}
    knobs = (-1.93, 2.07, -0.62, 2.04, -0.13, 0.06, 1.19)

    def stations(self) -> list[Station]:
        return [Station(["ward"], 25), Station(["icu"], 11)]

    def arrivals(self, hour: Floats) -> Floats:
        return self.rate * (1 + 0.6 * np.cos(2 * np.pi * (hour - 14) / 24))

    def paths(self, x: Floats) -> list[list[Stay]]:
        worsens, age = expit(1.8 * x[:, 1] - 1.4), np.exp(0.3 * x[:, 3] - 0.045)
        return [
            [Stay("ward", 3 * age), Stay("icu", 3.5, worsens), Stay("ward", 2.5 * age)],
            [Stay("icu", 2.0), Stay("ward", 2 * age)],
        ]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 0.5 + 0.4 * x[:, 0] - 0.15 * x[:, 1]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.15 + 0.6 * expit(1.5 + 0.7 * x[:, 0] - 0.15 * s["icu"]))

    def log_prices(self, loads: Floats, s: State) -> Floats:
        angle = 2 * np.pi * s["hour"] / 24
        lean = np.dot(self.knobs[4:6], [np.cos(angle), np.sin(angle)])
        return super().log_prices(loads, s) + lean
