"""A service that is ready to be replayed, with common random numbers for every rule."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample
from sactfw.core.service import Service
from sactfw.core.state_space import StateSpace
from sactfw.replay.events import Distributions, Layout, Run, Uniforms, Units, serve
from sactfw.replay.layout import layout_of
from sactfw.replay.resampling import UnitsByState
from sactfw.replay.traffic import ArrivalStream, arrival_stream


@dataclass(frozen=True, eq=False)
class Scenario:
    """The service as it is, or as it might be."""

    space: StateSpace
    service: Service
    demand: float = 1.0
    work: float = 1.0
    patience: float = 1.0
    """These three are factors, as in a `Change`."""
    work_at: Mapping[int, float] = field(default_factory=dict)
    is_grid: bool = False
    """Whether `space` is a network's grid, which may lack some lengths."""

    @staticmethod
    def as_logged(sample: Sample, as_network: bool = False) -> "Scenario":
        assert sample.service is not None
        grid = sample.service.grid if as_network else None
        return Scenario(grid or sample.space, sample.service, is_grid=grid is not None)

    def inputs(self, arrivals: int, seed: int, as_logged: bool = False) -> "SimulationInputs":
        stream = arrival_stream(self.service, arrivals, seed, self.demand, as_logged)
        uniforms = Uniforms(*np.random.default_rng([seed, 1]).random((3, len(stream.position))))
        layout = layout_of(self.space, self.service.pools)
        return SimulationInputs(stream, layout, uniforms, self.work, self.patience)


@dataclass(frozen=True, eq=False)
class SimulationInputs:
    """All that a replay needs which no rule changes."""

    stream: ArrivalStream
    layout: Layout
    uniforms: Uniforms
    work: float = 1.0
    patience: float = 1.0

    def run(self, units: UnitsByState, work: Floats, distributions: Distributions) -> Run:
        """Replays, and gives the arrivals after the warm-up. `work` is each unit's expectation."""
        assert units.action is not None
        table = Units(units.first, units.action, np.ascontiguousarray(work, dtype=float))
        distributions = Distributions(
            distributions.work_ratio * self.work, distributions.patience * self.patience
        )
        run = serve(self.stream.traffic, self.layout, table, distributions, self.uniforms)
        return Run._make(values[self.stream.counted] for values in run)
