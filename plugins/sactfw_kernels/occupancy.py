"""Frequencies pooled over the pairs that leave the same queue lengths behind."""

from dataclasses import dataclass

from sactfw.plugin import Dynamics, Kernel, Sample
from sactfw_kernels.cells import after_decision, cells_of, frequencies
from sactfw_kernels.empirical import Empirical


@dataclass
class Occupancy(Kernel):
    """Counts transitions by the occupancy after the decision, or without queues by action."""

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        if not len(sample.space.queues):
            return Empirical().fit(sample, seed)
        positions = sample.space.coordinates(after_decision(sample))
        return frequencies(sample, cells_of(sample, "occupancy")[0], positions)
