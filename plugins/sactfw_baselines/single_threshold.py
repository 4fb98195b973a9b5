"""The best threshold that is the same in every state, as a budget-based tool would give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sactfw.plugin import (
    Chain,
    Floats,
    Learned,
    Method,
    Problem,
    Recipe,
    Sact,
    Sample,
    Solution,
    Solver,
)
from sactfw_baselines.constants import MOST_THRESHOLD_ROUNDS, THRESHOLD_CANDIDATES, THRESHOLD_ZOOMS


@dataclass
class SingleThreshold(Method):
    """SACT's effects and dynamics, with the best one threshold for all states."""

    parts: ClassVar[Mapping[str, str]] = {"learner": "auto", "kernel": "auto"}

    def warm_up(self) -> None:
        Sact().warm_up()

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        learned = Sact(price_work=False).learn(sample, replace(recipe, solver=OnePrice()))
        if "rule" not in learned.notes:
            return learned
        note = "one threshold for all units and states (method=sact prices work)"
        return replace(learned, notes={**learned.notes, "rule": note})


@dataclass
class OnePrice(Solver):
    """Searches each action's price in turn for the best long-run reward, until none moves."""

    def solve(self, problem: Problem) -> Solution:
        count = problem.feasible.shape[1]
        prices, rounds, settled = np.zeros(count), 0, False
        while not settled and rounds < MOST_THRESHOLD_ROUNDS:
            before, rounds = _follow(problem, prices).gain, rounds + 1
            for action in range(1, count):
                prices = _with_best_price(problem, prices, action)
            chain = _follow(problem, prices)
            settled = count == 2 or bool(chain.gain - before <= 1e-4 * problem.rewards.std())
        everywhere = np.tile(prices, (len(problem.feasible), 1))
        return Solution(everywhere, chain.gain, chain.values, settled, rounds)


def _follow(problem: Problem, prices: Floats) -> Chain:
    return problem.follow(np.broadcast_to(prices, problem.feasible.shape))


def _with_best_price(problem: Problem, prices: Floats, action: int) -> Floats:
    """Sets one action's price to that with the best average reward.

    That reward is not concave in the price, so this tries the effects' whole range and zooms in.
    """
    effects = problem.rewards[:, :, action] - problem.rewards[:, :, 0]
    quantiles = np.quantile(effects, np.linspace(0, 1, THRESHOLD_CANDIDATES))
    # Beyond the effects seen, so that "nobody" and "everybody" hold for new units too.
    margin = np.ptp(quantiles) + np.abs(prices).max() + 1e-9
    candidates = np.append(quantiles, [quantiles[0] - margin, quantiles[-1] + margin])
    chosen, best = np.arange(len(prices)) == action, prices[action]
    for _ in range(THRESHOLD_ZOOMS + 1):
        candidates = np.union1d(candidates, [best])
        gains = np.array([_follow(problem, np.where(chosen, c, prices)).gain for c in candidates])
        # Of prices that tie, the middle one is the furthest from changing a decision.
        ties = np.flatnonzero(gains == gains.max())
        top = ties[len(ties) // 2]
        best, around = candidates[top], candidates[max(top - 1, 0) : top + 2]
        candidates = np.linspace(around[0], around[-1], 9)
    return np.where(chosen, best, prices)
