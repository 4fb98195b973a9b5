"""Prices of work, by policy iteration on a sketch of the service. Replays then tune them.

Where all units need the same exponential work, the sketch is exact and its prices are the paper's.
"""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.replay.decks import strata
from sactfw.replay.markov import MarkovService
from sactfw.replay.model import FittedService
from sactfw.replay.stage import Setting

# States times units. Where models see the lengths, each cell costs a prediction.
CELLS, CELLS_BY_LENGTH, FEWEST_UNITS, MOST_UNITS = 100_000, 30_000, 48, 1500
MOST_ROUNDS, SETTLED = 20, 0.005


@dataclass(frozen=True, eq=False)
class Sketch:
    weights: Floats
    """States by actions by fates: what awaits a unit."""
    prices: list[Floats]
    """Each is states by actions, for a unit of work. They add up to the price."""
    visits: Floats
    """The share of arrivals that meet each state."""


def sketch_of(fitted: FittedService, setting: Setting, seed: int) -> Sketch:
    """Policy iteration, during which each queue's mean work follows the units that it admits."""
    chain, space = MarkovService(fitted, setting), setting.space
    by_fate, work = _typical_units(fitted, setting, seed)
    joins = (space.joins[:, None] == space.queues).astype(np.float32)
    barred = np.where(space.feasible, 0, np.inf).astype(np.float32)[:, None]
    mean_work = fitted.work.average @ joins / joins.sum(axis=0)
    inflow = np.zeros((len(space), len(space.queues)))
    prices: list[Floats] = [np.zeros(space.feasible.shape)]
    for _ in range(MOST_ROUNDS):
        waits, weights = chain.fates(mean_work, inflow)
        rewards = np.einsum("smaj,saj->sma", by_fate, weights.astype(np.float32))
        net = rewards - np.array(prices, np.float32).sum(axis=0)[:, None] * work - barred
        chosen = net.argmax(axis=2)[..., None] == np.arange(space.n_actions)
        shares, loads = chosen.mean(axis=1), (chosen * work).mean(axis=1)
        earned = (chosen * rewards).mean(axis=1).sum(axis=1)
        lost = (chosen * (by_fate[..., 0] - rewards)).mean(axis=1)
        overtaking = prices[1] if len(prices) > 1 else 0
        admitted = loads @ joins / mean_work
        values, visits = chain.solve(admitted, earned - (overtaking * loads).sum(axis=1), mean_work)

        before, prices = sum(prices), [chain.crowding(values, mean_work)]
        if any(pool.ranked for pool in setting.service.pools):
            cost = (visits @ lost @ joins) / (visits @ (shares * waits) @ joins + 1e-300)
            prices.append(chain.overtaking(waits, cost / mean_work, visits))
        mix = (visits @ loads @ joins + 1e-4 * mean_work) / (visits @ shares @ joins + 1e-4)
        mean_work = (mean_work + mix) / 2
        inflow = (inflow + chain.by_context(admitted, visits)) / 2
        moved = visits @ np.abs((sum(prices) - before) * fitted.work.average).max(axis=1)
        if moved <= SETTLED * (rewards - rewards[..., :1]).std():
            break
    pools = setting.service.pools
    by_pool = [prices[0] * np.isin(space.joins, pool.queues) for pool in pools]
    return Sketch(weights, [*by_pool, *prices[1:]], visits)


def _typical_units(fitted: FittedService, setting: Setting, seed: int) -> tuple[Floats, Floats]:
    """States by units by actions: rewards at each fate, and work."""
    sample, space, outcomes = fitted.sample, setting.space, fitted.outcomes
    cells = CELLS_BY_LENGTH if fitted.sees_queues else CELLS
    count = int(np.clip(cells // len(space), FEWEST_UNITS, MOST_UNITS))
    shape = (len(space), count, space.n_actions)
    by_fate, work = np.empty((*shape, len(outcomes.fates)), np.float32), np.empty(shape, np.float32)
    own, generator = outcomes.expected.own, np.random.default_rng(seed)
    for states, rows in strata(sample, space):
        rows = generator.permutation(rows)[:20_000]
        # Evenly spaced by what they gain for their work, few units stand for many.
        gain = own[rows, 1:, 0].max(axis=1) - own[rows, 0, len(outcomes.fates.served) - 1]
        order = np.argsort(gain / fitted.work.expected.own[rows].mean(axis=1), kind="stable")
        rows = rows[order[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]]
        for fold in np.unique(fitted.fold[rows]):
            units = np.flatnonzero(fitted.fold[rows] == fold)
            x, s, level = sample.x[rows[units]], space.values[states], outcomes.level[rows[units]]
            work[states[:, None], units] = fitted.work.models[fold].predict_grid(x, s)
            for fate in range(len(outcomes.fates)):
                found = outcomes.models[fold].at(fate, x, s, grid=True)
                by_fate[states[:, None], units, :, fate] = found - level[:, None]
    return by_fate, work
