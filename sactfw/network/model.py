"""The fitted network: its units' paths, its stations' pace, and what waiting does to outcomes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.models.paths import Legs, PathModel, loads_of
from sactfw.core.sample import Sample
from sactfw.network.events import Needs, Routes
from sactfw.replay.model import ROWS_AT_ONCE, FittedOutcomes


@dataclass(frozen=True, eq=False)
class Pace:
    """A pool's, by load, as in `events.Layout`. It is about 1 at the loads of the log."""

    by_load: Floats
    varied: Floats
    """Rows of it, each one standard error off along an axis of its error."""
    usual_servers: float
    known_to: float = np.inf
    """The load beyond which a slowdown goes on by assumption, as the log is seldom there."""

    @staticmethod
    def steady() -> "Pace":
        return Pace(np.ones(1), np.ones((0, 1)), 1.0)

    @property
    def follows_load(self) -> bool:
        return len(self.by_load) > 1


@dataclass(frozen=True, eq=False)
class Run:
    """What became of some arrivals, in the log or in a replay."""

    row: Ints
    action: Ints
    context: Ints
    lengths: Ints
    """These four are by arrival, and the last also by queue. The others are by stay."""
    case: Ints
    leg: Ints
    found: Ints
    came: Floats
    wait: Floats
    work: Floats
    held: Floats
    gave_up: Bools

    def __len__(self) -> int:
        return len(self.row)

    def take(self, arrivals: Bools) -> "Run":
        stays, position = arrivals[self.case], np.cumsum(arrivals) - 1
        by_arrival = ("row", "action", "context", "lengths")
        taken = {n: each[arrivals if n in by_arrival else stays] for n, each in vars(self).items()}
        return Run(**taken | {"case": position[taken["case"]]})

    def total(self, by_stay: Floats) -> Floats:
        """Over each arrival's stays."""
        return np.bincount(self.case, by_stay, len(self))

    def quitters(self, unserved: bool = False) -> Bools:
        """By arrival: whether it gave up at some stay or, with `unserved`, at all of them."""
        marked = np.zeros(len(self), dtype=bool)
        marked[self.case[self.gave_up]] = True
        if unserved:
            marked[self.case[~self.gave_up]] = False
        return marked


@dataclass(frozen=True, eq=False)
class Steps:
    """Each time that a unit of the log went on, or ended its path."""

    row: Ints
    source: Ints
    edge: Ints
    """-1 for the end. Where the log ended too soon to tell, it is drawn."""
    stay: Ints
    """The stay that it left, among the logged ones, or -1 at the decision."""
    time: Floats
    """When it did."""


@dataclass(frozen=True, eq=False)
class FittedPaths:
    """Predictions are for each row of the sample, by the models that never saw it.

    They are in single precision, as a long log has one for each row and leg.
    """

    sample: Sample
    fold: Ints
    models: tuple[PathModel, ...]
    """One for each fold."""
    model: PathModel
    routes: Routes
    needs: Needs
    pool: Ints
    rank: Ints
    """These two are by leg. A pool serves its lowest rank first."""
    paces: tuple[Pace, ...]
    logged: Run
    steps: Steps
    completed: Floats
    """Each logged stay's work, with what an unfinished one can be expected to need, or NaN."""
    differs: bool
    """Whether some units are expected to bring more work than others."""
    contradictions: tuple[str, ...]
    """Where the log speaks against this model, as clauses."""

    @property
    def legs(self) -> Legs:
        return self.model.legs

    @cached_property
    def stays(self) -> Floats:
        """Rows by legs: the expected number."""
        parts = np.array_split(self.routes.chance, len(self.sample) // ROWS_AT_ONCE + 1)
        return np.vstack([self.legs.stays(part).astype(np.float32) for part in parts])

    @cached_property
    def reads(self) -> Floats:
        """Legs by state columns: 1 for the stations of the leg's pool."""
        assert self.sample.service is not None
        columns = np.arange(self.sample.space.values.shape[1])
        return (
            1.0
            * np.array([np.isin(columns, p.queues) for p in self.sample.service.pools])[self.pool]
        )

    @cached_property
    def longest_found(self) -> Ints:
        """By pool: the most that any stay of the log found there."""
        longest = np.zeros(len(self.paces), dtype=int)
        np.maximum.at(longest, self.pool[self.logged.leg], self.logged.found)
        return longest


@dataclass(frozen=True, eq=False)
class Congestion:
    """What a stay's congestion adds to the reward. Each array is by pool."""

    wait: Floats
    """The weight of waiting there, in the path's one wait that the outcome model takes."""
    slowness: Floats
    """For each unit of time on a server beyond the work, as a slower pace brings."""
    crowding: Floats
    """For each unit found there."""
    forgives: bool = False
    """Whether a unit that gave up, and was served at another stay, fares as one that did not."""

    def of(self, run: Run, pool_of_leg: Ints) -> tuple[Floats, Bools, Floats]:
        """By arrival: that wait, whether it counts as giving up, and the other two's reward."""
        pool, direct = pool_of_leg[run.leg], np.zeros(len(run))
        if self.slowness.any() or self.crowding.any():
            slowed = self.slowness[pool] * (run.held - run.work)
            direct = run.total(slowed + self.crowding[pool] * run.found)
        return run.total(self.wait[pool] * run.wait), run.quitters(self.forgives), direct


@dataclass(frozen=True, eq=False)
class FittedNetwork:
    paths: FittedPaths
    outcomes: FittedOutcomes
    """Of the reward less `of_luck` and the direct part of `congestion`."""
    congestion: Congestion
    of_luck: Floats
    """By row: what its path did to its reward by being longer or shorter than expected."""
    slope: Floats
    """As in `PathPriced`."""

    @property
    def sample(self) -> Sample:
        return self.paths.sample

    @cached_property
    def at_once(self) -> Floats:
        """Rows by actions: the reward without any wait, above the row's level."""
        return self.outcomes.expected.by_row[..., 0] - self.outcomes.level[:, None]

    @cached_property
    def cost_of_waiting(self) -> Floats:
        """Rows by actions."""
        by_wait = self.outcomes.expected.by_row
        return by_wait[..., 0] * self.slope.sum(axis=0) - np.einsum(
            "rap,pa->ra", by_wait, self.slope
        )

    @cached_property
    def loads(self) -> Floats:
        paths, cost = self.paths, self.cost_of_waiting.astype(np.float32)
        return loads_of(paths.legs, paths.stays, paths.needs.work, cost)

    @cached_property
    def predicted(self) -> Floats:
        """For each row, with the path that it took."""
        return self.earned(self.paths.logged) + self.outcomes.level + self.of_luck

    @cached_property
    def typical_effect(self) -> float:
        """What is at stake in a decision: the effect, and what the unit's waits cost it."""
        effects, logged = self.at_once[:, 1:] - self.at_once[:, :1], self.paths.logged
        of_waits = self.earned(logged) - self.at_once[logged.row, logged.action]
        least = 0.01 * float(np.nanstd(self.sample.reward))
        return max(float(np.hypot(np.sqrt(np.mean(effects**2)), of_waits.mean())), least) or 1.0

    def earned(self, run: Run) -> Floats:
        """Each arrival's expected reward, above its row's level."""
        wait, gave_up, direct = self.congestion.of(run, self.paths.pool)
        cell, outcomes = run.row * self.sample.n_actions + run.action, self.outcomes
        by_wait = outcomes.expected.by_row.reshape(-1, len(outcomes.grid))
        return (
            outcomes.grid.rewards(by_wait, cell, wait, gave_up) + direct - outcomes.level[run.row]
        )
