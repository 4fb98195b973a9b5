"""Any number of like pools, to show how a fit's cost grows with the stations."""

from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from sactfw.plugin import ByAction, Floats, Ints, State, Station, Stay, require
from sactfw_systems.priced_paths import PricedPaths, either


@dataclass
class Pools(PricedPaths):
    """A treated unit joins the three servers for its kind. Each kind comes five times an hour."""

    wait_cost = 0.5
    knobs = (0.03, 0.4, 0.4)

    count: int = 4
    """The number of pools, and of kinds."""

    def __post_init__(self) -> None:
        most = len(ascii_lowercase)
        require(2 <= self.count <= most, "system.count", f"from 2 to {most}", self.count)
        super().__post_init__()

    def stations(self) -> list[Station]:
        return [Station([f"pool_{kind}"], 3) for kind in ascii_lowercase[: self.count]]

    def arrivals(self, hour: Floats) -> float:
        return 5.0 * self.count

    def kinds(self, x: Floats) -> Ints:
        return np.minimum(ndtr(x[:, -1]) * self.count, self.count - 1).astype(int)

    def logged_columns(self, x: Floats) -> dict[str, Any]:
        kinds = np.array(list(ascii_lowercase))[self.kinds(x)]
        return {**super().logged_columns(x[:, :-1]), "kind": kinds}

    def paths(self, x: Floats) -> list[list[Stay]]:
        return [[], [Stay(self.kinds(x), np.exp(0.4 * x[:, 3] - 0.08))]]

    def effects(self, x: Floats) -> ByAction:
        return 0.0, 1.3 + 0.6 * x[:, 0]

    def logging(self, x: Floats, s: State) -> ByAction:
        lengths = np.array([s[station.queues[0]] for station in self.stations()])
        own = lengths[self.kinds(x), np.arange(len(x))]
        return either(0.15 + 0.65 * expit(1.2 + 0.4 * x[:, 0] + 0.4 * x[:, 1] - own / 5))
