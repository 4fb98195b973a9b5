"""Quick runs of many rules on one stream of arrivals, for searches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.constraints import MEAN_WAIT, OF_WAITING
from sactfw.core.trial import LongRun
from sactfw.network.cells import Cells
from sactfw.network.events import ALLOWED
from sactfw.network.model import FittedNetwork, Run
from sactfw.network.replay import Decisions, Replay, no_tolls, visits_of
from sactfw.replay.resampling import UnitsByState


def waiting_of(run: Run, of: str, stations: Ints, station: int | None) -> tuple[Floats, Floats]:
    """By arrival: its wait or whether it gave up, and whether it made a stay.

    At one station, they are of its stays there, each of which counts. `stations` is by leg.
    """
    counted = np.ones(len(run.leg)) if station is None else 1.0 * (stations[run.leg] == station)
    top = run.total(counted * (run.wait if of == MEAN_WAIT else run.gave_up))
    if station is not None:
        return top, run.total(counted)
    return top if of == MEAN_WAIT else 1.0 * (top > 0), 1.0 * (run.total(counted) > 0)


@dataclass(frozen=True, eq=False)
class _Trial:
    fitted: FittedNetwork
    replay: Replay
    mean_gap: float
    watched: Sequence[int | None]
    """The stations whose waiting is asked about, and None for the whole path."""

    def _long_run(self, run: Run, action: Ints, arrivals: Floats) -> LongRun:
        waiting = {}
        for station in self.watched:
            for of in OF_WAITING:
                top, bottom = waiting_of(run, of, self.fitted.paths.legs.station, station)
                waiting[of, station] = float(top.sum() / max(bottom.sum(), 1))
        reward = float(self.fitted.earned(run).mean() / self.mean_gap)
        overall = (waiting.get((of, None), np.nan) for of in OF_WAITING)
        return LongRun(action, reward, arrivals, self.mean_gap, *overall, at_stations=waiting)


@dataclass(frozen=True, eq=False)
class GridTrial(_Trial):
    """For rules that are decided ahead, on units placed in the states of the grid."""

    units: UnitsByState

    @property
    def rows(self) -> Ints:
        return self.units.rows

    @property
    def states(self) -> Ints:
        return self.units.states

    @cached_property
    def x(self) -> Floats:
        return self.fitted.sample.x[self.rows]

    @cached_property
    def s(self) -> Floats:
        return self.replay.scenario.space.values[self.states]

    def run(self, action: Ints) -> LongRun:
        space = self.replay.scenario.space
        score = np.eye(space.n_actions)[action]
        bar = np.full(score.shape, ALLOWED)
        run = self.replay.run(Decisions(self._cells, self.units, score, bar, no_tolls(space)))
        shares = visits_of(run, self._cells) / np.diff(self.units.first)
        return self._long_run(run, action, shares[self.states])

    @cached_property
    def _cells(self) -> Cells:
        return Cells.on(self.replay.scenario.space)


@dataclass(frozen=True, eq=False)
class RowTrial(_Trial):
    """For rules that the event loop decides. Its units are each row with each action."""

    @cached_property
    def x(self) -> Floats:
        return np.repeat(self.fitted.sample.x, self.fitted.sample.n_actions, axis=0)

    @cached_property
    def s(self) -> Floats:
        return np.repeat(self.fitted.sample.s, self.fitted.sample.n_actions, axis=0)

    def by_row(self, by_unit: Floats) -> Floats:
        """Rows by actions, from a table that is units by actions or the same for all."""
        sample = self.fitted.sample
        whole = np.broadcast_to(by_unit, (len(sample) * sample.n_actions, sample.n_actions))
        return whole[:: sample.n_actions]

    def following(self, rule: Decisions) -> LongRun:
        run, sample = self.replay.run(rule), self.fitted.sample
        count = len(sample) * sample.n_actions
        arrivals = np.bincount(run.row * sample.n_actions + run.action, None, count) / len(run)
        return self._long_run(run, np.arange(count) % sample.n_actions, arrivals)
