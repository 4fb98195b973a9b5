"""What the author of such a service writes: its stations, arrivals, work and outcomes."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.schema import Label
from sactfw.simulation.description import ByAction, State
from sactfw.simulation.grid import covariate_names
from sactfw.simulation.mixing import Mixable, Rotation


@dataclass(frozen=True)
class Station:
    """A pool of servers. A service is never interrupted, not even by the end of a shift."""

    queues: Sequence[str]
    """The first is served first. Each counts its units, waiting or in service."""
    servers: int | Sequence[int]
    """One number, or one for each equal part of the day."""
    capacity: int | None = None
    """Of each queue."""
    patience: float = math.inf
    """The mean of the exponential time after which a waiting unit gives up."""


@dataclass
class ServiceDescription(Mixable):
    """What every service that is simulated unit by unit states, with one stay or several."""

    group: ClassVar[str] = "system"
    objective: ClassVar[str] = "average"
    dimensions: ClassVar[int] = 8
    time_unit: ClassVar[str] = "hour"
    daily: ClassVar[bool] = False
    """Whether arrivals or staffing follow the hour of the day."""

    @abstractmethod
    def stations(self) -> Sequence[Station]: ...

    @abstractmethod
    def arrivals(self, hour: Floats) -> Floats | float:
        """For each `time_unit`."""

    def logged_columns(self, x: Floats) -> Mapping[str, Any]:
        """The covariates as the export names and writes them."""
        rotation = Rotation(self.mix_seed, np.full((1, x.shape[1]), 0.5))
        return dict(zip(covariate_names(x.shape[1]), rotation.logged(x).T, strict=True))

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """Work over its mean."""
        return rng.standard_exponential(count)

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        return mean + rng.standard_normal(len(mean))

    @abstractmethod
    def logging(self, x: Floats, s: State) -> ByAction:
        """The logged practice's probability of each action. Feasibility is applied afterwards."""

    @abstractmethod
    def best(self, x: Floats, s: State) -> Ints | Bools:
        """The best rule known, against which regret is measured: each unit's action's position."""


@dataclass
class UnitDescription(ServiceDescription):
    """The part of a `UnitSystem` that the simulator reads."""

    routes: ClassVar[Mapping[Label, str | None]] = {0: None, 1: "k"}
    """Each action's label, control first, and the queue that it joins."""

    told: bool = True
    """Whether the log has starts, and its settings have the servers and their order of service."""

    @abstractmethod
    def work(self, x: Floats) -> ByAction:
        """The mean time on a server."""

    @abstractmethod
    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        """Higher is better."""
