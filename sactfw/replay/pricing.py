"""Hands the Markov approximation to a solver, as a `Problem` of the paper's own form.

A `Problem` has units that all load the system alike. Let a unit's size u be its expected work over
the average, so that m_a = u m̄_a. For any price of work p,

    E[ max_a (r_a - p_a m_a) ] = E_u[ max_a (r_a / u - p_a m̄_a) ],

where E_u draws units in proportion to u. So units drawn in that way, with rewards r / u, are alike,
and the solver's price for an action is p_a m̄_a less control's, where p is the price of crowding.

Where one unit's work is not the same multiple of the average under every action, and where the
rule adds a price for overtaking, the difference is charged in the rewards at the operating point's
prices. A constant for each state then removes the noise of the draw at those prices.

Time is made discrete by uniformization. With G the generator of departures and changes of context,
and U_a that of one admission under the action a, a step has the transitions

    P_a = I + (G / λ + U_a) / K

and takes the time 1 / λ. K is the least number from 1 that leaves no probability negative. The
problem's relative values are K times the approximation's, and its prices and average reward are
the same.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.components import Solver
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.planning.connectivity import connected
from sactfw.planning.parts import kept_apart, parts_of, solve_parts
from sactfw.replay.operating_point import OperatingPoint, best_actions, mean_over_units


def solve_for_prices(point: OperatingPoint, solver: Solver) -> tuple[Floats, Solution]:
    """States by actions: the solver's price of crowding for a unit of work. Also its answer."""
    chain, space = point.chain, point.chain.scenario.space
    average, (empty, anchors) = chain.fitted.work.average, _empty_and_busiest(point)
    prices = point.crowding + point.overtaking
    net = point.rewards - prices[:, None] * point.work
    chosen = best_actions(net, point.allowed)
    loads = mean_over_units(chosen * point.work)
    admissions = _admissions(point, loads)
    dynamics, scale = _uniformized(point, admissions)
    dynamics = connected(kept_apart(dynamics, anchors), space.feasible, empty)

    def thresholds_from(values: Floats) -> Floats:
        """For a unit of average work, and not yet relative to control's."""
        return -np.column_stack([admission @ values for admission in admissions])

    values = point.values - point.values[anchors]
    thresholds = thresholds_from(values)
    # The solver's chain itself charges `thresholds`, so the rewards must not.
    by_work = np.divide(thresholds, average, np.zeros(prices.shape), where=average > 0)
    earned = mean_over_units(chosen * point.rewards) - point.overtaking * loads
    size = point.work[..., space.joins >= 0].sum(axis=2)
    drawn, allowed = _drawn_by_size(net, point.allowed, size)
    best = np.where(allowed, drawn, -np.inf).max(axis=2).mean(axis=1)
    constant = (earned - by_work * loads).sum(axis=1) - best
    rewards = drawn + (thresholds + constant[:, None])[:, None]

    gain = float(point.visits @ earned.sum(axis=1) / (point.visits @ dynamics.gaps[:, 0]))
    guess = Solution(thresholds - thresholds[:, :1], gain, scale * values, False, 0)
    problem = Problem(
        rewards, space.feasible, dynamics, space.values, int(anchors[0]), None, gain, guess
    )
    if allowed.shape == rewards.shape:
        problem = replace(problem, allowed=allowed)
    solution = solve_parts(solver, problem)

    # Prices are relative to control. An action that joins no queue is free, which fixes the rest.
    if len(free := np.flatnonzero(space.joins < 0)):
        solved = solution.prices - solution.prices[:, free[:1]]
    else:
        solved = solution.prices + thresholds_from(solution.values / scale)[:, :1]
    step = np.divide(solved - thresholds, average, np.zeros(prices.shape), where=average > 0)
    return point.crowding + step, solution


def _drawn_by_size(net: Floats, allowed: Bools, size: Floats) -> tuple[Floats, Bools]:
    """As many units again, evenly spaced along each state's total size, with `net` over u."""
    states, count = size.shape
    size = size / size.mean(axis=1, keepdims=True, dtype=float)
    drawn = np.searchsorted(size.cumsum(), np.arange(size.size) + 0.5)

    def of_drawn(by_unit: Floats) -> Floats:
        return by_unit.reshape(size.size, -1)[drawn].reshape(states, count, -1)

    by_unit = allowed.shape == net.shape
    return of_drawn(net / size[..., None]), of_drawn(allowed) if by_unit else allowed


def _admissions(point: OperatingPoint, loads: Floats) -> list[sparse.csr_array]:
    """U_a for each action, for a unit of average work.

    Lines of one pool have one price of crowding, so an admission to any of them lengthens each in
    proportion to the work that the rule sends there.
    """
    chain, space = point.chain, point.chain.scenario.space
    by_queue = loads @ (space.joins[:, None] == space.queues)
    shares = np.zeros((space.n_actions, *by_queue.shape))
    for pool in chain.scenario.service.pools:
        sent = by_queue * np.isin(space.queues, pool.queues)
        sent[~sent.any(axis=1)] = space.queues == pool.queues[-1]
        shares[np.isin(space.joins, pool.queues)] = sent / sent.sum(axis=1, keepdims=True)
    return [
        _generator(chain.moves_by_admission(work * share, point.mean_work))
        for work, share in zip(chain.fitted.work.average, shares, strict=True)
    ]


def _uniformized(
    point: OperatingPoint, admissions: list[sparse.csr_array]
) -> tuple[Dynamics, float]:
    """The P_a, and K."""
    chain, space = point.chain, point.chain.scenario.space
    gaps = 1 / chain.arrival_rates
    between = sparse.diags_array(gaps) @ _generator(chain.moves_between_arrivals(point.mean_work))
    scale = max(1.0, *(-(between + admission).diagonal().min() for admission in admissions))
    steps = [sparse.eye_array(len(space)) + (between + each) / scale for each in admissions]
    by_state = np.arange(space.feasible.size).reshape(space.n_actions, -1).T.ravel()
    transitions = sparse.csr_array(sparse.vstack(steps))[by_state]
    transitions.data = transitions.data.clip(0)
    return Dynamics(transitions, np.repeat(gaps[:, None], space.n_actions, axis=1)), scale


def _generator(moves: sparse.csr_array) -> sparse.csr_array:
    return moves - sparse.diags_array(moves.sum(axis=1))


def _empty_and_busiest(point: OperatingPoint) -> tuple[Ints, Ints]:
    """For each state, its site's first state and its site's most visited.

    The first is empty, so that any rule can return to it. The other anchors the relative values,
    which lose their precision at an anchor that is never visited.
    """
    part = parts_of(point.chain.fitted.sample.onto(point.chain.scenario.space))
    sites = [np.flatnonzero(part == site) for site in range(part.max() + 1)]
    pairs = np.array([(states[0], states[point.visits[states].argmax()]) for states in sites])
    return pairs[part, 0], pairs[part, 1]
