"""Thresholds that are a polynomial in the state, for long queues and short logs."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from sactfw.plugin import Floats, Problem, Solution, Solver, require
from sactfw_solvers.constants import RARE_VISIT_SHARE, SMALLEST_SMOOTHING_STEP
from sactfw_solvers.policy_iteration import PolicyIteration


@dataclass
class Smooth(Solver):
    """Policy iteration whose thresholds are held to a polynomial in the state.

    Nothing holds a polynomial in check below the states that the rule visits, and one that turned
    upward there would keep an empty service empty. So the exact thresholds take over.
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
        visits = problem.follow(free.prices, gain).stationary
        prices = _projected(free.prices, free.prices, visits, basis, problem)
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
            prices = _exact_below(prices, free.prices, chain.stationary, problem.states)
        return Solution(
            prices, chain.gain, chain.values, step <= SMALLEST_SMOOTHING_STEP, iterations
        )


def _exact_below(prices: Floats, exact: Floats, visits: Floats, states: Floats) -> Floats:
    """Puts back the exact prices at states that have a column below all those visited."""
    lowest = states[visits >= RARE_VISIT_SHARE * visits.max()].min(axis=0)
    return np.where((states < lowest).any(axis=1, keepdims=True), exact, prices)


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
