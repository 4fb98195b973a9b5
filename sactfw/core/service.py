"""What a log's times say of the service behind its queues."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.paths import Paths
from sactfw.core.state_space import StateSpace

AMPLE = 2.0**30
"""Servers enough for everyone."""


@dataclass(frozen=True, eq=False)
class Stays:
    """What became of each unit. One that joined no queue has no wait and no work."""

    wait: Floats
    """Until its service began, it gave up, or the log ended."""
    work: Floats
    """How long it held a server, and NaN if it never did."""
    gave_up: Bools
    censored: Bools
    """Still there at the end, so that its work or its wait would have been longer."""

    def take(self, rows: Bools | Ints) -> "Stays":
        return Stays(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Served:
    """Every stay of a log, with what became of it. A case is a position among the arrivals."""

    paths: Paths
    """On the service's axis of time, with starts. One that had not ended leaves as the log ends."""
    stays: Stays
    decided: Floats
    """Each case's arrival, which unlike `Service.time` is as coarse as the log's clock."""
    watched: Floats
    """For each trajectory, the last time at which a stay could begin and be in the log."""
    has_starts: bool
    """Whether the starts were logged. If not, they follow from the staffing."""


@dataclass(frozen=True, eq=False)
class Staffing:
    """`servers[i]` are on duty from `times[i]` on, and the first also before that.

    A fraction is a server who is there for that share of the time.
    """

    times: Floats
    servers: Floats

    @staticmethod
    def steady(servers: float) -> "Staffing":
        return Staffing(np.zeros(1), np.array([servers], dtype=float))

    def at(self, times: Floats) -> Floats:
        return self.servers[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]


@dataclass(frozen=True, eq=False)
class Pool:
    """Servers, and the queues that they serve. A service is never interrupted."""

    queues: tuple[int, ...]
    """State columns."""
    staffing: Staffing
    ranked: bool = False
    """Whether the first queue is served first. Otherwise the first to come is."""
    assumed: bool = False
    """Nobody waited and no number was given, so every place is taken to have a server."""
    shown: Staffing | None = None
    """What the times show, whatever number was given. None if nobody waited."""

    @property
    def ranks(self) -> list[int]:
        return [rank * self.ranked for rank in range(len(self.queues))]


@dataclass(frozen=True, eq=False)
class Service:
    """The pools, and every arrival of the log, the warm-up too, on one axis of time.

    Trajectories are laid end to end, each moved by whole cycles.
    """

    pools: tuple[Pool, ...]
    time: Floats
    run: Ints
    """Each arrival's trajectory, counted from 0."""
    context: Ints
    """What it met apart from the queues, as in `StateSpace.context`."""
    counted: Bools
    """Whether it is a row of the sample."""
    period: float | None
    starts_empty: bool
    contradictions: tuple[str, ...] = ()
    """Where the log's times speak against its keys or against themselves, as clauses."""
    obstacle: str = ""
    """Why a replay cannot stand for this service under another rule, as a clause."""
    served: Served | None = None
    grid: StateSpace | None = None
    """Of a network, the states at which rules are shown and tried, in place of the sample's."""


@dataclass(frozen=True)
class Backtest:
    """The logged practice, replayed with fresh work and patience, beside the log."""

    measures: Mapping[str, Mapping[str, float]]
    """By name: "logged" and "replayed"."""
    mismatches: tuple[str, ...]
    """What the replay gets wrong, as clauses."""
    work_differs: bool
    """Whether some units are expected to need more work than others."""
    stations: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    """Of a network: by station, some measures of its own."""


@dataclass(frozen=True)
class Change:
    """How a service is to differ from the log's."""

    servers: Mapping[int, int] = field(default_factory=dict)
    """By the pool's position."""
    capacity: Mapping[int, int] = field(default_factory=dict)
    """By state column."""
    demand: float = 1.0
    """A factor on the arrivals."""
    pools: tuple[Pool, ...] | None = None
    """In place of the log's own."""
    work: float = 1.0
    patience: float = 1.0
    """Factors on each unit's time on a server, and on how long it will wait. These two are for
    valuing a given rule, not for planning."""
    work_at: Mapping[int, float] = field(default_factory=dict)
    """In a network, a further such factor on the work at each of these state columns."""


@dataclass(frozen=True, eq=False)
class CapacityCurve:
    """Value against the number of servers, for the best rule and for the logged practice."""

    queues: tuple[int, ...]
    """The state columns of the pool whose work is dearest."""
    now: int
    servers: Floats
    policy: Floats
    logged: Floats
    """These two are gains over the value at `now`, and NaN where unknown."""

    def servers_worth(self, gain: float) -> float | None:
        """How many more servers would give today's practice this gain. None if none tried do."""
        more = self.servers >= self.now
        servers, reached = self.servers[more], np.fmax.accumulate(self.logged[more])
        if not reached[-1] >= gain:
            return None
        at = int((reached >= gain).argmax())
        around = slice(max(at - 1, 0), at + 1)
        return float(np.interp(gain, reached[around], servers[around])) - self.now
