"""The fitted service: how much work a unit needs, and what its outcome is after each wait."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Model
from sactfw.core.models.waiting import OutcomeGivenWait
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace
from sactfw.core.threads import in_parallel
from sactfw.replay.events import Distributions
from sactfw.replay.resampling import UnitsByState
from sactfw.replay.waits import WaitGrid

ROWS_AT_ONCE = 50_000

Predict = Callable[[int, Floats, Floats], Floats]
"""From a fold, covariates and states to that fold's model's answer for each row."""


def by_fold(predict: Predict, sample: Sample, fold: Ints, rows: Ints, s: Floats) -> Floats:
    """Predicts each of `rows` in its state of `s`, by the model that never saw it."""
    members = [np.flatnonzero(fold[rows] == k) for k in range(fold.max() + 1)]
    tasks = [
        (k, part)
        for k, places in enumerate(members)
        if len(places)
        for part in np.array_split(places, len(places) // ROWS_AT_ONCE + 1)
    ]
    answers = in_parallel(lambda t: predict(t[0], sample.x[rows[t[1]]], s[t[1]]), tasks)
    predictions = np.empty((len(rows), *answers[0].shape[1:]))
    for (_, part), answer in zip(tasks, answers, strict=True):
        predictions[part] = answer
    return predictions


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Out-of-fold predictions. Where they ignore the queues, a row's own serve in other states."""

    sample: Sample
    fold: Ints
    predict: Predict
    sees_queues: bool
    by_row: Floats
    """For each row, in the state that it met."""

    @staticmethod
    def of(sample: Sample, fold: Ints, predict: Predict, sees_queues: bool) -> "HeldOut":
        by_row = by_fold(predict, sample, fold, np.arange(len(sample)), sample.s)
        return HeldOut(sample, fold, predict, sees_queues, by_row)

    def on(self, units: UnitsByState, space: StateSpace) -> Floats:
        """For each unit in its state: of every action or, where it has one, of its own."""
        sample, rows, s = self.sample, units.rows, space.values[units.states]
        if self.sees_queues:
            moved = (sample.space.values[sample.state[rows]] != s).any(axis=1)
        else:
            moved = sample.space.context[sample.state[rows]] != space.context[units.states]
        action = units.action
        predictions = self.by_row[rows] if action is None else self.by_row[rows, action]
        if moved.any():
            fresh = by_fold(self.predict, sample, self.fold, rows[moved], s[moved])
            taken = ... if action is None else (np.arange(len(fresh)), action[moved])
            predictions[moved] = fresh[taken]
        return predictions


@dataclass(frozen=True, eq=False)
class FittedWork:
    models: tuple[Model, ...]
    """One for each fold."""
    model: Model
    expected: HeldOut
    """By action."""
    completed: Floats
    """Each row's work, with what a censored unit can be expected to need. NaN if not served."""
    distributions: Distributions
    differs: bool
    """Whether some units are expected to need more than others."""
    note: str

    @property
    def average(self) -> Floats:
        """For each action, the mean over all arrivals, or 0 if it joins no queue."""
        return self.expected.by_row.mean(axis=0) * (self.expected.sample.space.joins >= 0)


@dataclass(frozen=True, eq=False)
class FittedOutcomes:
    models: tuple[OutcomeGivenWait, ...]
    """One for each fold."""
    model: OutcomeGivenWait
    grid: WaitGrid
    expected: HeldOut
    """By action and point of the grid."""
    predicted: Floats
    """For each row, at the action and the wait that it had."""
    level: Floats
    """Each row's reward in one common state. No rule changes its mean, so it is taken out."""
    note: str
    learner_note: str

    def above_level(self, units: UnitsByState, space: StateSpace) -> Floats:
        """`expected` on these units, less each one's level."""
        expected = self.expected.on(units, space)
        return expected - self.level[units.rows].reshape(-1, *(1,) * (expected.ndim - 1))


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
