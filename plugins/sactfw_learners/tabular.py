"""Averages by covariate value, state and action, for covariates that take few values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sactfw import SactError
from sactfw.plugin import Floats, Ints, Learner, Model, Sample, StateSpace

MISSING = -1e100
ALWAYS_FEW = 32
MOST_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class Table(Model):
    kind = "table"
    covariates: Floats
    """The distinct rows of covariates."""
    space: StateSpace
    means: Floats
    """Covariate rows, and one more for any other, by states by actions."""

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.means[self._locate(x), self.space.locate(s)]

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.means[self._locate(x), self.space.locate(s)[:, None]]

    def _locate(self, x: Floats) -> Ints:
        distance, nearest = self._tree.query(_comparable(x))
        return np.where(distance == 0, nearest, -1)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.covariates)


@dataclass
class Tabular(Learner):
    """The mean reward of each covariate value, state and action. For finite covariates only."""

    def fit(self, sample: Sample, seed: int) -> Model:
        covariates, value = np.unique(_comparable(sample.x), axis=0, return_inverse=True)
        shape = (len(covariates) + 1, len(sample.space), sample.n_actions)
        if len(covariates) > max(ALWAYS_FEW, len(sample) / 2) or np.prod(shape) > MOST_CELLS:
            raise SactError(
                f"learner=tabular needs covariates with few values, but they take "
                f"{len(covariates):,} in {len(sample):,} rows, at {len(sample.space):,} states. "
                "Name fewer in log.covariates, or use learner=auto."
            )
        index = (value.ravel(), sample.state, sample.action)
        # An empty cell takes the mean of its state and action, or failing that of its action.
        means = np.asarray(sample.reward.mean())
        for axis in (2, 1, 0):
            totals, counts = np.zeros(shape[axis:]), np.zeros(shape[axis:])
            np.add.at(totals, index[axis:], sample.reward)
            np.add.at(counts, index[axis:], 1)
            means = np.where(counts > 0, totals / np.maximum(counts, 1), means)
        return Table(covariates, sample.space, means)


def _comparable(x: Floats) -> Floats:
    """Makes rows comparable: missing is one more value, and there is always a column."""
    return np.column_stack([np.nan_to_num(x, nan=MISSING), np.zeros(len(x))])
