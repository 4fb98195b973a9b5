"""Learns outcomes with the waits along each unit's whole path.

The learner gets one wait: the sum of a unit's waits, each weighed by what waiting costs at that
pool. Those weights come from a linear regression, with the costs of a slower pace and of crowding.

A unit that comes back waits, and may also fare worse for having had to. So the regression also has
each leg's stays and each pool's work, less what was expected of the unit. No rule moves the mean of
those, and their part is taken out of the reward before the learner sees it. Units that gave up are
left out of all this: a further stay is then another try, and a rule does move the number of those.
"""

from dataclasses import replace

import numpy as np

from sactfw.constants.networks import CROWDING_ERRORS, WAIT_COST_SPREAD
from sactfw.constants.replay_planning import FEWEST_UNITS_WAITING
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.components import Learner
from sactfw.core.sample import Sample
from sactfw.core.service import Stays
from sactfw.estimation.linear import linear_design
from sactfw.estimation.waiting import fit_by_wait
from sactfw.network.model import Congestion, FittedNetwork, FittedPaths
from sactfw.replay.waits import WaitGrid

MOST_ROWS, LEAST_WEIGHT, MOST_WEIGHT = 100_000, 0.05, 5.0


def fit_network(paths: FittedPaths, learner: Learner, seed: int) -> FittedNetwork:
    sample, (congestion, of_luck) = paths.sample, _regressed(paths)
    congestion = replace(congestion, forgives=_forgives(paths))
    wait, gave_up, direct = congestion.of(paths.logged, paths.pool)
    of_luck = np.where(paths.logged.quitters(), 0.0, of_luck)
    assert sample.stays is not None
    stays = Stays(wait, sample.stays.work, gave_up, sample.stays.censored)
    seen = replace(sample, reward=sample.reward - direct - of_luck, stays=stays)
    if sample.contrasts is not None:  # They lead to the same outcomes as before.
        seen = replace(seen, contrasts=sample.contrasts + (direct + of_luck)[:, None])
    grid = WaitGrid.of(stays)
    outcomes = fit_by_wait(seen, paths.fold, learner, seed, grid, sees_queues=False)
    return FittedNetwork(paths, outcomes, congestion, of_luck, _slope(grid, stays, sample))


def _forgives(paths: FittedPaths) -> bool:
    """Whether outcomes are better told by who was never served than by who ever gave up."""
    sample, run = paths.sample, paths.logged
    ever, always = run.quitters(), run.quitters(unserved=True)
    if (ever == always).all():
        return False
    rows = np.flatnonzero(np.isfinite(sample.reward))
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    design = np.column_stack([linear_design(sample.take(rows)), run.total(run.wait)[rows]])

    def error(gave_up: Bools) -> float:
        group, total = (2 * sample.action + gave_up)[rows], 0.0
        for own in group == np.unique(group)[:, None]:
            reward = sample.reward[rows[own]]
            fitted = design[own] @ np.linalg.lstsq(design[own], reward, rcond=1e-8)[0]
            total += np.sum((reward - fitted) ** 2)
        return total

    return bool(error(always) < error(ever))


def _slope(grid: WaitGrid, stays: Stays, sample: Sample) -> Floats:
    """As in `PathPriced`: over the waits that each action's units had, or all if those are few."""
    low, high, weight = grid.mix(stays.wait, stays.gave_up)
    shares = np.zeros((len(grid), sample.n_actions))
    np.add.at(shares, (low, sample.action), 1 - weight)
    np.add.at(shares, (high, sample.action), weight)
    shares[0] = 0
    shares += FEWEST_UNITS_WAITING * shares.sum(axis=1, keepdims=True) / (shares.sum() or 1.0)
    return shares / (grid.fates[0] @ shares + 1e-300)


def _regressed(paths: FittedPaths) -> tuple[Congestion, Floats]:
    sample, n_pools = paths.sample, len(paths.paces)
    scored = np.flatnonzero(np.isfinite(sample.reward) & ~paths.logged.quitters())
    rows = scored[:: len(scored) // MOST_ROWS + 1]
    is_used = np.isin(np.arange(len(sample)), rows)
    run, completed = paths.logged.take(is_used), np.nan_to_num(paths.completed)

    def by(group: Ints, count: int, values: Floats) -> Floats:
        """Rows by groups: the sum over the row's stays in each."""
        cells = np.bincount(run.case * count + group, values, len(run) * count)
        return cells.reshape(len(run), count)

    pool, of_pool = paths.pool[run.leg], np.eye(n_pools)[paths.pool]
    stays = paths.stays * (paths.legs.action == sample.action[:, None])
    expected = np.hstack([stays[rows], (stays[rows] * paths.needs.work[rows]) @ of_pool])
    made = by(run.leg, len(paths.legs), np.ones(len(pool)))
    luck = np.hstack([made, by(pool, n_pools, completed[is_used[paths.logged.case]])]) - expected
    met = np.hstack(
        [by(pool, n_pools, each) for each in (run.wait, run.held - run.work, run.found)]
    )
    table = np.column_stack([met, luck, sample.reward[rows]])
    known = np.column_stack([linear_design(sample.take(rows)), expected])
    for action in range(sample.n_actions):
        own = sample.action[rows] == action
        table[own] -= known[own] @ np.linalg.lstsq(known[own], table[own], rcond=1e-8)[0]
    of_met, of_luck, reward = np.split(table, [met.shape[1], -1], axis=1)
    # The ridge leaves out a column that hardly varies, as that of a stay which all make.
    gram = of_luck.T @ of_luck + np.diag(1e-3 * len(rows) * expected.mean(axis=0) ** 2 + 1e-300)
    through_luck = np.linalg.pinv(gram, 1e-12, hermitian=True) @ of_luck.T
    congestion, slopes = _shrunk(
        *(each - of_luck @ (through_luck @ each) for each in (of_met, reward[:, 0]))
    )
    of_stay, of_work = np.split(through_luck @ (reward[:, 0] - of_met @ slopes), [len(paths.legs)])
    # A steady pace cannot show what slowness costs. If it did slow, that would cost as work does.
    is_paced = [pace.follows_load for pace in paths.paces]
    congestion = replace(
        congestion, slowness=np.where(is_paced, congestion.slowness, of_work.clip(max=0))
    )
    logged, of_work = paths.logged, of_work[paths.pool]
    actual = logged.total(of_stay[logged.leg] + of_work[logged.leg] * completed)
    return congestion, actual - stays @ of_stay - (stays * paths.needs.work) @ of_work


def _shrunk(met: Floats, reward: Floats) -> tuple[Congestion, Floats]:
    """`met` has each pool's wait, then its slowness, then its crowding. Also gives their slopes."""
    count, noise = met.shape[1] // 3, float(reward.var()) or 1.0
    total = met[:, :count].sum(axis=1)
    timed = met[:, : 2 * count].sum(axis=1)
    common = float(total @ reward / (total @ total + 1e-300))
    # Where hardly anyone waits, time on a slowed server says more of what time costs.
    size = max(abs(timed @ reward), np.sqrt(noise * timed @ timed)) / (timed @ timed + 1e-300)
    prior = np.repeat([common, -size / 2, 0.0], count)
    spread = np.repeat([WAIT_COST_SPREAD * abs(common), size, 0.0], count)
    spread *= met.std(axis=0) > 1e-9 * np.abs(met).max()
    prior *= spread > 0

    def posterior(spread: Floats) -> tuple[Floats, Floats]:
        scaled = met * spread
        covariance = np.linalg.inv(scaled.T @ scaled / noise + np.eye(len(spread)))
        mean = covariance @ scaled.T @ (reward - met @ prior) / noise
        return prior + spread * mean, spread * np.sqrt(np.diag(covariance))

    wide = spread.copy()
    wide[2 * count :] = np.sqrt(noise)
    slopes, errors = posterior(wide)
    spread[2 * count :] = (wide * (np.abs(slopes) > CROWDING_ERRORS * errors))[2 * count :]
    slopes = posterior(spread)[0]
    weights = np.where(spread[:count] > 0, slopes[:count] / (common or 1.0), 1.0)
    weights = weights.clip(LEAST_WEIGHT, MOST_WEIGHT) if count > 1 else np.ones(1)
    return Congestion(weights, slopes[count : 2 * count], slopes[2 * count :]), slopes
