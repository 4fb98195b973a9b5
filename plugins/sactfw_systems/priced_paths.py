"""What the built-in networks have in common: their outcomes, and the form of their best rule."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sactfw.plugin import ByAction, Floats, Ints, NetworkSystem, State


@dataclass
class PricedPaths(NetworkSystem):
    """An action has its effect, and the time that the path then takes costs everyone alike."""

    dimensions = 6
    rate: ClassVar[float]
    sigma: ClassVar[float] = 0.7
    """Work is lognormal, and this is the standard deviation of its logarithm."""
    wait_cost: ClassVar[float] = 0.0
    service_cost: ClassVar[float] = 0.0
    harms: ClassVar[Mapping[tuple[int, int], float]] = {}
    """What a unit loses by making a stay, for the action's position and the step of its path."""
    knobs: ClassVar[tuple[float, ...]]
    """Of the best rule known, which benchmarks/best_rules.py searches for.

    Each station's price has two. The last is the charge for the unit's own wait.
    """

    @abstractmethod
    def effects(self, x: Floats) -> ByAction:
        """Before harms, and the cost of time."""

    def arrivals(self, hour: Floats) -> Floats | float:
        return self.rate

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return np.exp(self.sigma * rng.standard_normal(count) - self.sigma**2 / 2)

    def mean_outcomes(self, x: Floats, wait: Floats, service: Floats) -> ByAction:
        lost = self.wait_cost * np.nansum(wait, 1) + self.service_cost * np.nansum(service, 1)
        means = [x[:, 2] / 2 + effect - lost for effect in self.effects(x)]
        for (action, step), harm in self.harms.items():
            means[action] -= harm * ~np.isnan(wait[:, step])
        return means

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(mean, 1.5)

    def best(self, x: Floats, s: State) -> Ints:
        """The effect, less the harms and the wait, and each station's price times the work."""
        stations, rows = self.stations(), np.arange(len(x))
        names = [station.queues[0] for station in stations]
        loads = np.array([s[station.queues[0]] / station.servers for station in stations])
        prices = np.exp(np.minimum(self.log_prices(loads, s), 10))
        charges = self.knobs[-1] * np.maximum(loads - 1, 0)
        net = np.zeros((len(self.actions), len(x)))
        for action, (effect, path) in enumerate(zip(self.effects(x), self.paths(x), strict=True)):
            net[action], reached = effect, np.ones(len(x))
            for step, stay in enumerate(path):
                at = names.index(stay.station) if isinstance(stay.station, str) else stay.station
                harm = self.harms.get((action, step), 0.0) + charges[at, rows]
                reached *= stay.chance
                net[action] -= reached * (harm + prices[at, rows] * stay.work)
        return net.argmax(axis=0)

    def log_prices(self, loads: Floats, s: State) -> Floats:
        """Stations by rows, from their lengths for each server."""
        level, rise = np.reshape(self.knobs[:-1], (-1, 2, 1))[: len(loads)].swapaxes(0, 1)
        return level + rise * (loads - 1)


def either(treated: Floats) -> ByAction:
    return 1 - treated, treated
