from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sactfw.plugin import Dynamics, Kernel, Sample, require


@dataclass
class Recent(Kernel):
    """Transition frequencies that favour recent rows, for a service whose pace has changed."""

    half_life: float = 5000.0
    """The number of rows after which a row counts half as much."""

    def __post_init__(self) -> None:
        require(self.half_life > 0, "kernel.half_life", "positive", self.half_life)

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        space, actions = sample.space, sample.n_actions
        pairs = np.arange(len(space) * actions)
        gap = np.ones(len(sample)) if sample.gap is None else sample.gap
        # A tenth of a row for each pair, in which nobody leaves, covers what the log lacks.
        joined = (space.values[:, None] + space.steps).reshape(len(pairs), -1)
        source = np.append(sample.state * actions + sample.action, pairs)
        target = np.append(sample.next_state, space.locate(joined))
        gap = np.append(gap, np.full(len(pairs), gap.mean()))
        age = np.arange(len(sample))[::-1]
        weight = np.append(0.5 ** (age / self.half_life), np.full(len(pairs), 0.1))
        weight /= np.bincount(source, weight)[source]
        transitions = sparse.csr_array((weight, (source, target)), shape=(len(pairs), len(space)))
        return Dynamics(transitions, np.bincount(source, weight * gap).reshape(-1, actions))
