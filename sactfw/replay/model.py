"""The fitted service: how much work a unit needs, and what its outcome is at each fate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Model
from sactfw.core.models.service import ByFate
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace
from sactfw.core.threads import in_parallel
from sactfw.replay.decks import Deck
from sactfw.replay.engine import Laws
from sactfw.replay.fates import Fates

ROWS_AT_ONCE = 50_000

Predict = Callable[[int, Floats, Floats], Floats]
"""From a fold, covariates and states to that fold's model's answer for each row."""


def by_fold(predict: Predict, sample: Sample, fold: Ints, rows: Ints, s: Floats) -> Floats:
    """Each of `rows` in its state of `s`, by the model that never saw it."""
    parts = [np.flatnonzero(fold[rows] == k) for k in range(fold.max() + 1)]
    tasks = [
        (k, part)
        for k, own in enumerate(parts)
        if len(own)
        for part in np.array_split(own, len(own) // ROWS_AT_ONCE + 1)
    ]
    answers = in_parallel(lambda t: predict(t[0], sample.x[rows[t[1]]], s[t[1]]), tasks)
    found = np.empty((len(rows), *answers[0].shape[1:]))
    for (_, part), answer in zip(tasks, answers, strict=True):
        found[part] = answer
    return found


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Out-of-fold predictions. Where they ignore the queues, a row's own serve in other states."""

    sample: Sample
    fold: Ints
    predict: Predict
    sees_queues: bool
    own: Floats
    """For each row, in the state that it met."""

    @staticmethod
    def of(sample: Sample, fold: Ints, predict: Predict, sees_queues: bool) -> "HeldOut":
        own = by_fold(predict, sample, fold, np.arange(len(sample)), sample.s)
        return HeldOut(sample, fold, predict, sees_queues, own)

    def on(self, deck: Deck, space: StateSpace) -> Floats:
        """For each card. Of a played deck, only for the card's action."""
        sample, rows, s = self.sample, deck.rows, space.values[deck.states]
        if self.sees_queues:
            other = (sample.space.values[sample.state[rows]] != s).any(axis=1)
        else:
            other = sample.space.context[sample.state[rows]] != space.context[deck.states]
        found = self.own[rows] if deck.action is None else self.own[rows, deck.action]
        if other.any():
            fresh = by_fold(self.predict, sample, self.fold, rows[other], s[other])
            taken = ... if deck.action is None else (np.arange(len(fresh)), deck.action[other])
            found[other] = fresh[taken]
        return found


@dataclass(frozen=True, eq=False)
class FittedWork:
    models: tuple[Model, ...]
    """One for each fold."""
    model: Model
    expected: HeldOut
    """By action."""
    completed: Floats
    """Each row's work, with what a censored unit can be expected to need. NaN if not served."""
    laws: Laws
    differs: bool
    """Whether some units are expected to need more than others."""
    note: str

    @property
    def average(self) -> Floats:
        return self.expected.own.mean(axis=0) * (self.expected.sample.space.joins >= 0)


@dataclass(frozen=True, eq=False)
class FittedOutcomes:
    models: tuple[ByFate, ...]
    model: ByFate
    fates: Fates
    expected: HeldOut
    """By action and fate."""
    predicted: Floats
    """For each row, at the action and the fate that it had."""
    level: Floats
    """Each row's reward in one common state. No rule changes its mean, so it is taken out."""
    note: str


@dataclass(frozen=True, eq=False)
class FittedService:
    work: FittedWork
    outcomes: FittedOutcomes

    @property
    def sample(self) -> Sample:
        return self.work.expected.sample

    @property
    def fold(self) -> Ints:
        return self.work.expected.fold

    @property
    def sees_queues(self) -> bool:
        return self.work.expected.sees_queues or self.outcomes.expected.sees_queues
