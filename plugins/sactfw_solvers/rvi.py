"""The paper's solver: relative value iteration, inside Dinkelbach's updates for a reward rate."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Floats, Problem, Solution, Solver, require


@dataclass
class RelativeValueIteration(Solver):
    """Relative value iteration with Dinkelbach's updates, at the paper's tolerances."""

    tolerance: float = 1e-6
    """Stop when no relative value changes by more than this."""
    max_iterations: int = 2000
    """The most sweeps for each candidate rate."""
    damping: float = 0.1
    """The share of the old values kept in a sweep. At 0 a periodic chain never converges."""
    rate_tolerance: float = 1e-5
    """Stop when the mean of reward - rate * inter-arrival time is this close to zero."""
    max_rate_updates: int = 50
    """The most Dinkelbach updates."""

    def __post_init__(self) -> None:
        require(0 <= self.damping < 1, "solver.damping", "from 0 to below 1", self.damping)
        for option in ("tolerance", "max_iterations", "rate_tolerance", "max_rate_updates"):
            value = getattr(self, option)
            require(value > 0, f"solver.{option}", "positive", value)

    def solve(self, problem: Problem) -> Solution:
        # With equal inter-arrival times the rate shifts all rewards alike, and one pass is enough.
        timed = problem.gap_effects is not None or np.ptp(problem.dynamics.gaps) > 0
        gain, values, total = problem.logged_gain, np.zeros(len(problem.feasible)), 0
        if problem.guess is not None:
            gain, values = problem.guess.gain, problem.guess.values
        for _ in range(self.max_rate_updates):
            values, sweeps, converged = self._iterate(problem, values, gain)
            total += sweeps
            chain = problem.follow(problem.prices(values, gain), gain)
            surplus = chain.stationary @ (chain.rewards - gain * chain.gaps)
            gain = chain.gain
            if not timed or abs(surplus) < self.rate_tolerance:
                break
        else:
            converged = False
        return Solution(problem.prices(values, gain), gain, values, converged, total)

    def _iterate(self, problem: Problem, values: Floats, gain: float) -> tuple[Floats, int, bool]:
        for sweep in range(1, self.max_iterations + 1):
            updated = problem.bellman(values, gain)
            change = updated - updated[problem.anchor] - values
            values = values + (1 - self.damping) * change
            if np.abs(change).max() < self.tolerance:
                return values, sweep, True
        return values, self.max_iterations, False
