"""The kernel of queues with exponential service, from rates fitted to the log."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sactfw.plugin import Bools, Dynamics, Floats, Ints, Kernel, Sample
from sactfw_kernels.cells import after_decision, gaps_of, normalised, pairs_of
from sactfw_kernels.constants import FEWEST_DUE_ARRIVALS
from sactfw_kernels.neighbours import Neighbours
from sactfw_kernels.rates.curves import arrival_curves, deviations, service_curves
from sactfw_kernels.rates.lattice import Lattice
from sactfw_kernels.rates.memory import comes_in_bursts
from sactfw_kernels.rates.paths import Paths

EM_STEPS, EM_STEPS_WITHOUT_TIMES = 6, 25
NEGLIGIBLE = 1e-6
# With so few points, a sparse product costs more to set up than a dense one to finish.
MOST_DENSE_POINTS = 100


@dataclass(frozen=True, eq=False)
class QueueDynamics(Dynamics):
    bursty: bool = False
    """Service has memory, so the log's counts would mislead."""


@dataclass
class Rates(Kernel):
    """Arrival and service rates that vary with the queues; servers are counted from the log."""

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        dynamics = fit_rates(sample, seed)
        if dynamics is not None:
            return dynamics
        general = Neighbours().fit(sample, seed)
        return replace(general, note=f"{general.note}, as the state does not move like a queue")


def fit_rates(sample: Sample, seed: int) -> QueueDynamics | None:
    """Fits arrival and service rates, and derives the moves between decisions from them.

    None unless the state has queues, and in most rows they grow only by the unit that joins.
    """
    space, lattice = sample.space, Lattice.around(sample.space)
    if lattice is None:
        return None
    context = lattice.context_of_state
    after = lattice.position(np.repeat(context, space.n_actions), after_decision(sample))
    start = after[pairs_of(sample)]
    end = lattice.position(context[sample.state], space.values[sample.next_state])
    drains = (lattice.points[1:, end] <= lattice.points[1:, start]).all(axis=0)
    if drains.mean() < 0.5:
        return None
    # Where most arrivals share a timestamp, inter-arrival times tell only their mean.
    timed = sample.gap is not None and np.median(sample.gap[drains]) > 0
    start, end, gap = start[drains], end[drains], gaps_of(sample)[drains]
    departures = (lattice.points[1:, start] - lattice.points[1:, end]).astype(float)
    bursty = [bool(drains.mean() > 0.99) and comes_in_bursts(d, start, gap) for d in departures]
    paths = Paths.between(lattice, start, end, gap if timed else None, seed)
    rates, note = _estimate(lattice, paths, bursty)
    arrivals, gaps = _until_arrival(lattice, rates, after)
    transitions = arrivals @ _context_moves(lattice, sample)
    if sample.gap is None:
        gaps = np.ones(len(gaps))
    elif not timed:
        gaps *= sample.gap.mean() / gaps[pairs_of(sample)].mean()
    return QueueDynamics(
        normalised(transitions), gaps.reshape(-1, space.n_actions), note, any(bursty)
    )


def _estimate(lattice: Lattice, paths: Paths, bursty: list[bool]) -> tuple[Floats, str]:
    """Events by points: the arrival rate, then each queue's rate of departures."""
    context, *lengths = lattice.points
    space = lattice.space
    beyond = (space.values[lattice.nearest_state] != lattice.values).any(axis=1)
    beyond &= sum(lengths) > 0
    closed = beyond & ~space.room_at(lattice.values).any(axis=1)
    rates = np.array([~closed, *(length > 0 for length in lengths)], dtype=float)
    for _ in range(EM_STEPS_WITHOUT_TIMES if paths.time is None else EM_STEPS):
        events, exposure = paths.expected(rates)
        closed |= beyond & (events[0] == 0) & (rates[0] * exposure >= FEWEST_DUE_ARRIVALS)
        rates[0], arrivals = _arrival_rate(lattice, events[0], exposure, ~closed)
        services = []
        for queue, length in enumerate(lengths, start=1):
            counts, strict = np.bincount(length, events[queue]), bursty[queue - 1]
            curves = service_curves(len(counts), strict)
            rate, name = curves.fit(counts, np.bincount(length, exposure), strict)
            rates[queue] = rate[length] * _by(context, events[queue], rate[length] * exposure)
            services.append(name)
    details = [" and ".join(services), f"arrivals {arrivals}"]
    details += ["scaled for each value of the other state columns"] * (lattice.shape[0] > 1)
    details += ["departures come in bursts, so only the mean service time is used"] * any(bursty)
    return rates, f"fitted rates ({'; '.join(details)})"


def _arrival_rate(
    lattice: Lattice, events: Floats, exposure: Floats, open_points: Bools
) -> tuple[Floats, str]:
    context, *lengths = lattice.points
    exposure = exposure * open_points
    rate, names = np.full(len(events), events.sum() / exposure.sum()), []
    rate *= _by(context, events, rate * exposure)
    for length in lengths:
        counts, expected = np.bincount(length, events), np.bincount(length, rate * exposure)
        factor, name = arrival_curves(len(counts)).fit(counts, expected)
        rate *= factor[length]
        names.append(name)
    return rate * open_points, " and ".join(dict.fromkeys(names))


def _by(context: Ints, events: Floats, expected: Floats) -> Floats:
    return deviations(np.bincount(context, events), np.bincount(context, expected))[context]


def _until_arrival(lattice: Lattice, rates: Floats, start: Ints) -> tuple[sparse.csr_array, Floats]:
    """From each start: the distribution of the next arrival's point, and the mean wait."""
    size, total = rates.shape[1], np.maximum(rates.sum(axis=0), 1e-300)
    queue, origin = np.nonzero(rates[1:])
    departure = sparse.csr_array(
        (rates[1 + queue, origin] / total[origin], (origin, origin - lattice.strides[queue])),
        shape=(size, size),
    )
    distinct, copy = np.unique(start, return_inverse=True)
    visits = _visits(departure, distinct)
    return (visits @ sparse.diags_array(rates[0] / total))[copy], (visits @ (1 / total))[copy]


def _visits(departure: sparse.csr_array, start: Ints) -> sparse.csr_array:
    """Starts by points: the probability of passing that point before the next arrival."""
    size, steps = departure.shape[0], []
    if size <= MOST_DENSE_POINTS:
        shares, moves = np.eye(size)[start], departure.toarray()
        while shares.any():
            steps.append(shares)
            shares = shares @ moves
            shares[shares < NEGLIGIBLE] = 0
        return sparse.csr_array(sum(steps))
    passing = sparse.eye_array(size, format="csr")[start]
    while passing.nnz:
        steps.append(passing)
        passing = passing @ departure
        passing.data[passing.data < NEGLIGIBLE] = 0
        passing.eliminate_zeros()
    every = sparse.vstack(steps, "csr").tocoo()
    return sparse.csr_array((every.data, (every.row % len(start), every.col)), passing.shape)


def _context_moves(lattice: Lattice, sample: Sample) -> sparse.csr_array:
    """Points by states: the context moves on its own, as often as the log shows."""
    context, count, size = lattice.context_of_state, lattice.shape[0], lattice.points.shape[1]
    nearest = np.ones(size), lattice.nearest_state, np.arange(size + 1)
    to_state = sparse.csr_array(nearest, (size, len(lattice.space)))
    if count == 1:
        return to_state
    moves = sparse.csr_array(
        (np.ones(len(sample)), (context[sample.state], context[sample.next_state])),
        shape=(count, count),
    )
    moves = normalised(moves + sparse.diags_array((moves.sum(axis=1) == 0).astype(float)))
    return (sparse.kron(moves, sparse.eye_array(size // count)) @ to_state).tocsr()
