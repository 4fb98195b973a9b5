"""A fitted network that is ready to be replayed, with common random numbers for every rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.constants.networks import MOST_DECISION_CELLS
from sactfw.core.arrays import Floats, Ints, padded
from sactfw.core.models.paths import KINDS_OF_LOAD
from sactfw.core.state_space import StateSpace
from sactfw.network.cells import Cells
from sactfw.network.events import Layout, Needs, Tolls, Units, serve
from sactfw.network.model import FittedPaths, Run
from sactfw.replay.resampling import UnitsByState, resample, strata
from sactfw.replay.scenario import Scenario
from sactfw.replay.traffic import ArrivalStream, arrival_stream

FIRST_UNITS, FEWEST_UNITS, UNITS_A_ROW, MOST_BORROWED = 5_000, 25_000, 1.5, 2000

Ask = Callable[[Ints, Floats], tuple[Floats, Ints]]
"""From rows of the sample and a state for each, to the scores and bars of `events.Units`."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """A rule in the form that the event loop takes."""

    cells: Cells
    units: UnitsByState
    score: Floats
    bar: Ints
    tolls: Tolls


@dataclass(frozen=True, eq=False)
class Replay:
    paths: FittedPaths
    scenario: Scenario
    arrivals: int
    """About how many."""
    seed: int
    as_logged: bool = False
    """Whether each repeat of the log starts empty, if the log did."""

    @cached_property
    def stream(self) -> ArrivalStream:
        service, demand = self.scenario.service, self.scenario.demand
        return arrival_stream(service, self.arrivals, self.seed, demand, self.as_logged)

    @cached_property
    def needs(self) -> Needs:
        needs, scenario = self.paths.needs, self.scenario
        factors = [scenario.work_at.get(at, 1.0) for at in self.paths.legs.station.tolist()]
        ratio = needs.work_ratio * scenario.work * np.array(factors)[:, None]
        return Needs(needs.work, ratio, needs.patience * scenario.patience)

    def run(
        self, rule: Decisions, needs: Needs | None = None, paces: Sequence[Floats] | None = None
    ) -> Run:
        """The arrivals after the warm-up. `needs` and `paces` stand in for the fitted ones."""
        stream, cells, placed = self.stream, rule.cells, rule.units
        layout = self._layout if paces is None else self._layout._replace(pace=padded(paces))
        score, bar = (
            np.ascontiguousarray(rule.score, float),
            np.ascontiguousarray(rule.bar, np.int8),
        )
        units = Units(cells.steps, cells.table, placed.first, placed.rows, score, bar)
        unit, action, *rest = serve(
            stream.traffic, layout, self.paths.routes, needs or self.needs, units, rule.tolls,
            self._draws, self.seed,
        )  # fmt: skip
        run = Run(placed.rows[unit], action, stream.traffic.context, *rest)
        return run if stream.counted.all() else run.take(stream.counted)

    def decisions(self, ask: Ask, read: Sequence[int], tolls: Tolls | None = None) -> Decisions:
        """`ask` may depend on the lengths in the state columns of `read`, and on no others."""
        sample, grid = self.paths.sample, self.scenario.space
        logged = self.paths.logged.lengths
        longest = np.maximum(logged.max(axis=0), grid.values[:, grid.queues].max(axis=0))
        lengths = np.vstack([logged[:: len(logged) // FEWEST_UNITS + 1], longest])
        cells = Cells.within(MOST_DECISION_CELLS, grid, lengths, read)
        space = cells.space

        def of(units: UnitsByState) -> Decisions:
            asked = ask(units.rows, space.values[units.states])
            return Decisions(cells, units, *asked, tolls or no_tolls(space))

        if not len(read):
            return of(self._each_row_once(space))
        # A small resample shows where the rule leads, and most units go there.
        first = self.run(of(resample(sample, space, np.ones(len(space)), FIRST_UNITS, self.seed)))
        visits = visits_of(first, cells) + visits_of(self.paths.logged, cells) / 20
        count = max(FEWEST_UNITS, int(UNITS_A_ROW * len(sample)))
        return of(resample(sample, space, visits, count, self.seed))

    def _each_row_once(self, space: StateSpace) -> UnitsByState:
        sample, pairs = self.paths.sample, []
        for [state], rows in strata(sample, space):
            is_borrowed = len(space) > 1 and len(rows) == len(sample)
            pairs.append((state, rows[:: len(rows) // MOST_BORROWED + 1] if is_borrowed else rows))
        pairs.sort(key=lambda pair: pair[0])
        states = [np.full(len(rows), state) for state, rows in pairs]
        return UnitsByState(np.concatenate([rows for _, rows in pairs]), np.concatenate(states))

    @cached_property
    def _draws(self) -> Floats:
        """Evenly spread over the counted arrivals, so that all rows come about equally often."""
        generator, counted = np.random.default_rng([self.seed, 1]), self.stream.counted
        draws = generator.random(len(counted))
        draws[counted] = (generator.permutation(counted.sum()) + draws[counted]) / counted.sum()
        return draws.clip(max=1 - 1e-12)

    @cached_property
    def _layout(self) -> Layout:
        paths, space = self.paths, self.scenario.space
        lines = np.zeros(len(paths.paces), dtype=np.int64)
        np.maximum.at(lines, paths.pool, paths.rank + 1)
        pool_lines = np.append(0, np.cumsum(lines))
        return Layout(
            station=np.searchsorted(space.queues, paths.legs.station),
            pool=paths.pool,
            line=pool_lines[paths.pool] + paths.rank,
            pool_lines=pool_lines,
            joins=np.where(space.joins < 0, -1, np.searchsorted(space.queues, space.joins)),
            capacity=space.capacity[space.queues],
            pace=padded([pace.by_load for pace in paths.paces]),
            usual_servers=np.array([pace.usual_servers for pace in paths.paces]),
        )


def tolls_of(action: Ints, reads: Floats, loads: Floats, table: Floats) -> Tolls:
    """As `events.Tolls`. `reads` is terms by queues, with a 1 for each that counts."""
    members, group = np.unique(reads.astype(np.int64), axis=0, return_inverse=True)
    loads, table = np.ascontiguousarray(loads, np.float32), np.ascontiguousarray(table, float)
    return Tolls(np.array(action, dtype=np.int64), group.ravel(), members, loads, table)


def no_tolls(space: StateSpace) -> Tolls:
    none, kinds = np.zeros((0, len(space.queues))), len(KINDS_OF_LOAD)
    return tolls_of(np.zeros(0, int), none, np.zeros((0, 0, kinds)), np.zeros((1, 0, 1, kinds)))


def with_table(rule: Decisions, table: Floats) -> Decisions:
    return replace(rule, tolls=rule.tolls._replace(table=np.ascontiguousarray(table)))


def visits_of(run: Run, cells: Cells) -> Floats:
    """By state of the cells' space: the share of arrivals."""
    return np.bincount(cells.states(run.context, run.lengths), None, len(cells.space)) / len(run)
