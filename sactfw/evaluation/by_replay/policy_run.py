"""One rule's replay under the fitted models, and how its value answers to their errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.constants.replay_values import (
    MOST_CONVEXITY,
    PATIENCE_DERIVATIVE_STEP,
    SPREAD_DERIVATIVE_STEP,
    WORK_DERIVATIVE_STEP,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.state_space import StateSpace
from sactfw.replay.events import Distributions, Run
from sactfw.replay.model import FittedService
from sactfw.replay.resampling import UnitsByState
from sactfw.replay.scenario import SimulationInputs


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The value's derivatives by logarithms."""

    work: Floats
    """By pool: of the mean work."""
    spread: float
    """Of the standard deviation of work around its expectation."""
    patience: float
    convexity: float
    """The slope over half a step toward more work, about its usual error, over `work`. From 1."""


@dataclass(frozen=True, eq=False)
class Perturbed:
    """Replays of one rule with the fitted service slightly changed, for finite differences."""

    less_work: list[Run]
    more_work: list[Run]
    """These two are by pool."""
    unchanged: Run | None = None
    narrower_work: Run | None = None
    more_patience: Run | None = None
    keeps_all_load: bool = False
    """If no rule can shed load, waits grow ever faster with it."""

    def derivatives(self, earned: Callable[[Run], Floats]) -> Derivatives:
        """Of the mean of what `earned` gives each arrival."""
        less, more = (
            np.array([earned(run).mean() for run in runs])
            for runs in (self.less_work, self.more_work)
        )
        spread, patience, convexity = 0.0, 0.0, 1.0
        if self.unchanged and self.narrower_work:
            now = earned(self.unchanged).mean()
            spread = (earned(self.narrower_work).mean() - now) / np.log1p(-SPREAD_DERIVATIVE_STEP)
            if self.more_patience:
                patience = earned(self.more_patience).mean() - now
                patience /= np.log1p(PATIENCE_DERIVATIVE_STEP)
            if self.keeps_all_load:
                ratio = 2 * np.abs(more - now).sum() / max(np.abs(more - less).sum(), 1e-300)
                convexity = float(np.clip((1 + ratio) / 2, 1, MOST_CONVEXITY))
        return Derivatives((more - less) / (2 * WORK_DERIVATIVE_STEP), spread, patience, convexity)


@dataclass(frozen=True, eq=False)
class PolicyRun:
    fitted: FittedService
    space: StateSpace
    units: UnitsByState
    """With the rule's actions."""
    inputs: SimulationInputs

    @cached_property
    def work(self) -> Floats:
        """Each unit's expected work."""
        return self.fitted.work.expected.on(self.units, self.space)

    @cached_property
    def by_wait(self) -> Floats:
        """Units by points of the grid of waits: the reward above the unit's level."""
        return self.fitted.outcomes.above_level(self.units, self.space)

    @cached_property
    def run(self) -> Run:
        return self.inputs.run(self.units, self.work, self.fitted.work.distributions)

    @cached_property
    def earned(self) -> Floats:
        """By arrival, as are the next three."""
        return self.rewards(self.run)

    @cached_property
    def rows(self) -> Ints:
        return self.units.rows[self.run.unit]

    @cached_property
    def states(self) -> Ints:
        return self.units.states[self.run.unit]

    @cached_property
    def action(self) -> Ints:
        assert self.units.action is not None
        return self.units.action[self.run.unit]

    @cached_property
    def pools(self) -> Ints:
        """For each action, or -1."""
        layout = self.inputs.layout
        return np.where(layout.queue < 0, -1, layout.pool[layout.queue])

    @cached_property
    def occupancy(self) -> Floats:
        """States by actions: the share of arrivals."""
        cells = self.states * self.space.n_actions + self.action
        counts = np.bincount(cells, minlength=self.space.feasible.size)
        return counts.reshape(self.space.feasible.shape) / len(cells)

    def rewards(self, run: Run) -> Floats:
        """Each arrival's, in any replay of these units."""
        return self.fitted.outcomes.grid.rewards(self.by_wait, run.unit, run.wait, run.gave_up)

    def perturbed(self, inputs: SimulationInputs) -> Perturbed:
        """On a stream of arrivals that may be shorter."""
        fitted = self.fitted.work.distributions

        def run(work: Floats = self.work, distributions: Distributions = fitted) -> Run:
            return inputs.run(self.units, work, distributions)

        pool = self.pools[self.units.action]
        steps = [WORK_DERIVATIVE_STEP * (pool == number) for number in range(self.pools.max() + 1)]
        less, more = ([run(self.work * (1 + sign * step)) for step in steps] for sign in (-1, 1))
        if not self.run.wait.any():  # Without waiting, only the mean of work matters.
            return Perturbed(less, more)
        narrower = 1 + (1 - SPREAD_DERIVATIVE_STEP) * (fitted.work_ratio - 1)
        longer = fitted._replace(patience=(1 + PATIENCE_DERIVATIVE_STEP) * fitted.patience)
        return Perturbed(
            less,
            more,
            run(),
            run(distributions=fitted._replace(work_ratio=narrower)),
            run(distributions=longer) if self.run.gave_up.any() else None,
            bool((self.pools >= 0).all()),
        )
