"""A service that is ready to be replayed, with the same arrivals and luck for every rule."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.service import Service
from sactfw.core.state_space import StateSpace
from sactfw.replay.decks import Deck
from sactfw.replay.engine import Cards, Draws, Laws, Layout, Run, serve
from sactfw.replay.layout import layout_of
from sactfw.replay.traffic import Passes, passes_over


@dataclass(frozen=True, eq=False)
class Setting:
    """The service as it is, or as it might be."""

    space: StateSpace
    service: Service
    demand: float = 1.0

    def stage(self, arrivals: int, seed: int, as_logged: bool = False) -> "Stage":
        passes = passes_over(self.service, arrivals, seed, self.demand, as_logged)
        draws = np.random.default_rng([seed, 1]).random((3, len(passes.position)))
        return Stage(passes, layout_of(self.space, self.service.pools), Draws(*draws))


@dataclass(frozen=True, eq=False)
class Stage:
    passes: Passes
    layout: Layout
    draws: Draws

    def run(self, deck: Deck, work: Floats, laws: Laws) -> Run:
        """Of the counted arrivals. `work` is each card's expected work."""
        assert deck.action is not None
        cards = Cards(deck.first, deck.action, np.ascontiguousarray(work, dtype=float))
        run = serve(self.passes.traffic, self.layout, cards, laws, self.draws)
        return Run._make(values[self.passes.counted] for values in run)
