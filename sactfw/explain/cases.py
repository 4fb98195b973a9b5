"""Arrivals as a rule would meet them: the log's units, at the states that the rule leads to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.model import Model
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.estimation.draws import strata

CASES = 4000
DRAWS_A_STATE = 250
STATES_A_ROW = 3


@dataclass(frozen=True, eq=False)
class Cases:
    x: Floats
    s: Floats
    effects: Floats
    """Cases by actions: the gain over control."""
    costs: Floats
    allowed: Bools

    @cached_property
    def features(self) -> Floats:
        return np.asfortranarray(np.hstack([self.x, self.s]))

    @cached_property
    def net(self) -> Floats:
        """The effect less the cost, and minus infinity where not allowed."""
        return np.where(self.allowed, self.effects - self.costs, -np.inf)

    @property
    def action(self) -> Ints:
        return self.net.argmax(axis=1)

    @cached_property
    def has_choice(self) -> Bools:
        return self.allowed.sum(axis=1) > 1

    @property
    def losses(self) -> Floats:
        """Cases by actions: the net effect lost by asking for each, and getting `given_for` it."""
        given = np.take_along_axis(self.net, given_for(self.allowed), axis=1)
        return self.net.max(axis=1, keepdims=True) - given

    def lost_by(self, probabilities: Floats) -> float:
        """The mean net effect that these decisions lose against the rule's."""
        return float((probabilities * self.losses).sum(axis=1).mean())

    def take(self, rows: Bools | slice) -> "Cases":
        arrays = self.x, self.s, self.effects, self.costs, self.allowed
        return Cases(*(array[rows] for array in arrays))

    def with_a_choice(self) -> "Cases":
        """Without those whom the hard rules leave one action, unless that is all of them."""
        return self.take(self.has_choice) if self.has_choice.any() else self


def given_for(allowed: Bools) -> Ints:
    """Cases by actions: the action that a unit gets when a tree asks for each."""
    return np.where(allowed, np.arange(allowed.shape[1]), allowed.argmax(axis=1, keepdims=True))


def decide(rule: Rule, x: Floats, s: Floats) -> Cases:
    weighed = rule.weigh(x, s)
    return Cases(x, s, weighed.effect, weighed.cost, weighed.allowed)


def draw_cases(rule: Rule, sample: Sample, shares: Floats, seed: int, count: int = CASES) -> Cases:
    """Draws arrivals at states with a choice, in proportion to `shares`, and decides on them."""
    generator = np.random.default_rng(seed)
    weights = (shares + 1e-12) * ~sample.space.forced
    state = generator.choice(len(weights), count, p=weights / weights.sum())
    unit = np.empty(count, dtype=int)
    for states, rows in strata(sample):
        inside = np.isin(state, states)
        unit[inside] = np.resize(generator.permutation(rows), inside.sum())
    return decide(rule, sample.x[unit], sample.space.values[state])


def predictions_at(
    model: Model, sample: Sample, shown: Ints, seed: int, draws: int = DRAWS_A_STATE
) -> Floats:
    """Predicts rewards as `shown` states by units by actions. One seed gives the same units."""
    generator = np.random.default_rng(seed)
    rewards = np.empty((len(shown), draws, sample.n_actions))
    for states, rows in strata(sample):
        inside = np.isin(shown, states)
        if inside.any():
            x = sample.x[np.resize(generator.permutation(rows), draws)]
            rewards[inside] = model.predict_grid(x, sample.space.values[shown[inside]])
    return rewards


def chances_of_treatment(rule: Rule, sample: Sample, shares: Floats, seed: int) -> Floats:
    """For each row, over a few states that are spread evenly along `shares`."""
    generator, chances = np.random.default_rng(seed), np.zeros(len(sample))
    for states, rows in strata(sample):
        along = np.cumsum(shares[states] + 1e-12)
        for step in range(STATES_A_ROW):
            places = (step + generator.random(len(rows))) / STATES_A_ROW * along[-1]
            s = sample.space.values[states[np.searchsorted(along, places)]]
            own = np.isin(sample.state[rows], states)
            chances[rows[own]] += 1 - rule.probabilities(sample.x[rows], s)[own, 0]
    return chances / STATES_A_ROW
