"""A few units in each state that stand for all arrivals in the Markov approximation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.constraints import HardRule
from sactfw.core.model import Model, on_grid
from sactfw.core.models.simple import Points
from sactfw.core.rule import allowed_by
from sactfw.core.state_space import StateSpace
from sactfw.planning.bounds import Tariff
from sactfw.replay.model import FittedService
from sactfw.replay.resampling import strata
from sactfw.replay.waits import WaitGrid

# States times units. Where models see the lengths, each cell costs a prediction.
CELLS, CELLS_BY_LENGTH, FEWEST_UNITS, MOST_UNITS = 100_000, 30_000, 48, 1500


@dataclass(frozen=True, eq=False)
class TypicalUnits:
    """Each array is states by units by actions."""

    by_wait: Floats
    """The rewards, with a further axis for the points of the grid of waits."""
    work: Floats
    allowed: Bools | None
    """None where only room decides."""
    terms: Sequence[Floats]
    """What the limits charge for."""
    grid: WaitGrid

    @staticmethod
    def of(
        fitted: FittedService,
        space: StateSpace,
        restrictions: Sequence[HardRule],
        terms: Sequence[Model],
        seed: int,
    ) -> "TypicalUnits":
        sample, outcomes = fitted.sample, fitted.outcomes
        cells = CELLS_BY_LENGTH if fitted.sees_queues else CELLS
        count = int(np.clip(cells // len(space), FEWEST_UNITS, MOST_UNITS))
        shape = (len(space), count, space.n_actions)
        by_wait = np.empty((*shape, len(outcomes.grid)), np.float32)
        work, *tables = np.empty((1 + len(terms), *shape), np.float32)
        allowed = np.empty(shape, dtype=bool) if restrictions else None
        kinds = [rule.condition for rule in restrictions]
        kinds += [term.conditions[0] for term in terms if isinstance(term, Points)]
        by_row, generator = outcomes.expected.by_row, np.random.default_rng(seed)
        for states, rows in strata(sample, space):
            rows, s = generator.permutation(rows)[:20_000], space.values[states]
            # Evenly spaced by kind and by what they gain for their work, few units stand for many.
            gain = by_row[rows, 1:, 0].max(axis=1) - by_row[rows, 0, len(outcomes.grid.served) - 1]
            of_kind = [kind.holds(sample.take(rows).features) for kind in kinds]
            order = np.lexsort([gain / fitted.work.expected.by_row[rows].mean(axis=1), *of_kind])
            rows = rows[order[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]]
            for table, term in zip(tables, terms, strict=True):
                table[states] = term.predict_grid(sample.x[rows], s)
            if allowed is not None:
                allowed[states] = on_grid(
                    lambda x, s: allowed_by(restrictions, space, x, s), sample.x[rows], s
                )
            for fold in np.unique(fitted.fold[rows]):
                units = np.flatnonzero(fitted.fold[rows] == fold)
                x, level = sample.x[rows[units]], outcomes.level[rows[units]]
                work[states[:, None], units] = fitted.work.models[fold].predict_grid(x, s)
                for point in range(len(outcomes.grid)):
                    rewards = outcomes.models[fold].at(point, x, s, grid=True)
                    by_wait[states[:, None], units, :, point] = rewards - level[:, None]
        return TypicalUnits(by_wait, work, allowed, tables, outcomes.grid)

    def charged(self, tariff: Tariff) -> "TypicalUnits":
        by_unit = tariff.on(self.terms).astype(np.float32)[..., None]
        by_point = tariff.for_waiting(*self.grid.fates).astype(np.float32)
        return replace(self, by_wait=self.by_wait - by_unit - by_point)
