"""Policy iteration: a handful of sparse linear solves, for either objective."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Problem, Solution, Solver, require


@dataclass
class PolicyIteration(Solver):
    """Exact policy iteration, whose speed does not depend on how slowly the queue mixes."""

    tolerance: float = 1e-9
    """Stop when no state can gain more than this share of the rewards' spread."""
    max_iterations: int = 200
    """The most policies to evaluate."""

    def __post_init__(self) -> None:
        require(self.tolerance > 0, "solver.tolerance", "positive", self.tolerance)
        require(self.max_iterations > 0, "solver.max_iterations", "positive", self.max_iterations)

    def solve(self, problem: Problem) -> Solution:
        gain, values = problem.logged_gain, np.zeros(len(problem.feasible))
        if problem.guess is not None:
            gain, values = problem.guess.gain, problem.guess.values
        spread, converged, iterations = float(problem.rewards.std()), False, 0
        chain = None
        while not converged and iterations < self.max_iterations:
            chain = problem.follow(problem.prices(values, gain), gain).after(chain)
            gain, values, iterations = chain.gain, chain.values, iterations + 1
            improvement = (problem.bellman(values, gain) - values).max()
            rounding = 1e-11 * (np.abs(values).max() + abs(gain) * chain.gaps.max())
            converged = bool(improvement <= self.tolerance * spread + rounding)
        return Solution(problem.prices(values, gain), gain, values, converged, iterations)
