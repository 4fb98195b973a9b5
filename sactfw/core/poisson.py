"""A chain's Poisson equation: I - P with the gaps in the anchor's column.

That column's unknown is the average reward. Over several long queues the factors of this matrix
are slow and large, mostly through rare long moves. The chain without those is cheap to
factorise, and as a preconditioner leads GMRES to the same answer in a few dozen steps.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, SuperLU, gmres, splu

from sactfw.core.arrays import Floats

# A probability of restarting at the anchor, too small to show, that leaves one recurrent class.
RESTART = 1e-12
FEWEST_MOVES_TO_ITERATE = 100_000
# The preconditioner drops moves below this share of their state's likeliest, and must drop most.
RARE, MOST_KEPT = 0.03, 0.3
# States as many steps from the anchor. Fewer, as along one queue, give factors that hardly fill.
LEAST_WIDTH = 40
# Another chain's preconditioner serves if the rows differ by at most this, in mean L1 distance.
MOST_CHANGE = 0.05
ROUNDS, STEPS_A_ROUND = 4, 100
# The residual, as a share of the equation's terms, that rounding leaves in a direct solve too.
ROUNDING = 2e-15


@dataclass(frozen=True, eq=False)
class Poisson:
    transitions: sparse.csr_array
    gaps: Floats
    anchor: int
    similar: "Poisson | None" = None
    """The equation of a similar chain, whose preconditioner is tried first."""

    def after(self, earlier: "Poisson") -> "Poisson":
        """The same equation, reusing `earlier`'s preconditioner if the chains are close enough."""
        similar = earlier.similar or earlier
        alike = (similar.anchor, len(similar.gaps)) == (self.anchor, len(self.gaps))
        if not alike or similar._preconditioner is None or "_factors" in vars(similar):
            return self
        change = abs(self.transitions - similar.transitions).sum() / len(self.gaps)
        return replace(self, similar=similar) if change <= MOST_CHANGE else self

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """Solves by preconditioned GMRES where that pays and converges, and else directly."""
        for equation in (self.similar, self):
            if equation and equation._preconditioner:
                solution = self._iterate(equation._preconditioner, right, transposed)
                if solution is not None:
                    return solution
        return self._factors.solve(right, "T" if transposed else "N")

    @cached_property
    def _factors(self) -> SuperLU:
        moves, states = self.transitions.tocoo(), np.arange(len(self.gaps))
        entries = np.concatenate([np.ones(len(states)), (RESTART - 1) * moves.data, self.gaps])
        rows = np.concatenate([states, moves.row, states], dtype=np.int32)
        columns = np.concatenate(
            [states, moves.col, np.full_like(states, self.anchor)], dtype=np.int32
        )
        entries[: -len(states)] *= columns[: -len(states)] != self.anchor
        system = sparse.csc_array((entries, (rows, columns)), moves.shape)
        system.eliminate_zeros()
        # The diagonal dominates, and pivoting freely would fill the factors of a wide kernel.
        options = {"SymmetricMode": True}
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)

    @cached_property
    def _preconditioner(self) -> "Poisson | None":
        """The equation without the rare moves. None where the full factors cost little more."""
        size, count = len(self.gaps), self.transitions.nnz
        if count < FEWEST_MOVES_TO_ITERATE:
            return None
        moves = self.transitions.tocoo()
        chances, likeliest = np.where(moves.row == moves.col, 0, moves.data), np.zeros(size)
        np.maximum.at(likeliest, moves.row, chances)
        kept = np.flatnonzero(chances > RARE * likeliest[moves.row])
        if len(kept) > MOST_KEPT * count:
            return None
        # The graph routines of older SciPy take only 32-bit indices.
        rows, columns = (axis[kept].astype(np.int32) for axis in moves.coords)
        common = sparse.csr_array((chances[kept], (rows, columns)), moves.shape)
        steps = dijkstra(common, directed=False, indices=self.anchor, unweighted=True)
        if np.bincount(steps[np.isfinite(steps)].astype(int)).max() < LEAST_WIDTH:
            return None
        stays = sparse.diags_array(1 - common.sum(axis=1))
        return Poisson(common + stays, self.gaps, self.anchor)

    def _iterate(self, preconditioner: "Poisson", right: Floats, transposed: bool) -> Floats | None:
        """Solves by GMRES. None unless the answer soon becomes as exact as a direct one."""
        times = self._times_transposed if transposed else self._times

        def preconditioned(residual: Floats) -> Floats:
            return preconditioner._factors.solve(residual, "T" if transposed else "N")

        # The anchor's row or column is in units of time, and must not swamp the others.
        size, unit = len(right), self.gaps.mean()
        of_rows, of_unknowns = np.ones((2, size))
        (of_rows if transposed else of_unknowns)[self.anchor] = 1 / unit if transposed else unit
        operator = LinearOperator(
            (size, size), lambda step: of_rows * times(preconditioned(step / of_rows)), dtype=float
        )
        solution, before = preconditioned(right), np.inf
        for _ in range(ROUNDS):
            residual = of_rows * (right - times(solution))
            error = np.abs(residual).sum()
            allowed = ROUNDING * (np.abs(solution) @ of_unknowns + np.abs(right) @ of_rows)
            if error <= allowed:
                return solution
            if not error < before / 10:
                break
            enough = allowed / np.sqrt(size)
            step, _ = gmres(
                operator, residual, rtol=1e-13, atol=enough, restart=STEPS_A_ROUND, maxiter=1
            )
            solution, before = solution + preconditioned(step / of_rows), error
        return None

    def _times(self, unknowns: Floats) -> Floats:
        values = unknowns.copy()
        values[self.anchor] = 0
        ahead = (1 - RESTART) * (self.transitions @ values)
        return values - ahead + unknowns[self.anchor] * self.gaps

    def _times_transposed(self, visits: Floats) -> Floats:
        balance = visits - (1 - RESTART) * (visits @ self.transitions)
        balance[self.anchor] = (visits * self.gaps).sum()
        return balance
