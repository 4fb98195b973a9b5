"""The default engine, which only chooses among the others."""

from dataclasses import dataclass

from sactfw.core.arrays import Ints
from sactfw.core.components import Engine, Recipe
from sactfw.core.fitted import FittedSystem
from sactfw.core.sample import Sample
from sactfw.engines.chain import ChainEngine
from sactfw.engines.network import NetworkEngine
from sactfw.engines.quota import QuotaEngine
from sactfw.engines.replay import ReplayEngine
from sactfw.estimation.stations import shows_a_pace


@dataclass
class AutoEngine(Engine):
    """The quota's, the network for stations or a pace, the replay for departures, or the chain."""

    def choose(self, sample: Sample) -> Engine:
        if sample.space.quota >= 0:
            return QuotaEngine()
        is_network = sample.service and (sample.service.grid or shows_a_pace(sample))
        engine = NetworkEngine() if is_network else ReplayEngine()
        return ChainEngine() if engine.obstacle(sample) else engine

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return self.choose(sample).fit(sample, fold, recipe)
