"""The default engine, which only chooses between the other two."""

from dataclasses import dataclass

from sactfw.core.arrays import Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.fitted import FittedSystem
from sactfw.core.sample import Sample
from sactfw.engines.chain import ChainEngine
from sactfw.engines.replay import ReplayEngine


@dataclass
class AutoEngine(Engine):
    """The replay where it can stand for the log, which takes departures, and else the chain."""

    def choose(self, sample: Sample) -> Engine:
        return ChainEngine() if ReplayEngine().obstacle(sample) else ReplayEngine()

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return self.choose(sample).fit(sample, fold, recipe)
