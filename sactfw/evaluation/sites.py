"""State columns that never change, such as a site, split a system into parts that never meet."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample

# Far too rare to disturb the distribution within a part.
HANDOVER = 1e-7


def weighted_as_logged(dynamics: Dynamics, sample: Sample) -> Dynamics:
    """Dynamics under which every policy gives each part its share of the log's arrivals.

    Otherwise the long run would be that of whichever part a kernel's smoothing leaks into. The
    parts form a ring, and each hands over to the next the less often the larger it is.
    """
    values, moved = sample.space.values, sample.next_state >= 0
    fixed = (values[sample.state[moved]] == values[sample.next_state[moved]]).all(axis=0)
    part = np.unique(values * fixed, axis=0, return_inverse=True)[1].ravel()
    if part.max() == 0:
        return dynamics
    visits = np.bincount(sample.state, minlength=len(values))
    by_visits = np.argsort(-visits, kind="stable")
    hub = by_visits[np.unique(part[by_visits], return_index=True)[1]]
    moves, own = dynamics.transitions.tocoo(), np.repeat(part, sample.n_actions)
    inside = np.where(part[moves.col] == own[moves.row], moves.col, hub[own[moves.row]])
    leaving = HANDOVER * len(sample) / np.maximum(np.bincount(part, visits), 1)[own]
    probabilities = np.concatenate([moves.data * (1 - leaving[moves.row]), leaving])
    rows = np.concatenate([moves.row, np.arange(len(own))])
    targets = np.concatenate([inside, np.roll(hub, -1)[own]])
    return replace(
        dynamics, transitions=sparse.csr_array((probabilities, (rows, targets)), moves.shape)
    )
