"""A kernel for any state: each state borrows the moves that its neighbours made."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import entr

from sactfw.plugin import Bools, Dynamics, Floats, Ints, Kernel, Sample, require
from sactfw_kernels.cells import cells_of, gaps_of, normalised, pairs_of
from sactfw_kernels.constants import (
    FEWEST_NEIGHBOUR_ROWS,
    NEIGHBOUR_BANDWIDTHS,
    OVERDISPERSION_ERRORS,
)

POOLINGS = {
    "state": "whatever the action",
    "occupancy": "by the occupancy after the decision",
    "action": "for each action",
}
MOST_NEIGHBOURS, MOST_LOANS = 32, 2_000_000


@dataclass
class Neighbours(Kernel):
    """Moves seen at nearby states, with each column's reach chosen by leave-one-out likelihood."""

    pool: str = "action"
    """What the next state depends on: action (and state), occupancy, or state alone."""

    def __post_init__(self) -> None:
        require(self.pool in POOLINGS, "kernel.pool", f"one of {', '.join(POOLINGS)}", self.pool)

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        cell_of_pair, origins = cells_of(sample, self.pool)
        loans = _Loans(sample, cell_of_pair[pairs_of(sample)], origins)
        reach = np.ones(origins.shape[1])
        # The last column is the action, across which nothing is lent unless there is no other way.
        reach[-1] = 1e-3
        for column in range(len(reach) - 1):
            trials = [
                np.where(np.arange(len(reach)) == column, h, reach) for h in NEIGHBOUR_BANDWIDTHS
            ]
            reach = max(trials, key=loans.likelihood)
        transitions, gaps = loans.estimate(reach)
        return Dynamics(
            transitions[cell_of_pair],
            gaps[cell_of_pair].reshape(-1, sample.n_actions),
            f"moves of neighbouring states, {POOLINGS[self.pool]}",
        )


class _Loans:
    """Every move seen in a cell, replayed from each cell near it."""

    def __init__(self, sample: Sample, cell: Ints, origins: Floats) -> None:
        space, size = sample.space, len(sample.space)
        self.sample, self.cell = sample, cell
        self.rows = np.bincount(cell, minlength=len(origins))
        observed, self.counts = np.unique(cell * size + sample.next_state, return_counts=True)
        source, target = np.divmod(observed, size)
        seen = np.flatnonzero(self.rows)
        reach = int(
            np.clip(MOST_LOANS * len(seen) / len(origins) / len(source), 2, MOST_NEIGHBOURS)
        )
        points = np.column_stack([space.coordinates(origins[:, :-1]), 1e4 * origins[:, -1]])
        ranks = range(1, min(reach, len(seen)) + 1)
        self.neighbours = seen[KDTree(points[seen]).query(points, ranks)[1]]
        apart = np.abs(origins[self.neighbours] - origins[:, None])
        self.apart = np.where(np.append(space.levels > 0, True), apart > 0, apart / _units(origins))

        by_source = sparse.csr_array(
            (self.counts, (source, np.arange(len(source)))), shape=(len(origins), len(source))
        )
        lent = by_source[self.neighbours.ravel()].tocoo()
        self.link, move = lent.coords
        self.amount, borrower = lent.data, self.link // self.neighbours.shape[1]
        shift = (origins[borrower] - origins[source[move]])[:, :-1] * _drifts(sample)
        landing = space.values[target[move]] + shift
        if space.phase >= 0:
            landing[:, space.phase] %= space.values[:, space.phase].max() + 1
        outcomes = borrower.astype(np.int64) * size + space.locate(landing)
        self.outcomes, self.outcome = np.unique(outcomes, return_inverse=True)
        self.observed, self.source = np.searchsorted(self.outcomes, observed), source

    def likelihood(self, reach: Floats) -> float:
        weights = self._weights(reach)
        mass, total = self._mass(weights), (weights * self.rows[self.neighbours]).sum(axis=1)
        probability = (mass[self.observed] - 1) / np.maximum(total[self.source] - 1, 1e-9)
        return float(self.counts @ np.log(np.maximum(probability, 0) + 0.1 / len(self.cell)))

    def estimate(self, reach: Floats) -> tuple[sparse.csr_array, Floats]:
        weights, size = self._weights(reach), len(self.sample.space)
        mass = sparse.csr_array(
            (self._mass(weights), np.divmod(self.outcomes, size)), shape=(len(self.rows), size)
        )
        gap = gaps_of(self.sample)
        time = np.bincount(self.cell, gap, len(self.rows))[self.neighbours]
        local = (weights * time).sum(axis=1) / (weights * self.rows[self.neighbours]).sum(axis=1)
        return normalised(mass), gap.mean() + self._gap_signal(gap) * (local - gap.mean())

    def _gap_signal(self, gap: Floats) -> float:
        """The share of the cells' differences in inter-arrival time that is clearly not noise."""
        seen = self.rows > 0
        means = np.bincount(self.cell, gap, len(self.rows))[seen] / self.rows[seen]
        between = self.rows[seen] @ (means - gap.mean()) ** 2
        noise = gap.var() * (seen.sum() + OVERDISPERSION_ERRORS * np.sqrt(2 * seen.sum()))
        return float(1 - noise / between) if between > noise > 0 else 0.0

    def _weights(self, reach: Floats) -> Floats:
        """Weights each neighbour: in full as far out as it takes to gather enough rows, then less.

        The few rows at a queue's longest never rose, which is why it is the longest. Alone, they
        would show a queue that cannot grow.
        """
        fewest = FEWEST_NEIGHBOUR_ROWS if len(self.sample.space.queues) else 1
        distance = self.apart @ (1 / reach)
        order = distance.argsort(axis=1, kind="stable")
        gathered = np.take_along_axis(self.rows[self.neighbours], order, axis=1).cumsum(axis=1)
        enough = (gathered >= np.minimum(fewest, gathered[:, -1:])).argmax(axis=1)
        radius = np.take_along_axis(distance, order, axis=1)[np.arange(len(order)), enough]
        return np.exp(-np.maximum(distance - radius[:, None], 0))

    def _mass(self, weights: Floats) -> Floats:
        return np.bincount(self.outcome, weights.ravel()[self.link] * self.amount)


def _units(origins: Floats) -> Floats:
    """The usual step between each column's values."""
    steps = (np.diff(np.unique(column)) for column in origins.T)
    return np.array([np.median(step) if len(step) else 1.0 for step in steps])


def _drifts(sample: Sample) -> Bools:
    """The columns that move by steps from where they are, and are not drawn afresh."""

    def surprise(values: Floats) -> float:
        return float(entr(np.unique(values, return_counts=True)[1] / len(values)).sum())

    before, after = sample.s.T, sample.space.values[sample.next_state].T
    steps = [surprise(b - a) < surprise(b) for a, b in zip(before, after, strict=True)]
    drifts = np.array(steps, dtype=bool) & (sample.space.levels == 0)
    drifts[sample.space.queues] = True
    return drifts
