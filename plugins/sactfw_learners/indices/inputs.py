"""The standardised columns that an index may weigh."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.plugin import Floats, Ints, Sample
from sactfw_learners.single_index import Derived, Scores
from sactfw_learners.terms.pieces import Term

MOST_INPUTS = 64


@dataclass(frozen=True)
class Inputs:
    z: Floats
    """Inputs by rows."""
    columns: Ints
    group: Ints
    """Inputs of one group are equally likely to matter."""
    scores: Scores
    """With one column of loadings for each input, which gives `z`."""

    @staticmethod
    def of(sample: Sample, derived: Derived, width: int) -> "Inputs":
        """`sample` has `width` covariates, and then the derived columns."""
        x = sample.x
        known = np.where(np.isnan(x).all(axis=0), 0.0, x)
        quantile = np.nanquantile if np.isnan(known).any() else np.quantile
        low, middle, high = quantile(known[:: len(x) // 2000 + 1], [0.002, 0.5, 0.998], axis=0)
        # Wide limits: cutting one column short would move a sum across its step.
        low, high = np.nan_to_num(2 * low - high), np.nan_to_num(2 * high - low)
        tidy = np.clip(np.where(np.isnan(x), np.nan_to_num(middle), x), low, high)
        centre, scale = tidy.mean(axis=0), tidy.std(axis=0)
        columns = np.flatnonzero((sample.levels == 0) & (scale > 1e-9 * np.abs(centre)))
        scores = Scores(centre, low, high, np.eye(len(scale))[:, columns] / scale[columns])
        group = np.zeros(len(scale), dtype=int)
        group[derived.skewed], group[width : width + len(derived.skewed)] = 1, 2
        z = np.ascontiguousarray(scores.extend(x)[:, len(scale) :].T)
        return Inputs(z, columns, group[columns], scores)

    def likeliest(self, sample: Sample, pull: Floats, terms: list[Term]) -> "Inputs":
        """Of a wide log, those in `terms`, and then those that go most with `pull`."""
        if len(self.z) <= MOST_INPUTS:
            return self
        assert sample.propensity is not None
        pulls = pull * np.vstack(
            [np.ones(len(pull)), (sample.action > 0) - 1 + sample.propensity[:, 0]]
        )
        evidence = ((self.z @ pulls.T) ** 2 / (self.z**2 @ pulls.T**2 + 1e-300)).sum(axis=1)
        evidence[np.isin(self.columns, [piece.column for term in terms for piece in term])] = np.inf
        kept = np.sort(np.argsort(-evidence, kind="stable")[:MOST_INPUTS])
        scores = replace(self.scores, loadings=self.scores.loadings[:, kept])
        return Inputs(self.z[kept], self.columns[kept], self.group[kept], scores)

    def weighted(self, directions: Floats) -> Scores:
        """The indices with these weights, indices by inputs."""
        return replace(self.scores, loadings=self.scores.loadings @ directions.T)

    def normalised(self, direction: Floats) -> Floats:
        return direction / max(float((direction @ self.z).std()), 1e-300)
