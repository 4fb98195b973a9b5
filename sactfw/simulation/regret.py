"""The exact long-run value of any policy, by asking it about few points.

Regret is the long-run mean, under the policy's own stationary distribution, of what each decision
gives up against the optimal one at the optimal prices. Only points where the two rules differ add
to it, so it is far more accurate than a difference of two values.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.io.logs.encoding import encode
from sactfw.policy.policy import Policy
from sactfw.simulation.truth import LongRun, Truth

PILOT_ROWS, ROWS = 10_000, 75_000
FEWEST_POINTS = 16
ROUNDING = 1e-9


def follow(truth: Truth, policy: Any) -> LongRun:
    """A first look at every state shows where the policy leads, and most points are spent there."""
    check_decides(policy)
    free = truth.feasible.sum(axis=1) > 1
    run = 2 ** int(np.log2(max(PILOT_ROWS / max(free.sum(), 1), FEWEST_POINTS)))
    pilot = _measure(truth, policy, run * free)
    weight = free * (pilot.stationary + ROUNDING) ** (2 / 3)
    wanted = np.maximum(ROWS * weight / max(weight.sum(), ROUNDING), run)
    # Sobol points are even only in runs whose length is a power of two.
    return _measure(truth, policy, free * 2 ** np.round(np.log2(wanted)).astype(int))


def _measure(truth: Truth, policy: Any, counts: Ints) -> LongRun:
    """Asks about the first `counts` points at each state."""
    process, optimal, total = truth.process, truth.optimal, truth.rewards.shape[1]
    counts = np.minimum(counts, total)
    state = np.repeat(np.arange(len(counts)), counts)
    point = np.arange(len(state)) - np.repeat(counts.cumsum() - counts, counts)
    if truth.grid.system.period:
        # A cycle's many states get few points each. Different ones make their errors cancel.
        point = (point + state * counts[state]) % total
    rewards = truth.rewards[state, point]
    best = np.eye(len(truth.labels))[truth.best(rewards, optimal.prices, state)]
    probabilities: Floats = best
    if len(state):
        ask = _ask_on_grids if _fits_grids(truth, policy) else _ask_on_rows
        probabilities = truth.grid.enforce(
            ask(truth, policy, counts, point), process.decisions[state]
        )

    def by_state(values: Floats) -> Floats:
        sums = [np.bincount(state, column, len(counts)) for column in values.T]
        return np.column_stack(sums) / np.maximum(counts, 1)[:, None]

    shares = np.where(counts[:, None] > 0, by_state(probabilities), optimal.shares)
    forgone, unspent = by_state((best - probabilities) * rewards), by_state(best - probabilities)
    losses = process.view @ forgone - (process.view @ unspent) * process.prices(truth.optimal_chain)
    chain = process.chain(shares, losses.sum(axis=1))
    regret = chain.gain if abs(chain.gain) > ROUNDING else 0.0
    return LongRun(optimal.value - regret, regret, truth.stationary(chain), shares)


def _fits_grids(truth: Truth, policy: Any) -> bool:
    """Whether it is a Policy that parts covariates from state as the system does."""
    return (
        isinstance(policy, Policy)
        and not truth.grid.system.period
        and set(policy.schema.covariate_names) <= set(truth.covariate_names)
        and set(policy.schema.state_names) <= set(truth.states)
    )


def _ask_on_grids(truth: Truth, policy: Policy, counts: Ints, point: Ints) -> Floats:
    """As `_ask_on_rows`, but each point is scored once for all states: far faster on forests."""
    every_state = np.arange(len(counts))
    _, s = encode(_frame(truth, every_state, truth.x(0, 0 * every_state)), policy.schema)
    points = truth.x(0, slice(counts.max()))
    x, _ = encode(_frame(truth, np.zeros(len(points), dtype=int), points), policy.schema)
    probabilities = np.empty((len(point), len(policy.schema.actions)))
    starts = counts.cumsum() - counts
    for low, high in pairwise(np.union1d(0, counts)):
        asked = counts >= high
        rows = starts[asked, None] + np.arange(low, high)
        probabilities[rows] = policy.rule.probabilities_grid(x[low:high], s[asked])
    return probabilities @ _indicators(policy.schema.actions, len(policy.schema.actions), truth)


def _ask_on_rows(truth: Truth, policy: Any, counts: Ints, point: Ints) -> Floats:
    """Rows by the system's actions. A randomized policy gives its probabilities."""
    runs = enumerate(np.split(point, counts.cumsum()[:-1]))
    x = np.concatenate([truth.x(state, points) for state, points in runs if len(points)])
    frame = _frame(truth, np.repeat(np.arange(len(counts)), counts), x)
    if isinstance(policy, Policy) and policy.rule.randomized:
        probabilities = policy.rule.probabilities(*encode(frame, policy.schema))
        return probabilities @ _indicators(policy.schema.actions, len(policy.schema.actions), truth)
    return _indicators(policy.decide(frame), len(frame), truth)


def _frame(truth: Truth, state: Ints, x: Floats) -> pd.DataFrame:
    states = truth.states.iloc[state].reset_index(drop=True)
    return states.join(pd.DataFrame(x, columns=truth.covariate_names))


def _indicators(decisions: Any, rows: int, truth: Truth) -> Floats:
    return np.eye(len(truth.labels))[action_positions(decisions, rows, truth.labels.tolist())]


def check_decides(policy: Any) -> None:
    if not callable(getattr(policy, "decide", None)):
        raise SactError(f"A policy needs a method decide(frame), which {policy!r} lacks.")


def action_positions(decisions: Any, rows: int, labels: list[Any]) -> Ints:
    decisions = np.asarray(decisions)
    if decisions.shape not in ((rows,), (rows, 1)):
        raise SactError(
            f"decide must give one action for each of {rows:,} rows, but gave the shape "
            f"{decisions.shape}."
        )
    positions = {key: i for i, label in enumerate(labels) for key in (label, str(label))}
    codes, given = pd.factorize(decisions.ravel(), use_na_sentinel=False)
    for label in given.tolist():
        if label not in positions:
            raise SactError(f"The policy decided {label!r}, but the system's actions are {labels}.")
    return np.array([positions[label] for label in given.tolist()])[codes]
