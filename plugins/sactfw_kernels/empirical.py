"""The paper's kernels: frequencies by state and action, plain or mixed with a jump."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sactfw.plugin import Dynamics, Kernel, Sample, require
from sactfw_kernels.cells import after_decision, frequencies


@dataclass
class Empirical(Kernel):
    """Transition frequencies for each state and action, as in the paper."""

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        positions = sample.space.coordinates(after_decision(sample))
        pairs = np.arange(len(positions))
        # Of two equally near donors, the one with the same action is the closer.
        same_action = 0.1 * np.eye(sample.n_actions)[pairs % sample.n_actions]
        return frequencies(sample, pairs, np.hstack([positions, same_action]))


@dataclass
class Anchored(Kernel):
    """The empirical kernel mixed with a jump to the most visited state, so that it mixes."""

    weight: float | None = None
    """The probability of the jump. By default, one over the number of rows."""

    def __post_init__(self) -> None:
        valid = self.weight is None or 0 < self.weight <= 1
        require(valid, "kernel.weight", "above 0 and at most 1", self.weight)

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        counted, weight = Empirical().fit(sample, seed), self.weight or 1 / len(sample)
        pairs, anchor = np.arange(counted.gaps.size), np.bincount(sample.state).argmax()
        jump = sparse.csr_array(
            (np.full(len(pairs), weight), (pairs, np.full(len(pairs), anchor))),
            shape=counted.transitions.shape,
        )
        return replace(counted, transitions=(1 - weight) * counted.transitions + jump)
