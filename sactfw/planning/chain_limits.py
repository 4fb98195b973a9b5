"""Plans on the chain under restrictions and limits: the solver answers each tariff."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.limits import MOST_PLANS_AN_AVERAGE
from sactfw.core.arrays import Floats
from sactfw.core.components import Solver
from sactfw.core.model import Model
from sactfw.core.problem import Problem, Solution
from sactfw.core.rule import Restriction, Rule, allowed_by
from sactfw.core.trial import LongRun
from sactfw.planning.bounds import Bounds, Gauge, Tariff
from sactfw.planning.chain_trial import ChainTrial, Waiting
from sactfw.planning.limits import Search
from sactfw.planning.parts import solve_parts


@dataclass(frozen=True, eq=False)
class Chargeable:
    """A problem, with what the limits charge for on its draws."""

    problem: Problem
    terms: Sequence[Floats] = ()


@dataclass(frozen=True, eq=False)
class ChainPlanner:
    solver: Solver
    bounds: Bounds
    restrictions: tuple[Restriction, ...] = ()
    waiting: Waiting | None = None

    def plan(
        self, whole: Chargeable, trial_at: Callable[[Floats], ChainTrial]
    ) -> tuple[Solution, Tariff, Search[Solution] | None]:
        """`trial_at` is as `FittedSystem.trial`. The search is that for the limits' prices."""
        free = solve_parts(self.solver, whole.problem)
        if not self.bounds.limits:
            return free, self.bounds.tariff(np.zeros(0)), None
        sample = self.bounds.sample
        # Limits lead to shorter queues than the free rule's, and sites have no common long run.
        logged = np.bincount(sample.state, minlength=len(sample.space)) / len(sample)
        met = logged if free.gains is not None else whole.problem.follow(free.prices).stationary
        trial = trial_at(met + logged)
        gauge = Gauge.of(self.bounds, trial)
        allowed = allowed_by(self.restrictions, sample.space, trial.x, trial.s)

        def answer(tariff: Tariff) -> tuple[Solution, LongRun]:
            solution = self.solved(whole, tariff, free)
            by_state = solution.prices + self._for_waiting(tariff)
            net = trial.rewards - tariff.on(gauge.tables) - by_state[trial.states]
            return solution, trial.run(np.where(allowed, net, -np.inf).argmax(axis=1))

        spread = float(np.sqrt(np.mean((trial.rewards - trial.rewards[:, :1])[:, 1:] ** 2)))
        search = Search(gauge, answer, spread or 1.0, MOST_PLANS_AN_AVERAGE)
        best = search.run()
        return best.answer, best.tariff, search

    def solved(self, charged: Chargeable, tariff: Tariff, guess: Solution) -> Solution:
        problem = replace(charged.problem, guess=guess)
        if self.bounds.limits:
            charges = tariff.on(charged.terms) + self._for_waiting(tariff)[:, None]
            problem = replace(problem, rewards=problem.rewards - charges)
        return solve_parts(self.solver, problem)

    def rule(self, model: Model, solution: Solution, tariff: Tariff) -> Rule:
        of_limits = tariff.by_action + self._for_waiting(tariff)
        prices = solution.prices + of_limits - of_limits[:, :1]
        space, costs = self.bounds.sample.space, tariff.costs(self.bounds.terms)
        return Rule(model, space, prices, costs=costs, restrictions=self.restrictions)

    def _for_waiting(self, tariff: Tariff) -> Floats:
        """States by actions."""
        if self.waiting is None:
            return np.zeros(self.bounds.sample.space.feasible.shape)
        return tariff.for_waiting(self.waiting.mean_wait, self.waiting.share_abandoned)
