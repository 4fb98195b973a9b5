"""The long-run behaviour of one policy's Markov chain, from one sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sactfw.core.arrays import Floats

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import SuperLU

# A probability of restarting at the anchor, too small to show, that leaves one recurrent class.
RESTART = 1e-12


@dataclass(frozen=True, eq=False)
class Chain:
    transitions: sparse.csr_array
    rewards: Floats
    gaps: Floats
    anchor: int = 0

    @property
    def gain(self) -> float:
        """The average reward: for each arrival or, with times, for each unit of time."""
        return float(self._solved[self.anchor])

    @property
    def values(self) -> Floats:
        """Relative values, zero at the anchor."""
        return np.where(np.arange(len(self.gaps)) == self.anchor, 0.0, self._solved)

    @cached_property
    def stationary(self) -> Floats:
        """The share of decisions made in each state."""
        at_anchor = (np.arange(len(self.gaps)) == self.anchor).astype(float)
        visits = np.maximum(self._factors.solve(at_anchor, trans="T"), 0)
        return visits / visits.sum()

    @cached_property
    def _solved(self) -> Floats:
        return self._factors.solve(np.asarray(self.rewards, dtype=float))

    @cached_property
    def _factors(self) -> SuperLU:
        """Of I - P with `gaps` in the anchor's column, whose unknown is the average reward."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, anchor = len(self.gaps), self.anchor
        system = (sparse.eye_array(size) - (1 - RESTART) * self.transitions).tocsc()
        gaps = sparse.csc_array(np.maximum(self.gaps, 1e-9 * self.gaps.mean())[:, None])
        system = sparse.hstack([system[:, :anchor], gaps, system[:, anchor + 1 :]], "csc")
        # The diagonal dominates, and pivoting freely would fill the factors of a wide kernel.
        options = {"SymmetricMode": True}
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)
