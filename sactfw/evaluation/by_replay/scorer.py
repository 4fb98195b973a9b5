"""A rule's value: the log's own average, plus what replays put between the rule and the log.

Both replays meet the same arrivals and luck, so much of what the model gets wrong cancels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Bools, centred
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace
from sactfw.core.threads import in_parallel
from sactfw.evaluation.by_replay.influence import influence_of
from sactfw.evaluation.by_replay.play import Play
from sactfw.evaluation.deciders import Cases, Decider
from sactfw.evaluation.overlap import MOST_UNCHECKED, Overlap, effective_count, overlap_of
from sactfw.evaluation.scores import Score, outcome_shares
from sactfw.evaluation.scoring_data import Residuals, residuals_of
from sactfw.replay.decks import Deck, deal, logged_deck
from sactfw.replay.model import ROWS_AT_ONCE, FittedService
from sactfw.replay.stage import Setting, Stage

PASSES, FEWEST_ARRIVALS, MOST_ARRIVALS, SHORT = 16, 50_000, 160_000, 80_000
LONG_LOG = 1_000_000
FIRST_CARDS, FEWEST_CARDS, CARDS_A_ROW = 5_000, 25_000, 1.5
# Replays are not empty where the log was, so errors are taken over long stretches.
STRETCHES = 20
# Rows that must have waited as long, for a wait to be within the log's experience.
FEWEST_WAITS = 5
MOST_WITHOUT_ROOM = 0.02


@dataclass(frozen=True, eq=False)
class ReplayScorer:
    fitted: FittedService
    sample: Sample
    """With its rewards as logged."""
    setting: Setting
    objective: str
    seed: int

    @cached_property
    def data(self) -> Residuals:
        sample = self.sample.onto(self.setting.space)
        stretches = replace(sample, block=np.arange(len(sample)) * STRETCHES // len(sample))
        found = residuals_of(stretches, self.fitted.outcomes.predicted, self.objective, self.seed)
        return replace(found, stretches=True)

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        """`by_fold[k]` holds, for each policy, its version that never saw fold k."""

        def score(deciders: Sequence[Decider] | None) -> Score:
            if deciders is None:
                return self._today._replayed_practice
            return self._replayed(self._dealt(deciders), as_logged=False)

        found = in_parallel(score, [*zip(*by_fold, strict=True), None])
        return [self._anchored(own) for own in found[:-1]]

    def logged(self) -> Score:
        score, sample = self._anchored(self._replayed_practice), self.sample
        if self._today is not self:
            return score
        overlap = Overlap(len(sample), effective_count(outcome_shares(sample)))
        occupancy = sample.cell_counts() / len(sample)
        return replace(score, occupancy=occupancy, overlap=overlap, unseen_error=0.0)

    @cached_property
    def _today(self) -> "ReplayScorer":
        """Of the service as it is."""
        space, service = self.sample.space, self.sample.service
        assert service is not None
        same = self.setting.space is space and self.setting.service is service
        return self if same else replace(self, setting=Setting(space, service))

    @cached_property
    def _long(self) -> Stage:
        size = len(self.sample)
        arrivals = int(np.clip(PASSES * size, FEWEST_ARRIVALS, MOST_ARRIVALS))
        # Every row gets its part in the error, so a long log is replayed whole at least once.
        arrivals = max(arrivals, min(2 * size, LONG_LOG), len(self.setting.service.time))
        return self.setting.stage(arrivals, self.seed + 1)

    @cached_property
    def _short(self) -> Stage:
        return self.setting.stage(SHORT, self.seed + 2)

    @cached_property
    def _replayed_practice(self) -> Score:
        deck = logged_deck(self.sample, self.setting.space, self.seed)
        return self._replayed(deck, as_logged=True)

    def _dealt(self, deciders: Sequence[Decider]) -> Deck:
        """A small deal shows where the rule leads, and most cards go there."""
        sample, space = self.sample, self.setting.space
        first = self._decided(
            deal(sample, space, np.ones(len(space)), FIRST_CARDS, self.seed), deciders
        )
        visits = Play(self.fitted, space, first, self._short).occupancy.sum(axis=1)
        visits += np.bincount(self.data.sample.state, minlength=len(space)) / len(sample) / 20
        cards = max(FEWEST_CARDS, int(CARDS_A_ROW * len(sample)))
        return self._decided(deal(sample, space, visits, cards, self.seed), deciders)

    def _decided(self, deck: Deck, deciders: Sequence[Decider]) -> Deck:
        action = np.empty(len(deck.rows), dtype=int)
        draws = np.random.default_rng(self.seed).random((len(action), 1))
        for fold, decide in enumerate(deciders):
            own = np.flatnonzero(self.fitted.fold[deck.rows] == fold)
            for cards in np.array_split(own, len(own) // ROWS_AT_ONCE + 1) if len(own) else ():
                rows, s = deck.rows[cards], self.setting.space.values[deck.states[cards]]
                probabilities = decide(Cases(rows, self.sample.x[rows], s))
                action[cards] = (probabilities.cumsum(axis=1) > draws[cards]).argmax(axis=1)
        return deck.played(action)

    def _replayed(self, deck: Deck, as_logged: bool) -> Score:
        """For each arrival, and above the units' levels."""
        fitted, data = self.fitted, self.data
        play = Play(fitted, self.setting.space, deck, self._long)
        found = influence_of(play, play.slopes(self._short), as_logged)
        assert fitted.sample.propensity is not None
        overlap = overlap_of(
            data.sample, fitted.sample.propensity, play.occupancy, found.decisions, found.weights
        )
        if not fitted.sees_queues:
            overlap = replace(overlap, in_thin_cells=0.0)
        value = play.earned.mean() + found.correction + found.weights @ data.residual
        noise = np.average(data.noise, weights=np.abs(found.weights) + 1e-300)
        return Score(
            float(value),
            found.terms + found.weights * data.residual,
            found.weights,
            play.occupancy,
            replace(overlap, beyond=self._beyond(play)),
            float(overlap.unchecked * np.sqrt(noise)),
        )

    def _beyond(self, play: Play) -> tuple[str, ...]:
        stays, clauses = self.sample.stays, []
        assert stays is not None
        longest = np.sort(stays.wait)[-FEWEST_WAITS]
        if (share := np.mean(play.run.wait > longest)) > MOST_UNCHECKED / 2:
            clauses.append(
                f"{share:.0%} of arrivals would wait longer than almost any in the log, which "
                "therefore cannot say what that costs"
            )
        visits = play.occupancy.sum(axis=1)
        logged = _without_room(self.sample.space)[self.sample.state].mean()
        if (share := visits @ _without_room(play.space)) > 2 * logged + MOST_WITHOUT_ROOM:
            clauses.append(
                f"{share:.0%} of arrivals would find every queue full, and the log does not show "
                "what becomes of those"
            )
        for pool in (pool for pool in self.setting.service.pools if pool.assumed):
            most = self.sample.s[:, pool.queues].sum(axis=1).max()
            share = visits @ (play.space.values[:, pool.queues].sum(axis=1) > most)
            if share > MOST_UNCHECKED:
                clauses.append(
                    f"{share:.0%} of arrivals would find more in service than the log ever shows, "
                    "and log.servers does not say that there are so many servers"
                )
        return tuple(clauses)

    def _anchored(self, score: Score) -> Score:
        sample, today = self.sample, self._today._replayed_practice
        context, shares = sample.space.context[sample.state], outcome_shares(sample) / len(sample)
        own = self.fitted.outcomes.predicted / len(sample) + shares * self.data.residual
        value = own.sum() + score.value - today.value
        terms = centred(own, context) + score.terms - today.terms
        weights, mean_gap = shares + score.weights - today.weights, 1.0
        if self.objective == "rate":
            assert sample.gap is not None
            mean_gap = float(np.nanmean(sample.gap))
            delays = centred(np.nan_to_num(sample.gap, nan=mean_gap), context) / mean_gap
            terms, mean_gap = terms - value * delays / len(sample), mean_gap / self.setting.demand
        return replace(
            score,
            value=float(value / mean_gap),
            terms=terms / mean_gap,
            weights=weights / mean_gap,
            unseen_error=score.unseen_error / mean_gap,
            mean_gap=mean_gap,
        )


def _without_room(space: StateSpace) -> Bools:
    return space.room_at(space.values).sum(axis=1) == 0
