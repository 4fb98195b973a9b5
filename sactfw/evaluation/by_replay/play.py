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
MOST_STEEPENING = 1.25


@dataclass(frozen=True, eq=False)
class Slopes:
    """The value's derivatives by logarithms."""

    work: Floats
    """By pool: of the mean work."""
    spread: float
    """Of the standard deviation of work around its expectation."""
    patience: float
    steepening: float
    """The slope over half a step toward more work, about its usual error, over `work`. From 1."""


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

        steps = [
            WORK_STEP * (self.pools[self.deck.action] == p) for p in range(self.pools.max() + 1)
        ]
        less, more = (
            np.array([value(self.work * (1 + sign * step)) for step in steps]) for sign in (-1, 1)
        )
        spread, patience, steepening = 0.0, 0.0, 1.0
        if self.run.wait.any():  # Without waiting, only the mean of work matters.
            now = value()
            narrower = laws._replace(spread=1 + (1 - SPREAD_STEP) * (laws.spread - 1))
            spread = (value(laws=narrower) - now) / np.log1p(-SPREAD_STEP)
            if self.run.gave_up.any():
                longer = laws._replace(patience=(1 + PATIENCE_STEP) * laws.patience)
                patience = (value(laws=longer) - now) / np.log1p(PATIENCE_STEP)
            if (self.pools >= 0).all():  # No rule can shed load, so waits grow ever faster with it.
                ratio = 2 * np.abs(more - now).sum() / max(np.abs(more - less).sum(), 1e-300)
                steepening = float(np.clip((1 + ratio) / 2, 1, MOST_STEEPENING))
        return Slopes((more - less) / (2 * WORK_STEP), spread, patience, steepening)

    def _earned(self, run: Run) -> Floats:
        return self.fitted.outcomes.fates.rewards(self.by_fate, run.card, run.wait, run.gave_up)
