"""What a simulated system states: its rates, routing and outcomes."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.schema import Label
from sactfw.simulation.mixing import Mixable
from sactfw.simulation.queue import Queue

State = Mapping[str, Any]
"""Each state column's values, one for each row."""
ByAction = Sequence[Floats | float]
"""For each action, control first, one number for each row or one for all."""


@dataclass(frozen=True)
class Visits:
    """What happened to some units that arrived in the same state."""

    x: Floats
    s: State
    action: Ints
    mean: Floats
    """The expected outcome of the action taken."""
    stay: Floats
    """The time spent waiting and in service. Zero for a unit that joined no queue."""
    gave_up: Bools


@dataclass
class Description(Mixable):
    """Queues fed by Poisson arrivals: all that the author of a `System` writes.

    `x` is rows by covariates, and `s` maps each state column to its rows' values. An action whose
    queue is full is infeasible, and an arrival for which no action is feasible is lost unlogged.
    """

    group: ClassVar[str] = "system"
    objective: ClassVar[str] = "average"
    """"average" for each arrival, or "rate" for each unit of time."""
    routes: ClassVar[Mapping[Label, str | None]] = {0: None, 1: "k"}
    """Each action's label, control first, and the queue that it joins."""
    demands: ClassVar[tuple[float, ...]] = (1.0,)
    """The probabilities that a unit needs 1, 2, ... places. Several add `demand` to the state."""
    period: ClassVar[float | None] = None
    """The length of a cycle. It adds `time` to `s`: the middle of the current slot."""
    slots: ClassVar[int] = 1
    """The equal parts of the cycle. Rates and rules are constant within each."""

    log_propensity: bool = False
    """Whether the log holds the logging policy's true probabilities, as a trial's would."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.queues()

    @abstractmethod
    def queues(self) -> Sequence[Queue]: ...

    @abstractmethod
    def arrivals(self, s: State) -> Floats | float:
        """The arrival rate in each state."""

    @abstractmethod
    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        """The expected outcome of each action. Higher is better."""

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        """Realized outcomes, whose expectation must be `visits.mean`."""
        return visits.mean + rng.standard_normal(len(visits.mean))

    def logging(self, x: Floats, s: State) -> ByAction:
        """The logged practice's probability of each action. Feasibility is applied afterwards."""
        return [1 / len(self.routes)] * len(self.routes)

    @property
    def dimensions(self) -> int:
        """How many independent standard normal numbers make up a unit."""
        return 10

    def covariates(self, normals: Floats, time: float) -> Floats:
        """The columns x1, x2, ... of units that arrive at this time of the cycle."""
        return normals

    def observe(self, s: State) -> State:
        """The state columns as logged, from the queues' lengths and any demand."""
        return s
