"""Networks in which units come back to a station."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from sactfw.plugin import ByAction, Floats, State, Station, Stay
from sactfw_systems.priced_paths import PricedPaths, either


@dataclass
class Escalation(PricedPaths):
    """Six agents and a bot. What the bot fails to solve reaches the agents hours later, grown."""

    rate, wait_cost = 6.5, 0.5
    harms: ClassVar[Mapping] = {(0, 0): 0.2}
    knobs = (-0.01, 1.08, 0.47)

    def stations(self) -> list[Station]:
        return [Station(["agents"], 6)]

    def paths(self, x: Floats) -> list[list[Stay]]:
        unsolved = expit(2 * (x[:, 1] - 0.6))
        return [[Stay("agents", 1.8, unsolved, delay=3.0)], [Stay("agents", 1.0)]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 0.9 + x[:, :2] @ [0.5, -0.3]

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.15 + 0.6 * expit(1.5 + 0.6 * x[:, 0] - s["agents"] / 4))


@dataclass
class Callbacks(PricedPaths):
    """Eight agents and a yes/no outcome. Callers ring again if they hung up, or were not helped."""

    rate, time_unit, sigma = 4.0, "minute", 0.6
    knobs = (-2.42, 0.76, 0.06)

    def stations(self) -> list[Station]:
        return [Station(["agents"], 8, patience=4.0)]

    def paths(self, x: Floats) -> list[list[Stay]]:
        work, unsolved = 3 * np.exp(0.35 * x[:, 1]), 0.6 * expit(2 * x[:, 3] - 0.5)
        again = Stay("agents", work, unsolved, delay=10.0, retry=0.6)
        return [[], [Stay("agents", work), *[again] * 6]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 0.75 * expit(2.5 * x[:, 0])

    def mean_outcomes(self, x: Floats, wait: Floats, service: Floats) -> ByAction:
        """Only a caller who gets through is helped, and the less for each minute on hold."""
        alone, answered = 0.08 + 0.12 * expit(x[:, 2]), ~np.isnan(service).all(axis=1)
        goodwill = np.exp(-np.nansum(wait, axis=1) / 6)
        return alone, alone + answered * goodwill * self.effects(x)[1]

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        return (rng.random(len(mean)) < mean).astype(int)

    def logging(self, x: Floats, s: State) -> ByAction:
        return either(0.2 + 0.6 * expit(1.2 + 0.5 * x[:, 3] - s["agents"] / 10))
