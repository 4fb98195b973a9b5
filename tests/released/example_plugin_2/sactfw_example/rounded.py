from dataclasses import dataclass, replace

import numpy as np

import sactfw
from sactfw.plugin import Problem, Solution, Solver, require


@dataclass
class Rounded(Solver):
    """Optimal thresholds, rounded so that they fit on a printed card."""

    digits: int = 2
    """The significant digits that each threshold keeps."""

    def __post_init__(self) -> None:
        require(self.digits >= 1, "solver.digits", "at least 1", self.digits)

    def solve(self, problem: Problem) -> Solution:
        best = sactfw.component("solver", "policy_iteration").solve(problem)
        prices = np.char.mod(f"%.{self.digits}g", best.prices).astype(float)
        chain = problem.follow(prices, best.gain)
        return replace(best, prices=prices, gain=chain.gain, values=chain.values)
