"""The long-run behaviour of one policy's Markov chain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sactfw.core.arrays import Floats

if TYPE_CHECKING:
    from scipy import sparse

    from sactfw.core.poisson import Poisson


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
        visits = np.maximum(self._equation.solve(at_anchor, transposed=True), 0)
        return visits / visits.sum()

    def after(self, earlier: Chain | None) -> Chain:
        """The same chain, solved sooner where it is large and much like the `earlier` one."""
        if earlier is None:
            return self
        chain = replace(self)
        vars(chain)["_equation"] = self._equation.after(earlier._equation)
        return chain

    @cached_property
    def _solved(self) -> Floats:
        return self._equation.solve(np.asarray(self.rewards, dtype=float))

    @cached_property
    def _equation(self) -> Poisson:
        from sactfw.core.poisson import Poisson  # Deciding needs no SciPy.

        gaps = np.maximum(self.gaps, 1e-9 * self.gaps.mean())
        return Poisson(self.transitions, gaps, self.anchor)
