"""The default engine, which only chooses among the others."""

from dataclasses import dataclass

from sactfw.core.arrays import Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.fitted import FittedSystem
from sactfw.core.sample import Sample
from sactfw.engines.chain import ChainEngine
from sactfw.engines.network import NetworkEngine
from sactfw.engines.replay import ReplayEngine


@dataclass
class AutoEngine(Engine):
    """The first of the replay, the network and the chain that can stand for the log."""

    def choose(self, sample: Sample) -> Engine:
        engines = (each for each in (ReplayEngine(), NetworkEngine()) if not each.obstacle(sample))
        return next(engines, None) or ChainEngine()

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return self.choose(sample).fit(sample, fold, recipe)
