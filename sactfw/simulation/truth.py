"""A system's true effects, and the optimal, direct and logging rules that follow from them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from sactfw.core.arrays import Floats, Ints
from sactfw.core.chain import Chain
from sactfw.core.errors import SactError, require
from sactfw.core.problem import Problem
from sactfw.registry.discovery import component
from sactfw.simulation.description import Description
from sactfw.simulation.grid import Grid, covariate_names
from sactfw.simulation.process import Process

MOST_POINTS, FEWEST_POINTS = 2**15, 2**8
CELLS = 2**22
"""States times points, where there are many states."""
MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class LongRun:
    """How a rule fares on a system. Arrays have a row for each of `Truth.states`."""

    value: float
    regret: float
    stationary: Floats
    """The share of arrivals that meet each state."""
    shares: Floats
    """States by actions: how often each action is taken."""


@dataclass(frozen=True, eq=False)
class TrueRule(LongRun):
    """Takes the feasible action with the highest true expected outcome less its price."""

    prices: Floats
    """States by actions, and zero for control."""
    truth: "Truth" = field(repr=False)

    @property
    def thresholds(self) -> pd.DataFrame:
        """Each state's price of each action, and NaN where there is no such choice."""
        feasible, labels = self.truth.feasible, self.truth.labels
        shown = np.where(feasible & (feasible.sum(axis=1) > 1)[:, None], self.prices, np.nan)
        names = ["threshold"] if len(labels) == 2 else [f"threshold_{a}" for a in labels[1:]]
        return self.truth.states.assign(**dict(zip(names, shown.T[1:], strict=True)))

    def decide(self, frame: pd.DataFrame) -> np.ndarray:
        truth = self.truth
        return truth.labels[
            truth.best(truth.mean_outcomes(frame), self.prices, truth.locate(frame))
        ]


class Truth:
    """Expectations over covariates are means over one set of scrambled Sobol points."""

    def __init__(self, system: Description, objective: str) -> None:
        require(objective in ("average", "rate"), "objective", "'average' or 'rate'", objective)
        self.grid = grid = Grid(system)
        self.process = Process(grid, objective)
        decisions = self.process.decisions.tolist()
        self.labels = np.array(list(system.routes))
        self.states = pd.DataFrame({name: at[decisions] for name, at in grid.columns.items()})
        """The states in which units arrive."""
        self.feasible = grid.feasible[decisions]
        power = int(np.log2(np.clip(CELLS / len(decisions), FEWEST_POINTS, MOST_POINTS)))
        points = qmc.Sobol(system.dimensions, bits=30, seed=0).random_base2(power)
        self._normals = ndtri(points + 2.0**-31)
        self.rewards = np.stack([grid.mean_outcomes(self.x(i), s) for i, s in enumerate(decisions)])
        """States by points by actions: the true expected outcomes."""
        self.covariate_names = covariate_names(self.x(0).shape[1])

    def x(self, state: int, points: Ints | slice = slice(None)) -> Floats:
        """The covariates of the points at one state."""
        return self.grid.covariates(self._normals[points], self.process.decisions[state])

    @cached_property
    def optimal(self) -> TrueRule:
        """The best rule among those that see only the covariates and `states`."""
        return self.with_prices(self._optimal_prices)

    @cached_property
    def direct(self) -> TrueRule:
        """The rule that knows the true effects and ignores later arrivals."""
        return self.with_prices(np.zeros(self.feasible.shape))

    @cached_property
    def logging(self) -> LongRun:
        """The practice that makes the system's logs."""
        shares, rewards = np.empty(self.feasible.shape), np.empty(len(self.feasible))
        for state, position in enumerate(self.process.decisions.tolist()):
            probabilities = self.grid.logging(self.x(state), position)
            shares[state] = probabilities.mean(axis=0)
            rewards[state] = np.vdot(probabilities, self.rewards[state]) / len(probabilities)
        return LongRun(**self._long_run(shares, rewards))

    @cached_property
    def problem(self) -> Problem:
        """The state-level problem from one arrival to the next, as a method estimates it."""
        dynamics = self.process.between_arrivals()
        return Problem(self.rewards, self.feasible, dynamics, self.states.to_numpy(float))

    @cached_property
    def optimal_chain(self) -> Chain:
        return self._chain(self._optimal_prices)

    def with_prices(self, prices: Floats) -> TrueRule:
        """The rule on the true effects with these prices, states by actions."""
        return TrueRule(**self._long_run(*self._choices(prices)), prices=prices, truth=self)

    def best(self, rewards: Floats, prices: Floats, state: Ints) -> Ints:
        """Each row's feasible action with the most reward less its price. Ties go to control."""
        return (rewards - np.where(self.feasible, prices, np.inf)[state]).argmax(axis=-1)

    def stationary(self, chain: Chain) -> Floats:
        return self.process.view.T @ self.process.arrivals(chain)

    def mean_outcomes(self, frame: pd.DataFrame) -> Floats:
        """Rows by actions: the true expected outcomes of a log's rows."""
        x, state = frame[self.covariate_names].to_numpy(float), self.locate(frame)
        outcomes = np.empty((len(frame), len(self.labels)))
        for here, rows in pd.Series(state).groupby(state).indices.items():
            outcomes[rows] = self.grid.mean_outcomes(x[rows], self.process.decisions[here])
        return outcomes

    def locate(self, frame: pd.DataFrame) -> Ints:
        """Each row's position in `states`."""
        system, seen = self.grid.system, frame[list(self.states)]
        if system.period:
            slot = (seen["time"] * system.slots // system.period).astype(int) % system.slots
            seen = seen.assign(time=np.unique(self.grid.time)[slot])
        positions = pd.MultiIndex.from_frame(self.states).get_indexer(
            pd.MultiIndex.from_frame(seen)
        )
        if (positions < 0).any():
            raise SactError(
                f"No unit arrives in the state {seen.iloc[positions.argmin()].to_dict()}."
            )
        return positions

    @cached_property
    def _optimal_prices(self) -> Floats:
        return self._search_prices() if self.process.hidden else self._solve_prices()

    def _solve_prices(self) -> Floats:
        process, decisions = self.process, self.process.decisions
        probability = process.arrival_probability[decisions, None]
        rewards = np.zeros((len(self.grid), *self.rewards.shape[1:]))
        rewards[decisions] = self.rewards * probability[:, None]
        feasible = process.feasible | (process.arrival_rate == 0)[:, None]
        states = np.column_stack(list(self.grid.columns.values())).astype(float)
        problem = Problem(rewards, feasible, process.steps, states)
        solution = component("solver", "policy_iteration").solve(problem)
        if not solution.converged:
            raise SactError("The system's optimum did not converge. Give it less extreme rates.")
        return solution.prices[decisions] / probability

    def _search_prices(self) -> Floats:
        """Damped policy iteration for a rule that cannot tell some positions apart.

        A state's price is the mean of its positions' prices, weighted by how often arrivals meet
        them under the current rule. At a fixed point no small change of the rule gains anything.
        """
        process, prices = self.process, np.zeros(self.feasible.shape)
        best, tolerance = (-np.inf, prices), 1e-3 * self.rewards.std()
        for _ in range(MOST_ROUNDS):
            chain = self._chain(prices)
            best = max(best, (chain.gain, prices), key=lambda pair: pair[0])
            met = process.arrivals(chain)[:, None] + 1e-14
            step = process.view.T @ (met * process.prices(chain)) / (process.view.T @ met) - prices
            if self.stationary(chain) @ np.abs(step).max(axis=1) <= tolerance:
                break
            prices = prices + 0.7 * step
        return best[1]

    def _choices(self, prices: Floats) -> tuple[Floats, Floats]:
        """Each state's action shares and mean reward."""
        chosen = self.best(self.rewards, prices, np.arange(len(prices))[:, None])
        shares = [(chosen == action).mean(axis=1) for action in range(len(self.labels))]
        rewards = np.take_along_axis(self.rewards, chosen[:, :, None], axis=2)
        return np.column_stack(shares), rewards.mean(axis=(1, 2))

    def _chain(self, prices: Floats) -> Chain:
        shares, rewards = self._choices(prices)
        return self.process.chain(shares, self.process.view @ rewards)

    def _long_run(self, shares: Floats, rewards: Floats) -> dict[str, Any]:
        chain = self.process.chain(shares, self.process.view @ rewards)
        return {
            "value": chain.gain,
            "regret": self.optimal_chain.gain - chain.gain,
            "stationary": self.stationary(chain),
            "shares": shares,
        }
