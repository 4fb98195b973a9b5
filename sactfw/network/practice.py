"""The logged practice as a rule that adds up a part for each station, so that it can be replayed.

It is a multinomial logit. An action's utility is linear in the covariates, less tolls on each of
its legs that are piecewise linear in the pool's length. The tolls are charged on the expected
stays, on the expected work, and on nothing. At the likelihood's maximum, the model therefore sends
each pool as many stays and as much work as the log did, at each of its lengths.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from sactfw.constants.networks import UNSEEN_LENGTH_LOG_ODDS
from sactfw.core.arrays import Floats, Ints, hats
from sactfw.core.models.paths import WORK
from sactfw.network.events import ALLOWED
from sactfw.network.model import FittedPaths
from sactfw.network.replay import Decisions, Replay, tolls_of
from sactfw.replay.resampling import UnitsByState

KNOT_QUANTILES = (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)
MOST_ROWS, FEWEST_UNITS, RIDGE, MOST_STEPS = 20_000, 60_000, 0.1, 150


@dataclass(frozen=True, eq=False)
class Practice:
    paths: FittedPaths
    utility: Floats
    """Rows by actions, before the tolls."""
    loads: Floats
    table: Floats
    """As in `events.Tolls`, for one context."""

    @staticmethod
    def of(paths: FittedPaths, design: Floats) -> "Practice":
        """`design` has a row for each of the sample's, and comes from its covariates."""
        sample, legs = paths.sample, paths.legs
        work = paths.stays * paths.needs.work
        loads = np.stack([paths.stays, work, np.ones_like(work)], axis=2)
        loads /= np.sqrt(np.einsum("rlk,rlk->lk", loads, loads, dtype=float) / len(loads)) + 1e-30
        rows = np.arange(0, len(sample), len(sample) // MOST_ROWS + 1)
        lengths = (paths.logged.lengths[rows] @ paths.reads[:, sample.space.queues].T).astype(int)
        every = np.arange(lengths.max() + 1)
        bases = [hats(every, _knots(each)) for each in lengths.T]
        ends = np.cumsum([design.shape[1] * sample.n_actions, *(3 * b.shape[1] for b in bases)])
        feasible = sample.space.without_walls.feasible[sample.state[rows]]
        taken = np.eye(sample.n_actions)[sample.action[rows]]
        closed = np.where(feasible | (taken > 0), 0.0, -1e9)
        of_rows, own = design[rows], np.ascontiguousarray(loads[rows].transpose(1, 2, 0), float)

        def parts(weights: Floats) -> tuple[Floats, Floats]:
            slopes, *by_leg = np.split(weights, ends[:-1])
            table = [basis @ each.reshape(-1, 3) for basis, each in zip(bases, by_leg, strict=True)]
            return slopes.reshape(-1, sample.n_actions), np.array(table)

        def misfit(weights: Floats) -> tuple[float, Floats]:
            slopes, table = parts(weights)
            utility = of_rows @ slopes + closed
            for leg, action in enumerate(legs.action):
                utility[:, action] -= (own[leg] * table[leg].T[:, lengths[:, leg]]).sum(axis=0)
            logs = log_softmax(utility, axis=1)
            excess, gradient = np.exp(logs) - taken, []
            for leg, action in enumerate(legs.action):
                sums = [
                    np.bincount(lengths[:, leg], each, len(every))
                    for each in own[leg] * excess[:, action]
                ]
                gradient.append(-(np.array(sums) @ bases[leg]).T.ravel())
            slope = np.concatenate([(of_rows.T @ excess).ravel(), *gradient]) + RIDGE * weights
            return RIDGE * float(weights @ weights) / 2 - float((taken * logs).sum()), slope

        limits = {"maxiter": MOST_STEPS, "ftol": 1e-6}
        found = minimize(misfit, np.zeros(ends[-1]), (), "L-BFGS-B", True, options=limits)
        slopes, table = parts(found.x)
        return Practice(paths, design @ slopes, loads, _held_back(table, lengths.max(axis=0))[None])

    def decisions(self, replay: Replay) -> Decisions:
        """Each row comes several times, with its own draws."""
        grid, generator = replay.scenario.space, np.random.default_rng(replay.seed)

        def ask(rows: Ints, _: Floats) -> tuple[Floats, Ints]:
            score = self.utility[rows] + generator.gumbel(size=self.utility[rows].shape)
            return score, np.full(score.shape, ALLOWED)

        table = np.repeat(self.table, len(grid.emptied), axis=0)
        tolls = tolls_of(
            self.paths.legs.action, self.paths.reads[:, grid.queues], self.loads, table
        )
        once = replay.decisions(ask, [], tolls)
        copies = FEWEST_UNITS // len(once.units.rows) + 1
        units = UnitsByState(
            *(np.repeat(each, copies) for each in (once.units.rows, once.units.states))
        )
        return Decisions(once.cells, units, *ask(units.rows, grid.values), tolls)


def _held_back(table: Floats, longest: Ints) -> Floats:
    """Beyond a pool's longest in the log, the toll on work goes on rising.

    The few rows there may by chance have admitted many, and a replay would then never come back.
    """
    table = np.pad(table, [(0, 0), (0, 2 * table.shape[1]), (0, 0)], "edge")
    excess = (np.arange(table.shape[1]) - longest[:, None]).clip(0) / (longest[:, None] + 1)
    table[..., WORK] += UNSEEN_LENGTH_LOG_ODDS * excess
    return table


def _knots(lengths: Ints) -> Floats:
    """Staff who stop at some length do so at the longest, which therefore stands by itself."""
    return np.union1d(np.quantile(lengths, KNOT_QUANTILES).round(), max(lengths.max() - 1, 0))
