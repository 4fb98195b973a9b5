"""A trial by replay: resampled units with all that deciding and serving them needs, out of fold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.trial import LongRun
from sactfw.replay.events import Run
from sactfw.replay.model import FittedService
from sactfw.replay.resampling import UnitsByState, resample
from sactfw.replay.scenario import Scenario, SimulationInputs

RESAMPLED_UNITS = 25_000


@dataclass(frozen=True, eq=False)
class ReplayTrial:
    fitted: FittedService
    scenario: Scenario
    units: UnitsByState
    inputs: SimulationInputs
    mean_gap: float = 1.0

    @staticmethod
    def at(
        fitted: FittedService, scenario: Scenario, visits: Floats, arrivals: int, seed: int
    ) -> "ReplayTrial":
        units = resample(fitted.sample, scenario.space, visits, RESAMPLED_UNITS, seed)
        return ReplayTrial(fitted, scenario, units, scenario.inputs(arrivals, seed))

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
        return self.scenario.space.values[self.states]

    @cached_property
    def by_wait(self) -> Floats:
        """Units by actions by points of the grid of waits: the reward above the unit's level."""
        return self.fitted.outcomes.above_level(self.units, self.scenario.space)

    @cached_property
    def work(self) -> Floats:
        """Units by actions."""
        return self.fitted.work.expected.on(self.units, self.scenario.space)

    def served(self, action: Ints) -> tuple[Run, Floats]:
        """The replay, and each arrival's reward."""
        taken = np.arange(len(action)), action
        units, distributions = self.units.with_actions(action), self.fitted.work.distributions
        run = self.inputs.run(units, self.work[taken], distributions)
        grid = self.fitted.outcomes.grid
        return run, grid.rewards(self.by_wait[taken], run.unit, run.wait, run.gave_up)

    def run(self, action: Ints) -> LongRun:
        run, earned = self.served(action)
        drawn = np.bincount(run.unit, minlength=len(action))
        visits = np.bincount(self.states, drawn) / len(earned)
        joined = max(drawn @ (self.scenario.space.joins[action] >= 0), 1)
        return LongRun(
            action,
            float(earned.mean() / self.mean_gap),
            (visits / np.diff(self.units.first))[self.states],
            self.mean_gap,
            float(run.wait.sum() / joined),
            float(run.gave_up.sum() / joined),
        )
