"""What a log says of its periods: who arrives when, and how busy each period is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.constants.quota import (
    BUSYNESS_ERRORS,
    BUSYNESS_LEVELS,
    FEWEST_ROWS_A_MIX,
    PERIOD_STRETCHES,
    SMALLEST_TIME_LINK,
    TIME_LINK_ERRORS,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.quota import earlier_in_period
from sactfw.core.sample import Sample
from sactfw.quota.grid import Grid


@dataclass(frozen=True, eq=False)
class Traffic:
    """The arrivals in one kind of period: Poisson, at a level that is drawn for the period."""

    arrivals: Floats
    """Equally likely levels of busyness by phases: the expected number."""
    others: Floats
    """By phase: the treatments for each arrival that go to units which the sample lacks."""
    periods: int


@dataclass(frozen=True, eq=False)
class Periods:
    """Of a sample whose blocks are its periods."""

    sample: Sample

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.sample.space)

    @cached_property
    def period(self) -> Ints:
        return np.unique(self.sample.block, return_inverse=True)[1]

    @cached_property
    def phase(self) -> Ints:
        return self.grid.phase[self.sample.state]

    @cached_property
    def context(self) -> Ints:
        return self.grid.context[self.sample.state]

    @cached_property
    def others(self) -> Ints:
        """For each row, what it found used by units that the sample lacks."""
        own = earlier_in_period(self.sample.action > 0, self.period)
        beyond = (self.sample.s[:, self.sample.space.quota] - own).clip(0).astype(int)
        apart = self.period * (beyond.max() + 1)
        return np.maximum.accumulate(beyond + apart) - apart

    @cached_property
    def kind_of_context(self) -> Ints:
        """Periods are of one kind if they agree in the state columns that last, such as a site."""
        space = self.sample.space
        changes = np.diff(self.sample.s, axis=0)[np.diff(self.period) == 0].any(axis=0)
        changes[space.phase] = False  # A period's first phase gives its place in the cycle.
        lasting = space.values[self.grid.states[:, 0, 0]][:, ~changes]
        return np.unique(lasting, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def kind(self) -> Ints:
        return self.kind_of_context[self.context]

    @cached_property
    def stretch(self) -> Ints:
        """For each row, which of a few runs of phases with equal numbers of arrivals it is in."""
        counts = np.bincount(self.phase)
        middles = (counts.cumsum() - counts / 2) / len(self.phase)
        return (middles * PERIOD_STRETCHES).astype(int)[self.phase]

    def traffic(self, demand: float) -> list[Traffic]:
        """For each kind of period. One that the sample lacks is like all the others."""
        phases, traffic = self.grid.states.shape[1], []
        taken = np.diff(self.others, prepend=0) * (np.diff(self.period, prepend=-1) == 0)
        for kind in range(self.kind_of_context.max() + 1):
            own = (self.kind == kind) | (kind not in self.kind)
            counts = np.unique(self.period[own], return_counts=True)[1]
            by_phase = np.bincount(self.phase[own], minlength=phases)
            arrivals = np.outer(_busyness(counts), demand * by_phase / len(counts))
            others = np.bincount(self.phase[own], taken[own], phases) / by_phase.clip(1) / demand
            traffic.append(Traffic(arrivals, others, len(counts)))
        return traffic

    def mixes(self, rows: Ints, by_time: bool) -> list[list[Ints]]:
        """By kind and phase, the positions in `rows` that stand for those who arrive then."""
        phases, mixes = range(self.grid.states.shape[1]), []
        for kind in range(self.kind_of_context.max() + 1):
            own = np.flatnonzero(self.kind[rows] == kind)
            own = own if len(own) >= FEWEST_ROWS_A_MIX else np.arange(len(rows))
            met = self.phase[rows[own]]
            mixes.append([own[_nearest(np.abs(met - p))] if by_time else own for p in phases])
        return mixes

    def follow_time(self, values: Floats) -> bool:
        """Whether any column's mean differs by stretch, or by place in the cycle. NaN is none."""
        place = self.sample.s[:, self.sample.space.phase] - self.phase
        stretches = np.vstack([each == np.unique(each)[:, None] for each in (self.stretch, place)])
        for column in values.T:
            if not (known := np.isfinite(column)).any():
                continue
            column = column.clip(*np.quantile(column[known], [0.005, 0.995]))
            column = np.where(known, column - column[known].mean(), 0.0)
            for inside in stretches:
                sign = (inside - inside[known].mean()) * known
                terms, largest = column * sign, np.sqrt((column @ column) * (sign @ sign))
                error = np.sqrt(self.sample.variance_of_sum(terms))
                if abs(terms.sum()) > max(TIME_LINK_ERRORS * error, SMALLEST_TIME_LINK * largest):
                    return True
        return False


def _nearest(apart: Ints) -> np.ndarray:
    return apart <= np.sort(apart)[:FEWEST_ROWS_A_MIX][-1]


def _busyness(counts: Ints) -> Floats:
    """Equally likely factors on the rate, which give the counts' variance beyond Poisson's."""
    mean, variance = counts.mean(), counts.var()
    if variance <= mean * (1 + BUSYNESS_ERRORS * np.sqrt(2 / len(counts))):
        return np.ones(1)
    spread = np.repeat(np.sort(counts), BUSYNESS_LEVELS).reshape(BUSYNESS_LEVELS, -1).mean(axis=1)
    return 1 + (spread / mean - 1) * np.sqrt(1 - mean / variance)
