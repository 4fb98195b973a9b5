"""Small, easy logs for the checks. Covariates take few values, so that tables can learn them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sactfw.core.arrays import Floats
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.io.logs.api import read_log
from sactfw.preparation.sample import prepare
from sactfw.simulation.description import ByAction, State
from sactfw.simulation.queue import Queue
from sactfw.simulation.system import System

ROWS = 1500


@dataclass
class OneQueue(System):
    """Treatment gains 3 where x1 is 1, and loses 1 where it is 0."""

    log_propensity: bool = True

    def queues(self) -> list[Queue]:
        return [Queue("k", 3, 1.0)]

    def arrivals(self, s: State) -> float:
        return 2.0

    @property
    def dimensions(self) -> int:
        return 3

    def covariates(self, normals: Floats, time: float) -> Floats:
        return coarse(normals)

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        return 1.0, 4 * x[:, 0]


@dataclass
class TwoQueues(OneQueue):
    """Three actions, of which control is at times infeasible."""

    routes: ClassVar[Mapping] = {"slow": "k0", "fast": "k1", "none": None}

    def queues(self) -> list[Queue]:
        return [Queue("k0", 2, 1.0), Queue("k1", 1, 1.0)]

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        return 1 + x[:, 2] / 2, 4 * x[:, 0] + x[:, 2] / 3, x[:, 1] / 2


def coarse(normals: Floats) -> Floats:
    """Three covariates, with two, three and four equally likely values."""
    return np.floor(ndtr(normals) * [2, 3, 4])


def as_in_a_file(frame: pd.DataFrame) -> pd.DataFrame:
    """With x2 a category and x3 at times missing."""
    labels = np.array(["north", "south", "west"])[frame["x2"].astype(int)]
    return frame.assign(x2=labels, x3=frame["x3"].where(np.arange(len(frame)) % 17 > 0))


@cache
def example_log(kind: type[System] = OneQueue, rows: int = ROWS, **settings: Any) -> Log:
    system = kind()
    return read_log(as_in_a_file(system.simulate(rows)), **system.log_settings() | settings)


def example_sample(kind: type[System] = OneQueue, rows: int = ROWS, **settings: Any) -> Sample:
    return prepare(example_log(kind, rows, **settings)).sample


def strange_rows(sample: Sample) -> tuple[Floats, Floats]:
    """Covariates and states of some logged rows, then of ones unlike any in the log."""
    x, s = sample.x[:40].copy(), sample.s[:40].copy()
    x[-1], x[-2, -1], s[-3] = np.nan, 1e3, 50
    return x, s
