"""Tunes the sketch's prices by replay, which knows the real spread of work and of arrivals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.model import Model
from sactfw.core.models.service import Awaited, ByFate, WorkPriced
from sactfw.core.rule import Rule
from sactfw.core.threads import in_parallel
from sactfw.replay.decks import Deck, deal
from sactfw.replay.model import FittedService
from sactfw.replay.sketch import Sketch, sketch_of
from sactfw.replay.stage import Setting

ARRIVALS, CARDS, BATCHES = 100_000, 25_000, 25
SWEEPS = 3
# In the logarithm of a price: for its level, and for each standard deviation of its pool's length.
LEVEL_STEP, TILT_STEP, MOST_DEVIATIONS = 0.2, 0.15, 3.0
# Standard errors by which a change must win.
MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class Plan:
    fitted: FittedService
    setting: Setting
    weights: Floats
    """States by actions by fates."""
    prices: Floats
    """States by actions, for a unit of work."""
    visits: Floats

    @property
    def rule(self) -> Rule:
        return self._rule(self.fitted.outcomes.model, self.fitted.work.model)

    def fold_rules(self) -> list[Rule]:
        """They share the prices, which are few numbers that no outcome is fitted to."""
        return list(map(self._rule, self.fitted.outcomes.models, self.fitted.work.models))

    def deck(self, seed: int) -> Deck:
        """Played by the folds' rules."""
        return _Hand.of(self.fitted, self.setting, self.weights, self.visits, seed).played(
            self.prices
        )

    def _rule(self, outcomes: ByFate, work: Model) -> Rule:
        space, average = self.setting.space, self.fitted.work.average
        rewards = Awaited(outcomes, space, self.weights)
        model = WorkPriced(rewards, work, space, self.prices, average)
        return Rule(model, space, model.average_prices)


def plan_for(fitted: FittedService, setting: Setting, seed: int, sweeps: int = SWEEPS) -> Plan:
    sketch, space = sketch_of(fitted, setting, seed), setting.space
    parts = [part for part in sketch.prices if part.any()]
    pools = [
        [pool for pool in setting.service.pools if part[:, np.isin(space.joins, pool.queues)].any()]
        for part in parts
    ]
    lengths = [sum(space.values[:, pool.queues].sum(axis=1) for pool in own) for own in pools]
    deviations = [_standardised(np.asarray(length), sketch.visits) for length in lengths]

    def prices_at(knobs: Floats) -> Floats:
        """`knobs` is parts by level and tilt."""
        factors = (np.exp(a + b * z)[:, None] for (a, b), z in zip(knobs, deviations, strict=True))
        return sum(map(np.multiply, parts, factors), np.zeros(space.feasible.shape))

    knobs = np.zeros((len(parts), 2))
    if sweeps and parts:
        trial = _trial(fitted, setting, sketch, seed)
        best = trial(prices_at(knobs))
        for _ in range(sweeps):
            before = knobs
            for step in np.eye(knobs.size).reshape(-1, *knobs.shape) * [LEVEL_STEP, TILT_STEP]:
                tried = [knobs - step, knobs + step]
                found = in_parallel(lambda own: trial(prices_at(own)), tried)
                low, high = (each.mean() - best.mean() for each in found)
                # The top of the parabola, but no further than three steps.
                reach = (high - low) / max(-2 * (high + low), abs(high - low) / 3, 1e-300)
                if max(low, high) > 0:
                    tried.append(knobs + reach * step)
                    found.append(trial(prices_at(tried[-1])))
                winner = int(np.argmax([each.mean() for each in found]))
                lead = found[winner] - best
                if lead.mean() > MARGIN * lead.std(ddof=1) / np.sqrt(BATCHES):
                    knobs, best = tried[winner], found[winner]
            if knobs is before:
                break
    return Plan(fitted, setting, sketch.weights, prices_at(knobs), sketch.visits)


@dataclass(frozen=True, eq=False)
class _Hand:
    """A deck, with all that playing it at any prices needs. Arrays are cards by actions."""

    deck: Deck
    by_fate: Floats
    rewards: Floats
    """Over the fates that await each card, and minus infinity where infeasible."""
    work: Floats

    @staticmethod
    def of(
        fitted: FittedService, setting: Setting, weights: Floats, visits: Floats, seed: int
    ) -> "_Hand":
        space, outcomes = setting.space, fitted.outcomes
        deck = deal(fitted.sample, space, visits, CARDS, seed)
        by_fate = outcomes.expected.on(deck, space) - outcomes.level[deck.rows, None, None]
        rewards = np.einsum("caj,caj->ca", by_fate, weights[deck.states])
        rewards[~space.feasible[deck.states]] = -np.inf
        return _Hand(deck, by_fate, rewards, fitted.work.expected.on(deck, space))

    def played(self, prices: Floats) -> Deck:
        net = self.rewards - prices[self.deck.states] * self.work
        return self.deck.played(net.argmax(axis=1))


def _trial(
    fitted: FittedService, setting: Setting, sketch: Sketch, seed: int
) -> Callable[[Floats], Floats]:
    """From prices to the mean rewards of a replay's batches."""
    hand = _Hand.of(fitted, setting, sketch.weights, sketch.visits, seed)
    stage, fates = setting.stage(ARRIVALS, seed), fitted.outcomes.fates

    def trial(prices: Floats) -> Floats:
        deck = hand.played(prices)
        taken = np.arange(len(deck.rows)), deck.action
        run = stage.run(deck, hand.work[taken], fitted.work.laws)
        earned = fates.rewards(hand.by_fate[taken], run.card, run.wait, run.gave_up)
        return np.array([batch.mean() for batch in np.array_split(earned, BATCHES)])

    return trial


def _standardised(values: Floats, visits: Floats) -> Floats:
    centred = values - visits @ values
    return (centred / max(np.sqrt(visits @ centred**2), 1)).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
