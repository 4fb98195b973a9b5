"""The state-level problem that a solver gets, and its solution.

With S states, A actions and M draws of the covariates, the average reward g and relative values V
solve

    V(s) = E_x max_a [ reward(s, x, a) - g gap(s, a) + sum_t P(t | s, a) V(t) ],  V(anchor) = 0.

The inter-arrival time gap(s, a) is 1 for the average per arrival. An action's price is what it
costs later arrivals compared with control, so the best action has the most reward less its price.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.chain import Chain

if TYPE_CHECKING:  # Deciding imports this module, and needs no SciPy.
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Dynamics:
    """How the state moves between decisions, for S states and A actions."""

    transitions: sparse.csr_array
    """(S * A) by S. Row `s * A + a` is the next state's distribution after action `a` in `s`."""
    gaps: Floats
    """S by A: the mean inter-arrival time. All 1 for a log without times."""
    note: str = ""
    _: KW_ONLY
    anchors: Ints | None = None
    """Where the states fall into closed classes, such as sites: each state's anchor."""

    def continuation(self, values: Floats, gain: float) -> Floats:
        """S by A: the next state's expected value, less the average reward forgone meanwhile."""
        return (self.transitions @ values).reshape(self.gaps.shape) - gain * self.gaps

    def chain(self, shares: Floats, rewards: Floats, anchor: int = 0) -> Chain:
        """The chain of a policy with these S by A action shares and S mean rewards."""
        from scipy import sparse

        states, actions = shares.shape
        mixer = sparse.csr_array(
            (shares.ravel(), np.arange(shares.size), np.arange(states + 1) * actions)
        )
        return Chain(mixer @ self.transitions, rewards, (shares * self.gaps).sum(axis=1), anchor)


@dataclass(frozen=True, eq=False)
class Solution:
    prices: Floats
    """S by A, and zero for control."""
    gain: float
    """The average reward."""
    values: Floats
    converged: bool
    iterations: int
    _: KW_ONLY
    gains: Floats | None = None
    """With closed classes of states: the average reward of each state's. `gain` is their mean."""


@dataclass(frozen=True, eq=False)
class Problem:
    """An average-reward problem over S states, M draws of the covariates and A actions."""

    rewards: Floats
    """S by M by A. The draws are equally likely."""
    feasible: Bools
    """S by A, with at least one action in each state."""
    dynamics: Dynamics
    states: Floats
    """S by state columns."""
    anchor: int = 0
    gap_effects: Floats | None = None
    """S by M by A, added to `gaps` where the inter-arrival time depends on the covariates."""
    logged_gain: float = 0.0
    """The log's own average reward, as a starting point."""
    guess: Solution | None = None
    """The solution of a similar problem, from which a solver may start instead."""
    _: KW_ONLY
    allowed: Bools | None = None
    """S by M by A, in place of `feasible` where hard rules bind. `bellman` and `follow` obey it."""

    def prices(self, values: Floats, gain: float) -> Floats:
        """The prices that these relative values and this average reward imply."""
        continuation = self.dynamics.continuation(values, gain)
        return continuation[:, :1] - continuation

    def bellman(self, values: Floats, gain: float) -> Floats:
        """The Bellman operator: one sweep of value iteration."""
        net = self._net_rewards(-self.dynamics.continuation(values, gain), gain)
        return np.maximum.reduce(net).mean(axis=1)

    def follow(self, prices: Floats, gain: float = 0.0) -> Chain:
        """The chain under the rule with these prices. `gain` matters only with `gap_effects`."""
        net = self._net_rewards(prices, gain)
        best, open_draws = np.maximum.reduce(net), np.ones(net[0].shape, dtype=bool)
        shares, rewards, delays = (
            np.zeros(prices.shape),
            np.zeros(len(prices)),
            np.zeros(len(prices)),
        )
        for action, net_reward in enumerate(net):
            chosen = open_draws & (net_reward == best)
            open_draws &= ~chosen
            shares[:, action] = chosen.mean(axis=1)
            rewards += (self.rewards[:, :, action] * chosen).mean(axis=1)
            if self.gap_effects is not None:
                delays += (self.gap_effects[:, :, action] * chosen).mean(axis=1)
        chain = self.dynamics.chain(shares, rewards, self.anchor)
        return Chain(chain.transitions, rewards, np.maximum(chain.gaps + delays, 0), self.anchor)

    def _net_rewards(self, prices: Floats, gain: float) -> list[Floats]:
        """An S by M array for each action: NumPy reduces slowly along a short last axis."""
        allowed = self.feasible[:, None] if self.allowed is None else self.allowed
        net = [
            self.rewards[:, :, a] - np.where(allowed[:, :, a], prices[:, a, None], np.inf)
            for a in range(prices.shape[1])
        ]
        if self.gap_effects is not None:
            net = [part - gain * self.gap_effects[:, :, a] for a, part in enumerate(net)]
        return net
