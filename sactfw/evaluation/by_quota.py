"""The doubly robust score of a rule under a quota.

No decision changes who arrives, so the log's own periods can be run again under the rule, which
gives arrival i the action A_i. With η the outcome model, the value is the mean of

    η(X_i, A_i) + π(W_i | X_i) / π0(W_i | X_i) (Y_i - η(X_i, W_i)),

where π and π0 are the chances that the rule and the logged practice give such a unit that action,
over all the states that it might find. If every action's outcome is known, the second term is the
residual of A_i itself. Periods are independent, so the error is that of a sum over them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.constants.verdicts import (
    FEWEST_EFFECTIVE_ROWS_A_VALUE,
    MOST_WEIGHT_RESCALING,
    RARE_PROPENSITY,
    SMALLEST_PROPENSITY,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import CrossFit
from sactfw.core.quota import spend
from sactfw.core.rule import first_feasible_instead
from sactfw.core.scoring import REWARD, Average, Cases, Decider, Overlap, Residuals, Score
from sactfw.estimation.propensity import outcome_shares
from sactfw.estimation.queue_lengths import lengths_matter
from sactfw.estimation.under_quota import propensities_with_room
from sactfw.evaluation.averages import logged_average, tally
from sactfw.evaluation.overlap import effective_count
from sactfw.evaluation.scoring_data import weighted_residuals
from sactfw.quota.arrivals import Arrivals, arrivals_of
from sactfw.quota.planner import Scenario

CASES_AT_ONCE = 50_000
STATES_A_ROW, CASES_FOR_CHANCES = (3, 16), 200_000
_BY_USE = "outcomes go with how much of the quota had been used, which the model takes them not to"

Chances = Callable[[Ints, Ints], Floats]
"""For rows in states: the probability of each action."""


@dataclass(frozen=True, eq=False)
class QuotaScorer:
    data: Residuals
    """Its sample is in the scenario's states."""
    scenario: Scenario
    outcomes: CrossFit
    predictions: Floats

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        rules = (partial(self._ask, deciders) for deciders in zip(*by_fold, strict=True))
        return [self._score(rule, rule) for rule in rules]

    def logged(self) -> Score:
        sample, logged = self.data.sample, self.scenario.periods.sample
        if self.scenario.demand != 1 or sample.space is not logged.space:
            # A row that had a choice keeps its own, so that only the change sets the two apart.
            own = np.eye(sample.n_actions)[sample.action]
            wanted = np.where(logged.free[:, None], own, self._with_room)
            return self._score(*(partial(self._keep, each) for each in (wanted, self._with_room)))
        size, shares = len(sample), outcome_shares(sample)
        reward = self.predictions[np.arange(size), sample.action] + shares * self.data.residual
        time = self._elapsed.sum()
        value = float(reward.sum() / time)
        terms, weights = (reward - value * self._elapsed) / time, shares / time
        overlap, occupancy = Overlap(size, effective_count(weights)), sample.cell_counts() / size
        score = Score(value, terms, weights, occupancy, overlap, mean_gap=time / size)
        return replace(score, average=partial(logged_average, score, sample, reward, shares))

    def _score(self, deciding: Chances, in_general: Chances) -> Score:
        """The second must not know what a row got in the log."""
        data, arrivals, (action, state) = self.data, self._arrivals, self._replay(deciding)
        sample, count = data.sample, len(action)
        decided = np.zeros(self.predictions.shape)
        np.add.at(decided, (arrivals.rows, action), 1 / count)
        occupancy = np.zeros(sample.space.feasible.shape)
        np.add.at(occupancy, (state, action), 1 / count)
        weights, rare = np.zeros(len(sample)), 0.0
        if data.misses is None:
            weights, rare = self._weights(self._chances(in_general, state), decided.sum(axis=0))
        weights, residual = weighted_residuals(data, weights, decided)
        effective = effective_count(weights)
        overlap = Overlap(len(sample), effective, against_practice=rare, beyond=self._beyond)
        # A correction from a handful of rows is mostly noise: apply part, and doubt the rest.
        correction, applied = (
            weights * residual,
            min(1.0, effective / FEWEST_EFFECTIVE_ROWS_A_VALUE),
        )
        earned = (decided * self.predictions).sum(axis=1) + applied * correction
        elapsed = decided.sum(axis=1) * self._elapsed / self.scenario.demand
        mean_gap = float(elapsed.sum()) if data.objective == "rate" else 1.0
        elapsed *= mean_gap / elapsed.sum()
        value = float(earned.sum() / mean_gap)
        noise = np.average(data.noise, weights=weights + 1e-12 / len(sample))
        unseen = float(np.hypot(rare * np.sqrt(noise), (1 - applied) * correction.sum()) / mean_gap)
        terms = (earned + (1 - applied) * correction - value * elapsed) / mean_gap
        score = Score(
            value, terms, weights / mean_gap, occupancy, overlap, unseen, mean_gap=mean_gap
        )
        return replace(score, average=partial(_average, score, decided, earned))

    def _replay(self, chances: Chances) -> tuple[Ints, Ints]:
        """Each arrival's action, and the state that it finds."""
        arrivals, periods, grid = self._arrivals, self.scenario.periods, self.scenario.grid
        context, phase = periods.context[arrivals.rows], periods.phase[arrivals.rows]

        def decide(which: Ints, level: Ints) -> Ints:
            action, is_open = np.zeros(len(which), dtype=int), level < len(grid.counts) - 1
            which, level = which[is_open], level[is_open]
            states = grid.states[context[which], phase[which], level]
            below = chances(arrivals.rows[which], states).cumsum(axis=1)[:, :-1]
            action[is_open] = (below <= arrivals.luck[which, None]).sum(axis=1)
            return action

        action, used = spend(decide, arrivals.period, arrivals.others, grid.counts)
        return action, grid.states[context, phase, grid.counts.searchsorted(used, "right") - 1]

    def _chances(self, chances: Chances, met: Ints) -> Floats:
        """π: each row's mean over a few states, evenly spaced among those that arrivals met."""
        periods, grid, by_time = self.scenario.periods, self.scenario.grid, self.scenario.by_time
        pool = periods.kind * grid.states.shape[1] + periods.phase * by_time
        of_met, size = pool[self._arrivals.rows], len(pool)
        # By how far the use is ahead of the time, so that the few states range from lax to strict.
        lead = grid.level[met] / grid.states.shape[2] - grid.phase[met] / grid.states.shape[1]
        order = np.lexsort((lead, of_met))
        first, last = (of_met[order].searchsorted(pool, side) for side in ("left", "right"))
        count, rows = int(np.clip(CASES_FOR_CHANCES // size, *STATES_A_ROW)), np.arange(size)
        total, generator = np.zeros(self.predictions.shape), np.random.default_rng(self.data.seed)
        for turn in range(count):
            at = (first + (turn + generator.random(size)) / count * (last - first)).astype(int)
            like = met[order[at.clip(max=len(met) - 1)]]
            phase = periods.phase if by_time else grid.phase[like]
            total += chances(rows, grid.states[periods.context, phase, grid.level[like]])
        return total / count

    def _weights(self, chances: Floats, shares: Floats) -> tuple[Floats, float]:
        """Scaled to the rule's share of each action. Also the share of decisions hardly tried."""
        sample, practice = self.data.sample, self._practice
        taken = np.arange(len(sample)), sample.action
        weights = chances[taken] / np.maximum(practice[taken], SMALLEST_PROPENSITY) / len(sample)
        weights *= outcome_shares(sample)
        totals = np.bincount(sample.action, weights, sample.n_actions)
        scale = np.minimum(shares / np.maximum(totals, 1e-300), MOST_WEIGHT_RESCALING)
        rare = chances[practice < RARE_PROPENSITY].sum() / len(sample)
        return weights * scale[sample.action], float(rare)

    def _ask(self, deciders: Sequence[Decider], rows: Ints, states: Ints) -> Floats:
        sample, chances = self.data.sample, np.empty((len(rows), self.data.sample.n_actions))
        for k, (decide, model) in enumerate(zip(deciders, self.outcomes.models, strict=True)):
            own = np.flatnonzero(self.outcomes.fold[rows] == k)
            for start in range(0, len(own), CASES_AT_ONCE):
                part = own[start : start + CASES_AT_ONCE]
                x, s = sample.x[rows[part]], sample.space.values[states[part]]
                chances[part] = decide(Cases(rows[part], x, s, model, self.predictions[rows[part]]))
        return first_feasible_instead(chances, sample.space.feasible[states])

    def _keep(self, chances: Floats, rows: Ints, states: Ints) -> Floats:
        return first_feasible_instead(chances[rows], self.data.sample.space.feasible[states])

    @cached_property
    def _arrivals(self) -> Arrivals:
        return arrivals_of(self.scenario.periods, self.scenario.demand, self.data.seed)

    @cached_property
    def _elapsed(self) -> Floats:
        """For each row, the time until the next, or 1 for the average per arrival."""
        gap = self.data.sample.gap
        if self.data.objective != "rate" or gap is None:
            return np.ones(len(self.data.sample))
        return np.where(np.isnan(gap), np.nanmean(gap), gap)

    @cached_property
    def _with_room(self) -> Floats:
        return propensities_with_room(self.scenario.periods.sample)

    @cached_property
    def _practice(self) -> Floats:
        """π0. A unit that finds the quota spent gets control, whatever the practice wanted."""
        periods = self.scenario.periods
        stretch = periods.stretch * self.scenario.by_time
        alike = periods.kind * (stretch.max() + 1) + stretch
        had_room = periods.sample.free | (periods.sample.action > 0)
        room = np.bincount(alike, had_room)[alike] / np.bincount(alike)[alike]
        practice = room[:, None] * self._with_room
        practice[:, 0] += 1 - room
        return practice

    @cached_property
    def _beyond(self) -> tuple[str, ...]:
        """Where all outcomes are known, the replay needs no model of them."""
        data, logged = self.data, self.scenario.periods.sample
        if data.misses is not None:
            return ()
        residual = np.where(np.isfinite(data.sample.reward), data.residual, np.nan)
        effect = (self.predictions[:, 1:] - self.predictions[:, :1]).max(axis=1)
        spread = float(np.nanstd(data.sample.reward))
        return (_BY_USE,) * lengths_matter(logged, residual, effect, spread)


def _average(score: Score, decided: Floats, earned: Floats, average: Average) -> Score:
    """`decided` is rows by actions: the shares of all arrivals. `earned` adds up to their mean."""
    present, rows = decided.sum(axis=1), np.arange(len(earned))
    known = {"treated": decided[:, 1:].sum(axis=1), "joined": np.zeros(len(rows)), "reward": earned}
    top, among = tally(average, rows, **known)
    share = max(float(among @ present), 1e-300)
    ratio, of_reward = top.sum() / share, average.of == REWARD
    return replace(
        score,
        value=float(ratio),
        terms=(top - ratio * among * present) / share,
        weights=score.weights * score.mean_gap * among / share * of_reward,
        unseen_error=score.unseen_error * score.mean_gap / np.sqrt(share) * of_reward,
    )
