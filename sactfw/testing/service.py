"""A small, easy service whose log has departures, and the true value of a policy for it."""

from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats
from sactfw.core.log import Log
from sactfw.io.logs.api import read_log
from sactfw.policy.policy import Policy
from sactfw.simulation.description import ByAction, State
from sactfw.simulation.units.judge import value_of_policy
from sactfw.simulation.units.system import Station, UnitSystem
from sactfw.testing.examples import as_in_a_file, coarse

ROWS = 1500
COVARIATES = ["x1", "x2", "x3"]


@dataclass
class Counter(UnitSystem):
    """Service gains 3 where x1 is 1, and loses 1 where it is 0. The west takes 4 times as long."""

    dimensions: ClassVar[int] = 3
    servers: int = 1

    def stations(self) -> list[Station]:
        return [Station(["k"], self.servers, capacity=3)]

    def arrivals(self, hour: Floats) -> float:
        return 2.0

    def work(self, x: Floats) -> ByAction:
        return 0.0, np.where(coarse(x)[:, 1] == 2, 2.0, 0.5)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(4, 1 / 4, count)

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        return 1.0, 4 * coarse(x)[:, 0] - wait / 4

    def logging(self, x: Floats, s: State) -> ByAction:
        return 0.5, 0.5

    def best(self, x: Floats, s: State) -> Bools:
        return (coarse(x)[:, 0] == 1) & (coarse(x)[:, 1] < 2)


@cache
def service_log() -> Log:
    system = Counter()
    return read_log(_as_exported(system.simulate(ROWS)), **system.log_settings())


def typical_units() -> pd.DataFrame:
    """At an empty service: one who loses, one who gains, and one who gains but takes long."""
    return pd.DataFrame({"x1": [0, 1, 1], "x2": ["north", "north", "west"], "x3": 1, "k": 0})


def true_value(policy: Policy, servers: int = 1) -> float:
    def decide(frame: pd.DataFrame) -> np.ndarray:
        return policy.decide(_as_exported(frame), seed=0)

    return value_of_policy(Counter(servers=servers), SimpleNamespace(decide=decide), "average")


def _as_exported(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    frame[COVARIATES] = coarse(frame[COVARIATES].to_numpy())
    return as_in_a_file(frame)
