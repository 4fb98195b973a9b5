"""One rule's replay of a network, and each row's part in the error of its averages.

It follows `by_replay.influence`, with a path in place of one stay. Let c_p be the derivative of the
average by the work that each arrival brings to the pool p. Let G(i, l) be c times the work that row
i is expected to bring from the start of the leg l to the end of its path. Then the row's term for
work, b_i c_i (M_i - m_i) there, becomes b_i times

    sum over its stays of c_p (M - m) + sum over its steps of [ G(where it went) - E G ],

which holds the errors of the routes as well as of the work, and needs no finished path. The error
of a pace is no row's own. It is the sum of squared changes along the axes of that error.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.constants.replay_values import (
    PATIENCE_DERIVATIVE_STEP,
    SPREAD_DERIVATIVE_STEP,
    WORK_DERIVATIVE_STEP,
)
from sactfw.constants.verdicts import RARE_PROPENSITY, SMALLEST_PROPENSITY
from sactfw.core.arrays import Bools, Floats, centred
from sactfw.core.models.paths import MOST_STEPS, UNFOLLOWED
from sactfw.estimation.propensity import outcome_shares
from sactfw.evaluation.by_replay.influence import calibrated, of_patience, of_spread, scaled
from sactfw.network.model import FittedNetwork, Run
from sactfw.network.replay import Decisions, Replay

Earned = Callable[[Run], Floats]
"""Gives what each arrival of a run adds to an average."""
# A step of two standard errors stands out from the replays' noise.
PACE_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Errors:
    correction: float
    terms: Floats
    """Without those of the outcomes' residuals."""
    of_pace: float
    """A variance."""
    by_work: Floats
    """By pool: the derivative by the logarithm of its work."""


@dataclass(frozen=True, eq=False)
class Influence:
    fitted: FittedNetwork
    rule: Decisions
    long: Replay
    short: Replay
    """For the derivatives."""
    as_logged: bool = False
    """Whether the rule stands for the logged practice."""

    @cached_property
    def run(self) -> Run:
        return self.long.run(self.rule)

    @cached_property
    def shares(self) -> Floats:
        """By action."""
        return np.bincount(self.run.action, None, self.fitted.sample.n_actions) / len(self.run)

    @cached_property
    def decisions(self) -> Floats:
        """Rows by actions: the share of the rule's decisions that each stands for."""
        sample, run = self.fitted.sample, self.run
        if self.as_logged:
            return np.eye(sample.n_actions)[sample.action] / len(sample)
        counts = np.bincount(run.row * sample.n_actions + run.action, None, self._open.size)
        given = counts.reshape(self._open.shape) + 1e-6 * self.shares
        is_shown = self._open if sample.contrasts is None else True
        return given / given.sum(axis=1, keepdims=True) * is_shown / len(sample)

    @cached_property
    def weights(self) -> Floats:
        """For the outcomes' residuals, such that each action's rows look like its arrivals."""
        sample, run = self.fitted.sample, self.run
        seen = scaled(self._base * outcome_shares(sample), sample, self.shares)
        totals = [np.bincount(run.action, each, sample.n_actions) for each in self._features(run)]
        logged = self._features(self.fitted.paths.logged)
        table = np.column_stack([each.astype(np.float32) for each in logged])
        return calibrated(seen, sample, table, np.column_stack(totals) / len(run), self.shares)

    @property
    def of_luck(self) -> Floats:
        """By row: the correction for what the routes' errors do to the units' own outcomes.

        It is kept from the calibrated weights, which favour the units that did not come back.
        """
        return scaled(self._base, self.fitted.sample, self.shares) * self.fitted.of_luck

    def on(self, earned: Earned) -> Errors:
        paths, run, sample = self.fitted.paths, self.run, self.fitted.sample
        assert sample.service is not None
        means = {
            name: [earned(each).mean() for each in runs] for name, runs in self._perturbed.items()
        }
        [now], by_work = means["unchanged"], np.zeros(len(paths.paces))
        by_work[self._pools] = np.subtract(means["more"], means["less"]) / 2 / WORK_DERIVATIVE_STEP
        load = np.bincount(
            paths.pool[run.leg], paths.needs.work[run.row[run.case], run.leg], len(by_work)
        )
        # Where a replay sends next to nothing, the difference is all noise.
        by_load = (by_work / np.maximum(load / len(run), 0.01 * load.sum() / len(run) + 1e-300))[
            paths.pool
        ]

        own, size = earned(run), len(sample)
        brings = (paths.stays * paths.needs.work * by_load) @ paths.legs.of_action
        adds = centred(own + brings[run.row, run.action], run.context)
        stream = self.long.stream
        at_time = (np.cumsum(sample.service.counted) - 1)[stream.position[stream.counted]]
        terms = np.bincount(run.row, adds, size) + np.bincount(
            at_time, centred(own, run.context), size
        )
        of_paths = scaled(self._base, sample, self.shares) * self._surprise(by_load)
        terms = terms / len(run) + of_paths

        logged = paths.logged
        for narrower in means["narrower"]:
            ratio = paths.completed / paths.needs.work[logged.case, logged.leg]
            slope = (narrower - now) / np.log1p(-SPREAD_DERIVATIVE_STEP)
            terms += slope * logged.total(of_spread(ratio))
        for longer in means["patient"]:
            slope = (longer - now) / np.log1p(PATIENCE_DERIVATIVE_STEP)
            terms += slope * logged.total(of_patience(logged.wait, logged.gave_up))
        of_pace = float((((np.array(means["paces"]) - now) / PACE_STEP) ** 2).sum())
        return Errors(float(of_paths.sum()), terms, of_pace, by_work)

    def _surprise(self, by_load: Floats) -> Floats:
        """By row, from c for each leg."""
        paths = self.fitted.paths
        legs, steps, logged, chance = paths.legs, paths.steps, paths.logged, paths.routes.chance
        of_source = np.equal.outer(legs.source, legs.n_actions + np.arange(len(legs)))
        to_go = here = paths.needs.work * by_load
        for _ in range(MOST_STEPS):
            here = (chance * here[:, legs.target]) @ of_source
            to_go = to_go + here
            if np.abs(here).max() <= UNFOLLOWED * np.abs(to_go).max():
                break
        turns = np.zeros(len(steps.row))
        for edge, (source, target) in enumerate(zip(legs.source, legs.target, strict=True)):
            facing = np.flatnonzero(steps.source == source)
            rows = steps.row[facing]
            turns[facing] += ((steps.edge[facing] == edge) - chance[rows, edge]) * to_go[
                rows, target
            ]
        more = np.nan_to_num(paths.completed - paths.needs.work[logged.case, logged.leg])
        return logged.total(by_load[logged.leg] * more) + np.bincount(steps.row, turns, len(logged))

    def _features(self, run: Run) -> Iterator[Floats]:
        """An error of the outcome model that is linear in these cancels."""
        fitted, pool = self.fitted, self.fitted.paths.pool[run.leg]
        at_once, logged = fitted.at_once[run.row, run.action], fitted.paths.logged
        wait, gave_up, _ = fitted.congestion.of(run, fitted.paths.pool)
        yield at_once
        # Waiting often takes a share of what a unit stands to gain, and a rule favours the most.
        short = np.minimum(wait, self._usual_wait)
        for each in (fitted.earned(run) - at_once, 1.0 * (wait > 0), short, 1.0 * gave_up):
            yield from (each, at_once * each)
        if (logged.quitters() != logged.quitters(unserved=True)).any():
            yield 1.0 * run.quitters(not fitted.congestion.forgives)
        for number in self._pools:
            yield run.total(run.wait * (pool == number))
            if fitted.paths.paces[number].follows_load:
                yield run.total((run.held - run.work) * (pool == number))
        yield run.total(1.0 * run.found)

    @cached_property
    def _usual_wait(self) -> float:
        """Under the rule, of those who wait."""
        wait = self.fitted.congestion.of(self.run, self.fitted.paths.pool)[0]
        return float(wait.sum() / max(np.count_nonzero(wait), 1))

    @cached_property
    def _pools(self) -> list[int]:
        return np.unique(self.fitted.paths.pool).tolist()

    @cached_property
    def _perturbed(self) -> dict[str, list[Run]]:
        """Replays with the fitted network slightly changed, for finite differences."""
        paths, needs = self.fitted.paths, self.short.needs

        def run(**changes: Floats) -> Run:
            return self.short.run(self.rule, needs._replace(**changes))

        steps = [WORK_DERIVATIVE_STEP * (paths.pool == number)[:, None] for number in self._pools]
        mean = needs.work_ratio.mean(axis=1, keepdims=True)
        narrower = mean + (1 - SPREAD_DERIVATIVE_STEP) * (needs.work_ratio - mean)
        longer = (1 + PATIENCE_DERIVATIVE_STEP) * needs.patience
        fitted = [pace.by_load for pace in paths.paces]
        paces = [
            [*fitted[:at], pace.by_load * (varied / pace.by_load) ** PACE_STEP, *fitted[at + 1 :]]
            for at, pace in enumerate(paths.paces)
            for varied in pace.varied
        ]
        return {
            "unchanged": [run()],
            "less": [run(work_ratio=needs.work_ratio * (1 - step)) for step in steps],
            "more": [run(work_ratio=needs.work_ratio * (1 + step)) for step in steps],
            "narrower": [run(work_ratio=narrower)] if self.run.wait.any() else [],
            "patient": [run(patience=longer)] if self.run.gave_up.any() else [],
            "paces": [self.short.run(self.rule, needs, each) for each in paces],
        }

    @cached_property
    def _base(self) -> Floats:
        sample = self.fitted.sample
        assert sample.propensity is not None
        if self.as_logged:
            return np.ones(len(sample))
        taken = np.arange(len(sample)), sample.action
        return self.decisions[taken] / np.maximum(sample.propensity[taken], SMALLEST_PROPENSITY)

    @cached_property
    def _open(self) -> Bools:
        """Rows by actions: whether every station's length left the action a real chance."""
        sample = self.fitted.sample
        assert sample.propensity is not None
        wide = feasible = sample.space.feasible[sample.state]
        for length in self.fitted.paths.logged.lengths.T:
            usual = np.column_stack([each - centred(each, length) for each in sample.propensity.T])
            wide = wide & (usual >= 2 * RARE_PROPENSITY)
        return np.where(wide.any(axis=0), wide, feasible)
