"""A quick model run of any rule on fixed units, for searches that try hundreds of rules."""

from dataclasses import dataclass
from typing import Protocol

from sactfw.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class LongRun:
    """What the fitted models expect under one rule. Each array is by unit of the trial."""

    action: Ints
    reward: float
    """In the objective's units, less a constant that is the same for all rules."""
    arrivals: Floats
    """The share of all arrivals that each unit stands for."""
    mean_gap: float = 1.0
    """The mean inter-arrival time, or 1 for the average per arrival."""
    mean_wait: float = float("nan")
    share_abandoned: float = float("nan")


class Trial(Protocol):
    """Rows of the log, each placed in a state. Every state has some, and all runs share them."""

    @property
    def rows(self) -> Ints: ...

    @property
    def states(self) -> Ints: ...

    @property
    def x(self) -> Floats: ...

    @property
    def s(self) -> Floats: ...

    def run(self, action: Ints) -> LongRun:
        """The long run in which each unit gets this action."""
        ...
