"""A rule's value: the log's own average, plus what replays put between the rule and the log.

    value(rule) = mean of the log's rewards + v(rule) - v(logged practice),

where each v is a replay's mean reward with the corrections of `influence`. Both replays have the
same arrivals and random numbers, so much of what the models get wrong cancels. For a rate, the
value is divided by the mean time between arrivals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.constants.replay_values import (
    FEWEST_WAITS_AS_LONG,
    MOST_ADDED_WITHOUT_ROOM,
    VARIANCE_STRETCHES,
)
from sactfw.constants.verdicts import MOST_UNCHECKED_SHARE
from sactfw.core.arrays import Bools, Floats, centred
from sactfw.core.sample import Sample
from sactfw.core.scoring import REWARD, Average, Cases, Decider, Overlap, Residuals, Score
from sactfw.core.service import Service
from sactfw.core.state_space import StateSpace
from sactfw.core.threads import in_parallel
from sactfw.estimation.propensity import outcome_shares
from sactfw.evaluation.averages import logged_average
from sactfw.evaluation.by_replay.averages import replayed_average
from sactfw.evaluation.by_replay.influence import Influence
from sactfw.evaluation.by_replay.policy_run import PolicyRun
from sactfw.evaluation.overlap import effective_count, overlap_of
from sactfw.evaluation.scoring_data import residuals_of, weighted_residuals
from sactfw.replay.model import ROWS_AT_ONCE, FittedService
from sactfw.replay.resampling import UnitsByState, logged_units, resample
from sactfw.replay.scenario import Scenario, SimulationInputs

REPEATS, FEWEST_ARRIVALS, MOST_ARRIVALS, SHORT = 16, 50_000, 160_000, 80_000
LONG_LOG = 1_000_000
FIRST_UNITS, FEWEST_UNITS, UNITS_A_ROW = 5_000, 25_000, 1.5


@dataclass(frozen=True, eq=False)
class ReplayScorer:
    fitted: FittedService
    sample: Sample
    """With its rewards as logged."""
    scenario: Scenario
    objective: str
    seed: int

    @cached_property
    def data(self) -> Residuals:
        sample = self.sample.onto(self.scenario.space)
        outcomes = self.fitted.outcomes
        at_once = outcomes.expected.by_row[..., 0]
        return in_stretches(sample, outcomes.predicted, self.objective, self.seed, at_once)

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        """`by_fold[k]` holds, for each policy, its version that never saw fold k."""

        def score(deciders: Sequence[Decider] | None) -> Score:
            if deciders is None:
                return self._today._replayed_practice
            return self._replayed(self._resampled(deciders), as_logged=False)

        scores = in_parallel(score, [*zip(*by_fold, strict=True), None])
        return [self._anchored(each) for each in scores[:-1]]

    def logged(self) -> Score:
        score, sample = self._anchored(self._replayed_practice), self.sample
        if self._today is not self:
            return score
        overlap = Overlap(len(sample), effective_count(outcome_shares(sample)))
        occupancy = sample.cell_counts() / len(sample)
        logged = replace(score, occupancy=occupancy, overlap=overlap, unseen_error=0.0)

        def average(asked: Average) -> Score:
            if asked.of == REWARD and score.average:  # Only to be set against another replay's.
                return replace(score.average(asked), unseen_error=0.0)
            unused = np.zeros(len(sample))
            return logged_average(logged, sample, unused, unused, asked)

        return replace(logged, average=average)

    @cached_property
    def _today(self) -> "ReplayScorer":
        """Of the service as it is."""
        space, service = self.sample.space, self.sample.service
        assert service is not None
        same = self.scenario.space is space and self.scenario.service is service
        return self if same else replace(self, scenario=Scenario(space, service))

    @cached_property
    def _long(self) -> SimulationInputs:
        arrivals = arrivals_to_replay(self.sample, self.scenario.service)
        return self.scenario.inputs(arrivals, self.seed + 1)

    @cached_property
    def _short(self) -> SimulationInputs:
        return self.scenario.inputs(SHORT, self.seed + 2)

    @cached_property
    def _replayed_practice(self) -> Score:
        units = logged_units(self.sample, self.scenario.space, self.seed)
        return self._replayed(units, as_logged=True)

    def _resampled(self, deciders: Sequence[Decider]) -> UnitsByState:
        """A small resample shows where the rule leads, and most units go there."""
        sample, space = self.sample, self.scenario.space
        first = self._decided(
            resample(sample, space, np.ones(len(space)), FIRST_UNITS, self.seed), deciders
        )
        visits = PolicyRun(self.fitted, space, first, self._short).occupancy.sum(axis=1)
        visits += np.bincount(self.data.sample.state, minlength=len(space)) / len(sample) / 20
        count = max(FEWEST_UNITS, int(UNITS_A_ROW * len(sample)))
        return self._decided(resample(sample, space, visits, count, self.seed), deciders)

    def _decided(self, units: UnitsByState, deciders: Sequence[Decider]) -> UnitsByState:
        action = np.empty(len(units.rows), dtype=int)
        draws = np.random.default_rng(self.seed).random((len(action), 1))
        for fold, decide in enumerate(deciders):
            members = np.flatnonzero(self.fitted.fold[units.rows] == fold)
            for part in np.array_split(members, len(members) // ROWS_AT_ONCE + 1):
                if not len(part):
                    continue
                rows, s = units.rows[part], self.scenario.space.values[units.states[part]]
                probabilities = decide(Cases(rows, self.sample.x[rows], s))
                action[part] = (probabilities.cumsum(axis=1) > draws[part]).argmax(axis=1)
        return units.with_actions(action)

    def _replayed(self, units: UnitsByState, as_logged: bool) -> Score:
        """For each arrival, and above the units' levels."""
        fitted, data = self.fitted, self.data
        policy = PolicyRun(fitted, self.scenario.space, units, self._long)
        influence = Influence(policy, policy.perturbed(self._short), as_logged)
        correction, terms = influence.on(policy.rewards)
        assert fitted.sample.propensity is not None
        weights, residual = weighted_residuals(data, influence.weights, influence.decisions)
        overlap = overlap_of(
            data.sample, fitted.sample.propensity, policy.occupancy, influence.decisions, weights
        )
        if not fitted.sees_queues:
            overlap = replace(overlap, in_thin_cells=0.0)
        value = policy.earned.mean() + correction + weights @ residual
        noise = np.average(data.noise, weights=np.abs(weights) + 1e-300)
        score = Score(
            float(value),
            terms + weights * residual,
            weights,
            policy.occupancy,
            replace(overlap, beyond=self._beyond(policy)),
            float(overlap.unchecked * np.sqrt(noise)),
        )
        return replace(score, average=partial(replayed_average, influence, score, residual))

    def _beyond(self, policy: PolicyRun) -> tuple[str, ...]:
        assert self.sample.stays is not None
        longest = np.sort(self.sample.stays.wait)[-FEWEST_WAITS_AS_LONG]
        clauses = longer_waits(policy.run.wait, longest)
        visits = policy.occupancy.sum(axis=1)
        logged = _without_room(self.sample.space)[self.sample.state].mean()
        if (share := visits @ _without_room(policy.space)) > 2 * logged + MOST_ADDED_WITHOUT_ROOM:
            clauses.append(
                f"{share:.0%} of arrivals would find every queue full, and the log does not show "
                "what becomes of those"
            )
        for pool in (pool for pool in self.scenario.service.pools if pool.assumed):
            most = self.sample.s[:, pool.queues].sum(axis=1).max()
            share = visits @ (policy.space.values[:, pool.queues].sum(axis=1) > most)
            if share > MOST_UNCHECKED_SHARE:
                clauses.append(
                    f"{share:.0%} of arrivals would find more in service than the log ever shows, "
                    "and log.servers does not say that there are so many servers"
                )
        return tuple(clauses)

    def _anchored(self, score: Score) -> Score:
        today, predicted = self._today._replayed_practice, self.fitted.outcomes.predicted
        return anchored(score, today, self.sample, predicted, self.data, self.scenario.demand)


def in_stretches(
    sample: Sample, predicted: Floats, objective: str, seed: int, at_once: Floats | None = None
) -> Residuals:
    stretches = replace(sample, block=np.arange(len(sample)) * VARIANCE_STRETCHES // len(sample))
    return replace(residuals_of(stretches, predicted, objective, seed, at_once), stretches=True)


def arrivals_to_replay(sample: Sample, service: Service) -> int:
    arrivals = int(np.clip(REPEATS * len(sample), FEWEST_ARRIVALS, MOST_ARRIVALS))
    # Every row gets its part in the error, so a long log is replayed whole at least once.
    return max(arrivals, min(2 * len(sample), LONG_LOG), len(service.time))


def longer_waits(waits: Floats, longest: float) -> list[str]:
    """A clause, if too many of a replay's arrivals wait longer than the log has experience of."""
    if (share := np.mean(waits > longest)) <= MOST_UNCHECKED_SHARE / 2:
        return []
    return [
        f"{share:.0%} of arrivals would wait longer than almost any in the log, which "
        "therefore cannot say what that costs"
    ]


def anchored(
    score: Score, today: Score, sample: Sample, predicted: Floats, data: Residuals, demand: float
) -> Score:
    """The log's own average plus what `score` has over `today`, in the objective's units."""
    context, shares = sample.space.context[sample.state], outcome_shares(sample) / len(sample)
    rewards = predicted / len(sample) + shares * data.residual
    value = rewards.sum() + score.value - today.value
    terms = centred(rewards, context) + score.terms - today.terms
    weights, mean_gap = shares + score.weights - today.weights, 1.0
    if data.objective == "rate":
        assert sample.gap is not None
        mean_gap = float(np.nanmean(sample.gap))
        delays = centred(np.nan_to_num(sample.gap, nan=mean_gap), context) / mean_gap
        terms, mean_gap = terms - value * delays / len(sample), mean_gap / demand
    return replace(
        score,
        value=float(value / mean_gap),
        terms=terms / mean_gap,
        weights=weights / mean_gap,
        unseen_error=score.unseen_error / mean_gap,
        mean_gap=mean_gap,
        model_variance=score.model_variance / mean_gap**2,
    )


def _without_room(space: StateSpace) -> Bools:
    return space.room_at(space.values).sum(axis=1) == 0
