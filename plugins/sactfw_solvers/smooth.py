"""Thresholds that are a polynomial in the state, for long queues and short logs."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from sactfw.plugin import Chain, Floats, Problem, Solution, Solver, require
from sactfw_solvers.constants import RARE_VISIT_SHARE, SMALLEST_SMOOTHING_STEP
from sactfw_solvers.policy_iteration import PolicyIteration


@dataclass
class Smooth(Solver):
    """Policy iteration whose thresholds are held to a polynomial in the state.

    Nothing holds a polynomial in check outside the states that the rule visits. Turning upward
    below them it would keep an empty service empty, and turning downward above them it would keep
    a backlog standing. So the exact thresholds take over there.
    """

    degree: int = 2
    """The polynomial's degree. At 0 each action has one threshold for all states."""
    max_iterations: int = 60
    """The most policies to evaluate."""

    def __post_init__(self) -> None:
        require(0 <= self.degree <= 8, "solver.degree", "from 0 to 8", self.degree)
        require(self.max_iterations > 0, "solver.max_iterations", "positive", self.max_iterations)

    def solve(self, problem: Problem) -> Solution:
        """Step toward the projection of each policy's own prices, for as long as that gains."""
        free = PolicyIteration().solve(problem)
        basis, gain = _polynomials(problem.states, self.degree), free.gain
        best = problem.follow(free.prices, gain)
        prices = _projected(free.prices, free.prices, best.stationary, basis, problem)
        chain, step, iterations = problem.follow(prices, gain), 1.0, 1
        while step > SMALLEST_SMOOTHING_STEP and iterations < self.max_iterations:
            wanted = problem.prices(chain.values, chain.gain)
            aim = _projected(wanted, prices, chain.stationary, basis, problem)
            trial = prices + step * (aim - prices)
            tried, iterations = problem.follow(trial, chain.gain), iterations + 1
            if tried.gain > chain.gain + 1e-7 * problem.rewards.std():
                prices, chain = trial, tried
            else:
                step /= 2
        if self.degree:
            prices = _exact_outside(prices, chain, free.prices, best, problem.states)
        return Solution(
            prices, chain.gain, chain.values, step <= SMALLEST_SMOOTHING_STEP, iterations
        )


def _exact_outside(
    prices: Floats, chain: Chain, exact: Floats, best: Chain, states: Floats
) -> Floats:
    """Puts back the exact prices below the visited states, and above them if a queue would grow."""
    visited = states[chain.stationary >= RARE_VISIT_SHARE * chain.stationary.max()]
    below, above = states < visited.min(axis=0), states > visited.max(axis=0)
    grows = (chain.transitions @ states > states) & (best.transitions @ states < states)
    outside = below | (above & (above & grows).any(axis=0))
    return np.where(outside.any(axis=1, keepdims=True), exact, prices)


def _polynomials(states: Floats, degree: int) -> Floats:
    columns = ((states - states.mean(axis=0)) / np.maximum(states.std(axis=0), 1e-9)).T
    powers = (p for d in range(degree + 1) for p in combinations_with_replacement(columns, d))
    return np.column_stack([np.prod([np.ones(len(states)), *p], axis=0) for p in powers])


def _projected(
    wanted: Floats, current: Floats, visits: Floats, basis: Floats, problem: Problem
) -> Floats:
    """Least squares in which a state counts by the units that a change of price would move."""
    prices = np.zeros(wanted.shape)
    contested = problem.feasible & (problem.feasible.sum(axis=1, keepdims=True) > 1)
    for action in range(1, wanted.shape[1]):
        effects = problem.rewards[:, :, action] - problem.rewards[:, :, 0]
        width = np.abs(wanted - current)[:, action] + 0.5 * effects.std(axis=1) + 1e-9
        near = np.abs(effects - current[:, action, None]) < width[:, None]
        weight = (visits + 1e-6) * (near.mean(axis=1) + 0.01) / width * contested[:, action]
        root = np.sqrt(weight)
        prices[:, action] = (
            basis @ np.linalg.lstsq(basis * root[:, None], root * wanted[:, action])[0]
        )
    return prices
