"""A system as a Markov chain in continuous time, with what a rule cannot see included.

Its positions refine the grid's states by each queue's stage of service and by the ticks of the
cycle's clock. One step is one event of any kind, which keeps every matrix sparse.
"""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sactfw.core.arrays import Floats
from sactfw.core.chain import Chain
from sactfw.core.errors import SactError
from sactfw.core.problem import Dynamics
from sactfw.simulation.grid import Grid

# The clock moves in exponential ticks, so values are off by a term in 1 / TICKS.
TICKS = 1440
MOST_DENSE_STATES = 3000


class Process:
    def __init__(self, grid: Grid, objective: str) -> None:
        system, self._objective = grid.system, objective
        per_slot = -(-TICKS // system.slots) if system.period else 1
        ticks, kinds = per_slot * system.slots, len(system.demands)
        shape = (ticks, kinds, *(len(queue.lengths) for queue in grid.queues))
        tick, kind, *places = np.indices(shape).reshape(len(shape), -1)
        lengths = [queue.lengths[place] for queue, place in zip(grid.queues, places, strict=True)]
        seen = np.ravel_multi_index((tick // per_slot, kind, *lengths), grid.shape)
        self.hidden = len(seen) > len(grid)
        self.decisions = np.flatnonzero(grid.arrival_rate > 0)
        """The grid's states in which units arrive. Arrays by state have a row for each."""
        self.view = _picker(seen, len(grid))[:, self.decisions]
        """Positions by states: what a rule sees. A row is empty where nobody arrives."""
        self.arrival_rate, self.feasible = grid.arrival_rate[seen], grid.feasible[seen]

        # The demand in a position is the next unit's, and is drawn anew after every arrival.
        redraw = sparse.kron(
            sparse.kron(sparse.eye_array(ticks), np.tile(system.demands, (kinds, 1))),
            sparse.eye_array(len(seen) // (ticks * kinds)),
            format="csr",
        )
        targets = np.empty(self.feasible.shape, dtype=int)
        for action, joins in enumerate(grid.joins):
            moved = list(places)
            if joins >= 0:
                joined = grid.queues[joins].joined(places[joins], kind + 1)
                moved[joins] = np.where(self.feasible[:, action], joined, places[joins])
            targets[:, action] = np.ravel_multi_index((tick, kind, *moved), shape)
        self._after = sparse.csr_array(redraw[targets.ravel()])

        clock = _picker((np.arange(ticks) + 1) % ticks, ticks) * (ticks / (system.period or np.inf))
        parts = [clock, sparse.csr_array((kinds, kinds)), *(q.moves() for q in grid.queues)]
        lost = sparse.diags_array(grid.offered[seen] - self.arrival_rate) @ redraw
        self._between = sparse.csr_array(reduce(lambda a, b: sparse.kronsum(b, a), parts) + lost)
        self._event_rate = self._between.sum(axis=1) + self.arrival_rate
        self.arrival_probability = self.arrival_rate / self._event_rate
        """That a position's next event is an arrival."""
        self.steps = self._steps()

    def chain(self, shares: Floats, rewards: Floats) -> Chain:
        """Under a rule with these action shares by state, and rewards by position."""
        spread = self.view @ shares
        spread[:, 0] += self.arrival_rate == 0
        return self.steps.chain(spread, self.arrival_probability * rewards)

    def arrivals(self, chain: Chain) -> Floats:
        """The share of arrivals that meet each position."""
        met = chain.stationary * self.arrival_probability
        return met / met.sum()

    def prices(self, chain: Chain) -> Floats:
        """Positions by actions: what each action costs later arrivals, compared with control."""
        values = (self._after @ chain.values).reshape(self.feasible.shape)
        return values[:, :1] - values

    def between_arrivals(self) -> Dynamics:
        """The distribution of the next arrival's state, and the mean time until it."""
        if self.hidden:
            raise SactError(
                "This system's state does not settle what follows (it has stages of service or a "
                "clock), so it has no exact kernel between arrivals."
            )
        if len(self.decisions) > MOST_DENSE_STATES:
            raise SactError(
                f"The kernel between arrivals is dense, and is limited to {MOST_DENSE_STATES:,} "
                f"states. This system has {len(self.decisions):,}. Lower its capacities."
            )
        waiting = splu((sparse.diags_array(self._event_rate) - self._between).tocsc())
        after = self._after[np.repeat(self.arrival_rate > 0, self.feasible.shape[1])]
        ends = (sparse.diags_array(self.arrival_rate) @ self.view).toarray()
        gaps = (after @ waiting.solve(np.ones(len(ends)))).reshape(len(self.decisions), -1)
        transitions = sparse.csr_array(np.maximum(after @ waiting.solve(ends), 0))
        return Dynamics(transitions, gaps if self._objective == "rate" else np.ones_like(gaps))

    def _steps(self) -> Dynamics:
        position = np.repeat(np.arange(len(self.feasible)), self.feasible.shape[1])
        arriving = sparse.diags_array(self.arrival_rate[position]) @ self._after
        scale = sparse.diags_array(1 / self._event_rate[position])
        gaps = 1 / self._event_rate if self._objective == "rate" else self.arrival_probability
        transitions = sparse.csr_array(scale @ (arriving + self._between[position]))
        return Dynamics(transitions, gaps[position].reshape(self.feasible.shape))


def _picker(columns: np.ndarray, width: int) -> sparse.csr_array:
    """A one in the given column of each row."""
    rows = len(columns)
    return sparse.csr_array((np.ones(rows), columns, np.arange(rows + 1)), shape=(rows, width))
