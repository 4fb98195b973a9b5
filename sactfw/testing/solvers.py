"""The contract of a solver."""

import math
from copy import deepcopy
from functools import cache

import numpy as np
from scipy import sparse

from sactfw.api.fitting import fit
from sactfw.core.components import Solver
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.engines.replay import ReplayEngine
from sactfw.simulation.api import truth
from sactfw.testing.base import Checks, expect, expect_same
from sactfw.testing.examples import TwoQueues
from sactfw.testing.service import service_log

# With effects uniform on 0 to 1, both closed-form problems have price = gain = (1 - price)^2 / 2.
ROOT = 2 - math.sqrt(3)


class SolverChecks(Checks):
    def exercise(self) -> object:
        return self._solve(_one_server())

    def check_average_closed_form(self) -> None:
        self._expect(_one_server(), price=ROOT, gain=ROOT)

    def check_rate_closed_form(self) -> None:
        """One state, in which treating doubles the time to the next arrival."""
        self._expect(_problem([[1], [1]], gaps=[[1, 2]], feasible=[[1, 1]]), price=ROOT, gain=ROOT)

    def check_periodic_chain(self) -> None:
        """Two states that alternate whatever is done, so that treatment is free."""
        moves = [[0, 1], [0, 1], [1, 0], [1, 0]]
        self._expect(_problem(moves, [[1, 1], [1, 1]], [[1, 1], [1, 0]]), price=0, gain=0.25)

    def check_same_answer(self) -> None:
        first, again = (self._solve(_one_server()).prices for _ in range(2))
        expect_same(first, again, "The same problem gave other prices.")

    def check_three_actions(self) -> None:
        if self.takes_three_actions:
            known = truth(TwoQueues)
            lost = known.with_prices(self._solve(known.problem).prices).regret / known.direct.regret
            expect(lost < 0.25, f"Its prices keep {lost:.0%} of the regret of no prices at all.")

    def check_log_with_departures(self) -> None:
        """The replay's problem has steps that mostly stay put, and comes with a good `guess`."""
        problem = _of_a_service()
        assert problem.guess is not None
        prices = self._solve(problem).prices
        best, free = (problem.follow(each).gain for each in (problem.guess.prices, 0 * prices))
        lost = (best - problem.follow(prices).gain) / (best - free)
        expect(lost < 0.25, f"With departures, its prices keep {lost:.0%} of the regret of none.")

    def _expect(self, problem: Problem, price: float, gain: float) -> None:
        solution = self._solve(problem)
        solved = solution.prices[0, 1]
        expect(abs(solved - price) < 0.01, f"The price is {solved:.3f}, not {price:.3f}.")
        expect(
            abs(solution.gain - gain) < 0.01,
            f"The average reward is {solution.gain:.3f}, not {gain:.3f}.",
        )

    def _solve(self, problem: Problem) -> Solution:
        given = deepcopy(problem)
        solution = self.component.solve(given)
        expect_same(given.rewards, problem.rewards, "It wrote into problem.rewards. Copy first.")
        expect(isinstance(solution, Solution), "solve must return a Solution.")
        prices = solution.prices
        expect(np.shape(prices) == problem.feasible.shape, "prices must be states by actions.")
        expect(np.isfinite(prices).all(), "Every price must be finite, feasible or not.")
        expect(not prices[:, 0].any(), "Control's price must be zero.")
        expect(solution.converged, f"It did not converge in {solution.iterations} iterations.")
        return solution


@cache
def _of_a_service() -> Problem:
    problems = []

    class Listening(Solver):
        def solve(self, problem: Problem) -> Solution:
            problems.append(problem)
            assert problem.guess is not None
            return problem.guess

    fit(service_log(), solver=Listening(), engine=ReplayEngine(tuning_rounds=0), intervals=False)
    return problems[0]


def _one_server() -> Problem:
    """No waiting room. A busy server is free by the next arrival half of the time."""
    moves = [[1, 0], [0.5, 0.5], [0.5, 0.5], [0.5, 0.5]]
    return _problem(moves, gaps=[[1, 1], [1, 1]], feasible=[[1, 1], [1, 0]])


def _problem(moves: list, gaps: list, feasible: list) -> Problem:
    rewards = np.zeros((len(gaps), 1000, 2))
    rewards[:, :, 1] = (np.arange(1000) + 0.5) / 1000
    dynamics = Dynamics(sparse.csr_array(np.array(moves, float)), np.array(gaps, float))
    states = np.arange(len(gaps), dtype=float)[:, None]
    return Problem(rewards, np.array(feasible, bool), dynamics, states)
