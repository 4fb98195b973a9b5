"""A quick model run of any rule on fixed units, for searches that try hundreds of rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from sactfw.core.arrays import Bools, Floats, Ints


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
    at_stations: Mapping[tuple[str, int | None], float] = field(default_factory=dict, kw_only=True)
    """Of a network: either of those two, by its name and a station's state column."""


class Units(Protocol):
    """Those that a `LongRun` is by."""

    @property
    def x(self) -> Floats: ...

    @property
    def s(self) -> Floats: ...


class Trial(Units, Protocol):
    """Rows of the log, each placed in a state. Every state has some, and all runs share them."""

    @property
    def rows(self) -> Ints: ...

    @property
    def states(self) -> Ints: ...

    def run(self, action: Ints) -> LongRun:
        """The long run in which each unit gets this action."""
        ...


@dataclass(frozen=True, eq=False)
class LimitCurve:
    """The gain over today's practice of the best rule for each value of one limit."""

    key: str
    of: str
    by: str | None
    limit: float
    """The value that was asked for."""
    limits: Floats
    gains: Floats


class PricedLimits(Protocol):
    """What a search for the limits' prices leaves behind."""

    @property
    def binding(self) -> Bools:
        """For each limit, whether it has a price."""
        ...

    def trade(self, limit: int) -> tuple[Floats, Floats]:
        """Rising values of the limit at this position, and the reward that each would add."""
        ...
