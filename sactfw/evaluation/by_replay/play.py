"""One rule's replay under the fitted models, and how its value answers to their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.state_space import StateSpace
from sactfw.replay.decks import Deck
from sactfw.replay.engine import Laws, Run
from sactfw.replay.model import FittedService
from sactfw.replay.stage import Stage

# Relative changes: large enough to stand out from a replay's noise.
WORK_STEP, SPREAD_STEP, PATIENCE_STEP = 0.04, 0.25, 0.25


@dataclass(frozen=True, eq=False)
class Slopes:
    """The value's derivatives by logarithms."""

    work: Floats
    """By pool: of the mean work."""
    spread: float
    """Of the standard deviation of work around its expectation."""
    patience: float


@dataclass(frozen=True, eq=False)
class Play:
    fitted: FittedService
    space: StateSpace
    deck: Deck
    stage: Stage

    @cached_property
    def work(self) -> Floats:
        """By card."""
        return self.fitted.work.expected.on(self.deck, self.space)

    @cached_property
    def by_fate(self) -> Floats:
        """Cards by fates: the reward above the unit's level."""
        outcomes = self.fitted.outcomes
        return outcomes.expected.on(self.deck, self.space) - outcomes.level[self.deck.rows, None]

    @cached_property
    def run(self) -> Run:
        return self.stage.run(self.deck, self.work, self.fitted.work.laws)

    @cached_property
    def earned(self) -> Floats:
        """By arrival, as are the next three."""
        return self._earned(self.run)

    @cached_property
    def rows(self) -> Ints:
        return self.deck.rows[self.run.card]

    @cached_property
    def states(self) -> Ints:
        return self.deck.states[self.run.card]

    @cached_property
    def action(self) -> Ints:
        assert self.deck.action is not None
        return self.deck.action[self.run.card]

    @cached_property
    def pools(self) -> Ints:
        """For each action, or -1."""
        layout = self.stage.layout
        return np.where(layout.queue < 0, -1, layout.pool[layout.queue])

    @cached_property
    def occupancy(self) -> Floats:
        """States by actions: the share of arrivals."""
        cells = self.states * self.space.n_actions + self.action
        counts = np.bincount(cells, minlength=self.space.feasible.size)
        return counts.reshape(self.space.feasible.shape) / len(cells)

    def slopes(self, stage: Stage) -> Slopes:
        """By finite differences, on a stage that may be shorter."""
        laws = self.fitted.work.laws

        def value(work: Floats = self.work, laws: Laws = laws) -> float:
            return float(self._earned(stage.run(self.deck, work, laws)).mean())

        by_pool = []
        for pool in range(self.pools.max() + 1):
            step = WORK_STEP * (self.pools[self.deck.action] == pool)
            less, more = value(self.work * (1 - step)), value(self.work * (1 + step))
            by_pool.append((more - less) / (2 * WORK_STEP))
        spread = patience = 0.0
        if self.run.wait.any():  # Without waiting, only the mean of work matters.
            now = float(self.earned.mean()) if stage is self.stage else value()
            narrower = laws._replace(spread=1 + (1 - SPREAD_STEP) * (laws.spread - 1))
            spread = (value(laws=narrower) - now) / np.log1p(-SPREAD_STEP)
            if self.run.gave_up.any():
                longer = laws._replace(patience=(1 + PATIENCE_STEP) * laws.patience)
                patience = (value(laws=longer) - now) / np.log1p(PATIENCE_STEP)
        return Slopes(np.array(by_pool), spread, patience)

    def _earned(self, run: Run) -> Floats:
        return self.fitted.outcomes.fates.rewards(self.by_fate, run.card, run.wait, run.gave_up)
