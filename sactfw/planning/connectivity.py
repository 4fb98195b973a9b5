"""Removes the traps of an estimated kernel."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sactfw.constants.planning import TRAP_ESCAPE_PROBABILITY
from sactfw.core.arrays import Bools, Ints
from sactfw.core.problem import Dynamics


def connected(dynamics: Dynamics, feasible: Bools, anchors: Ints) -> Dynamics:
    """Dynamics under which every policy returns from each state to its anchor.

    A cell seen once may show a state that is never left, and its value would be infinite. Where
    some policy could avoid the anchor for ever, a small probability of moving there is added.
    """
    returns = np.arange(len(feasible)) == anchors
    leads_back = np.zeros(feasible.shape, dtype=bool)
    by_target = dynamics.transitions.tocsc()
    by_target.eliminate_zeros()
    starts, cells, frontier = by_target.indptr, by_target.indices, np.unique(anchors).tolist()
    while len(frontier):
        reached = np.concatenate([cells[starts[t] : starts[t + 1]] for t in frontier])
        leads_back.flat[reached] = True
        touched = reached // feasible.shape[1]
        touched = np.unique(touched[~returns[touched]])
        frontier = touched[(leads_back[touched] | ~feasible[touched]).all(axis=1)].tolist()
        returns[frontier] = True
    leak = TRAP_ESCAPE_PROBABILITY * (~leads_back & ~returns[:, None]).ravel()
    if not leak.any():
        return dynamics
    rows = np.flatnonzero(leak)
    restart = sparse.csr_array(
        (leak[rows], (rows, anchors[rows // feasible.shape[1]])), shape=dynamics.transitions.shape
    )
    kept = sparse.diags_array(1 - leak) @ dynamics.transitions
    return replace(dynamics, transitions=(kept + restart).tocsr())
