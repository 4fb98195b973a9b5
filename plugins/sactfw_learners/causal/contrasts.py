"""Effects of several actions from an estimator that compares two."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sactfw.plugin import Floats, Ints, Model, Sample, StateSpace
from sactfw_learners.constants import FEWEST_ROWS_AN_ARM

FOLDS = 3


class Effects(Model):
    """A model of how much better the second of two actions is."""

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.column_stack([np.zeros(len(x)), self.effect(x, s) if len(x) else ()])

    @abstractmethod
    def effect(self, x: Floats, s: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class MeanDifferences(Model):
    """One effect for everybody, where there are too few rows to learn more."""

    kind = "mean_differences"
    effects: Floats

    @staticmethod
    def of(sample: Sample) -> "MeanDifferences":
        assert sample.propensity is not None
        if not len(sample):
            return MeanDifferences(np.zeros(sample.n_actions))
        weight = 1 / np.maximum(sample.propensity[np.arange(len(sample)), sample.action], 0.01)
        means = np.full(sample.n_actions, sample.reward.mean())
        for action in np.unique(sample.action):
            taken = sample.action == action
            means[action] = np.average(sample.reward[taken], weights=weight[taken])
        return MeanDifferences(means - means[0])

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.tile(self.effects, (len(x), 1))


@dataclass(frozen=True, eq=False)
class Contrasts(Model):
    """Each action against the first feasible one, which is control unless control is full."""

    kind = "contrasts"
    space: StateSpace
    pairs: Ints
    """Rows of (reference, other), those with control first."""
    models: tuple[Model, ...]

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        first = self.space.feasible_at(s).argmax(axis=1)
        effects = np.zeros((len(x), self.space.n_actions))
        for (reference, other), model in zip(self.pairs, self.models, strict=True):
            rows = (first == reference) | (reference == 0)
            effects[rows, other] = effects[rows, reference] + model.predict(x[rows], s[rows])[:, 1]
        return effects


def fit_contrasts(sample: Sample, fit_pair: Callable[[Sample], Model], seed: int) -> Model:
    """Fits a model for each pair of actions that must be compared, and joins them.

    `fit_pair` gets a two-action sample in which each of `splits` trains on both actions.
    """
    space = sample.space
    references = np.union1d([0], space.feasible[~space.forced].argmax(axis=1))
    pairs = [(r, other) for r in references for other in range(r + 1, space.n_actions)]
    models = []
    for pair in pairs:
        rows = _between(sample, *pair)
        enough = len(rows) and all(
            np.bincount(rows.action[training], minlength=2).min() >= FEWEST_ROWS_AN_ARM
            for training, _ in splits(rows, seed)
        )
        models.append(fit_pair(rows) if enough else MeanDifferences.of(rows))
    return models[0] if len(pairs) == 1 else Contrasts(space, np.array(pairs), tuple(models))


def splits(sample: Sample, seed: int) -> list[tuple[Ints, Ints]]:
    """Training and held-out rows for EconML's own cross-fitting, in whole blocks."""
    fold = sample.folds(FOLDS, seed)
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(fold.max() + 1)]


def _between(sample: Sample, reference: int, other: int) -> Sample:
    """The rows that could have had either action and had one, with the probabilities given that."""
    pair = [reference, other]
    both = sample.space.feasible[sample.state][:, pair].all(axis=1)
    rows = sample.take(both & np.isin(sample.action, pair))
    assert rows.propensity is not None
    probabilities = np.maximum(rows.propensity[:, pair], 1e-12)
    return replace(
        rows,
        space=replace(sample.space, joins=sample.space.joins[pair], barred=None),
        action=(rows.action == other).astype(int),
        propensity=probabilities / probabilities.sum(axis=1, keepdims=True),
    )
