"""The default engine, which only chooses among the others."""

from dataclasses import dataclass

from sactfw.core.arrays import Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.fitted import FittedSystem
from sactfw.core.sample import Sample
from sactfw.engines.chain import ChainEngine
from sactfw.engines.network import NetworkEngine
from sactfw.engines.replay import ReplayEngine
from sactfw.estimation.stations import shows_a_pace


@dataclass
class AutoEngine(Engine):
    """The network for stations, many pools or a pace, the replay for departures, else the chain."""

    def choose(self, sample: Sample) -> Engine:
        is_network = sample.service and (sample.service.grid or shows_a_pace(sample))
        engine = NetworkEngine() if is_network else ReplayEngine()
        return ChainEngine() if engine.obstacle(sample) else engine

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return self.choose(sample).fit(sample, fold, recipe)
