"""Closed classes of states, such as sites: parts of a system that never meet."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sactfw.constants.planning import FEWEST_MOVES_A_CLOSED_CLASS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Solver
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.core.sample import Sample


def parts_of(sample: Sample) -> Ints:
    """Numbers each state's closed class.

    Queues can take any length, so only the other columns set classes apart.
    """
    space, moved = sample.space, sample.next_state >= 0
    before, after = space.context[sample.state[moved]], space.context[sample.next_state[moved]]
    size = space.context.max() + 1
    links = sparse.coo_array((np.ones(len(before)), (before, after)), shape=(size, size))
    linked = connected_components(links, directed=False)[1]
    part = linked[space.context]
    sure = np.flatnonzero(
        np.bincount(linked[before], minlength=size)[part] >= FEWEST_MOVES_A_CLOSED_CLASS
    )
    if len(np.unique(part[sure])) < 2:
        return np.zeros(len(space), dtype=int)
    nearest = sure[replace(space, values=space.values[sure]).locate(space.values)]
    return np.unique(part[nearest], return_inverse=True)[1]


def anchors_of(sample: Sample, part: Ints) -> Ints:
    """For each state, its part's empty state if the log returns to it, or else the most visited."""
    visits = np.bincount(sample.next_state[sample.next_state >= 0], minlength=len(part))
    members = (np.flatnonzero(part == number) for number in range(part.max() + 1))
    return np.array([s[0] if visits[s[0]] else s[visits[s].argmax()] for s in members])[part]


def kept_apart(dynamics: Dynamics, anchors: Ints) -> Dynamics:
    """Redirects to its part's anchor any move that a kernel's smoothing lets into another part."""
    if not np.ptp(anchors):
        return dynamics
    moves = dynamics.transitions.tocoo()
    home = np.repeat(anchors, dynamics.gaps.shape[1])[moves.row]
    targets = np.where(anchors[moves.col] == home, moves.col, home)
    transitions = sparse.csr_array((moves.data, (moves.row, targets)), moves.shape)
    return replace(dynamics, transitions=transitions, anchors=anchors)


def solve_parts(solver: Solver, problem: Problem) -> Solution:
    """`solver.solve`, on each closed class of states by itself: each has its own average reward."""
    anchors = problem.dynamics.anchors
    if anchors is None:
        return solver.solve(problem)
    prices, values, gains = np.zeros(problem.feasible.shape), *np.zeros((2, len(anchors)))
    solutions = []
    for anchor in np.unique(anchors):
        states = np.flatnonzero(anchors == anchor)
        solutions.append(solution := solver.solve(_within(problem, states, anchor)))
        prices[states], values[states], gains[states] = (
            solution.prices,
            solution.values,
            solution.gain,
        )
    return Solution(
        prices,
        float(np.mean([solution.gain for solution in solutions])),
        values,
        all(solution.converged for solution in solutions),
        max(solution.iterations for solution in solutions),
        gains=gains,
    )


def _within(problem: Problem, states: Ints, anchor: int) -> Problem:
    def restricted(by_state: Floats | None) -> Floats | None:
        return None if by_state is None else by_state[states]

    dynamics, count = problem.dynamics, problem.feasible.shape[1]
    cells = (states[:, None] * count + np.arange(count)).ravel()
    guess = problem.guess
    if guess is not None:
        gain = guess.gain if guess.gains is None else float(guess.gains[anchor])
        guess = Solution(guess.prices[states], gain, guess.values[states], False, 0)
    return replace(
        problem,
        rewards=problem.rewards[states],
        feasible=problem.feasible[states],
        dynamics=Dynamics(dynamics.transitions[cells][:, states], dynamics.gaps[states]),
        states=problem.states[states],
        anchor=int(np.searchsorted(states, anchor)),
        gap_effects=restricted(problem.gap_effects),
        guess=guess,
        allowed=restricted(problem.allowed),
    )
