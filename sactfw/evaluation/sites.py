"""Weighs the parts of a system that never meet, such as sites, into one long run."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sactfw.core.arrays import Floats
from sactfw.core.chain import Chain
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample

# Far too rare to disturb the distribution within a part.
HANDOVER = 1e-7


def weighted_as_logged(dynamics: Dynamics, sample: Sample) -> Dynamics:
    """Dynamics under which every policy gives each part its share of the log.

    That is of its arrivals or, for a rate, of its time. The parts form a ring, and each hands
    over to the next the less often the larger it is.
    """
    if dynamics.anchors is None:
        return dynamics
    anchors, part = np.unique(dynamics.anchors, return_inverse=True)
    size = np.bincount(part[sample.state], dynamics.gaps[sample.state, sample.action])
    part_of_cell = np.repeat(part, sample.n_actions)
    leaving = HANDOVER * len(sample) * dynamics.gaps.ravel() / size[part_of_cell]
    onward = (np.arange(len(part_of_cell)), np.roll(anchors, -1)[part_of_cell])
    handover = sparse.csr_array((leaving, onward), dynamics.transitions.shape)
    kept = sparse.diags_array(1 - leaving) @ dynamics.transitions
    return replace(dynamics, transitions=(kept + handover).tocsr())


def gains_by_state(chain: Chain, dynamics: Dynamics) -> Floats:
    """The average reward of each state's part."""
    if dynamics.anchors is None:
        return np.full(len(chain.gaps), chain.gain)
    rewards, time = (
        np.bincount(dynamics.anchors, chain.stationary * each)[dynamics.anchors]
        for each in (chain.rewards, chain.gaps)
    )
    return rewards / np.maximum(time, 1e-300)
