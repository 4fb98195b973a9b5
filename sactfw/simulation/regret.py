"""The exact long-run value of any policy, by asking it about few points.

Regret is the long-run mean, under the policy's own stationary law, of what each decision gives up
against the optimal one at the optimal prices. Only points where the two rules differ add to it,
so it is far more accurate than a difference of two values.
"""

from typing import Any

import numpy as np
import pandas as pd

from sactfw.arrays import Floats, Ints
from sactfw.data.encoding import encode
from sactfw.errors import SactError
from sactfw.policy.policy import Policy
from sactfw.simulation.truth import LongRun, Truth

PILOT_ROWS, ROWS = 10_000, 75_000
FEWEST_POINTS = 16
ROUNDING = 1e-9


def follow(truth: Truth, policy: Any) -> LongRun:
    """A first look at every state shows where the policy leads, and most points are spent there."""
    if not callable(getattr(policy, "decide", None)):
        raise SactError(f"A policy needs a method decide(frame), which {policy!r} lacks.")
    free = truth.feasible.sum(axis=1) > 1
    run = 2 ** int(np.log2(max(PILOT_ROWS / max(free.sum(), 1), FEWEST_POINTS)))
    pilot = _measure(truth, policy, run * free)
    weight = free * (pilot.stationary + ROUNDING) ** (2 / 3)
    runs = np.ceil(ROWS / run * weight / max(weight.sum(), ROUNDING)).astype(int)
    return _measure(truth, policy, run * runs)


def _measure(truth: Truth, policy: Any, counts: Ints) -> LongRun:
    """States take successive runs of the Sobol points, so that their errors differ and cancel."""
    process, optimal, total = truth.process, truth.optimal, truth.rewards.shape[1]
    counts = np.minimum(counts, total)
    state = np.repeat(np.arange(len(counts)), counts)
    point = np.arange(len(state)) % total
    rewards = truth.rewards[state, point]
    best = np.eye(len(truth.labels))[truth.best(rewards, optimal.prices, state)]
    chances = best
    if len(state):
        runs = enumerate(np.split(point, counts.cumsum()[:-1]))
        x = np.concatenate([truth.x(here, points) for here, points in runs if len(points)])
        frame = truth.states.iloc[state].reset_index(drop=True)
        frame = frame.join(pd.DataFrame(x, columns=truth.covariate_names))
        chances = truth.grid.enforce(_chances(policy, frame, truth), process.decisions[state])

    def by_state(values: Floats) -> Floats:
        sums = [np.bincount(state, column, len(counts)) for column in values.T]
        return np.column_stack(sums) / np.maximum(counts, 1)[:, None]

    shares = np.where(counts[:, None] > 0, by_state(chances), optimal.shares)
    forgone, unspent = by_state((best - chances) * rewards), by_state(best - chances)
    losses = process.view @ forgone - (process.view @ unspent) * process.prices(truth.optimal_chain)
    chain = process.chain(shares, losses.sum(axis=1))
    regret = chain.gain if abs(chain.gain) > ROUNDING else 0.0
    return LongRun(optimal.value - regret, regret, truth.stationary(chain), shares)


def _chances(policy: Any, frame: pd.DataFrame, truth: Truth) -> Floats:
    """Rows by the system's actions. A policy that draws at random gives its chances instead."""
    if isinstance(policy, Policy) and policy.rule.randomized:
        own = policy.rule.probabilities(*encode(frame, policy.schema))
        return own @ _indicators(np.array(policy.schema.actions), truth)
    decisions = np.asarray(policy.decide(frame))
    if decisions.shape not in ((len(frame),), (len(frame), 1)):
        raise SactError(
            f"decide must give one action for each of {len(frame):,} rows, but gave the shape "
            f"{decisions.shape}."
        )
    return _indicators(decisions.ravel(), truth)


def _indicators(decisions: np.ndarray, truth: Truth) -> Floats:
    labels = truth.labels.tolist()
    positions = {key: i for i, label in enumerate(labels) for key in (label, str(label))}
    codes, given = pd.factorize(decisions, use_na_sentinel=False)
    for label in given.tolist():
        if label not in positions:
            raise SactError(f"The policy decided {label!r}, but the system's actions are {labels}.")
    return np.eye(len(labels))[[positions[label] for label in given.tolist()]][codes]
