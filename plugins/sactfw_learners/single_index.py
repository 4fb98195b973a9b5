"""A fitted model on weighted sums of covariates, such as a risk score, and on derived columns.

It is apart from the fitting, so that deciding needs no SciPy.
"""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.plugin import Floats, Ints, Model, Sample, Saved

NO_LEVEL = -1.0


@dataclass(frozen=True, eq=False)
class Scores(Saved):
    kind = "scores"
    fill: Floats
    low: Floats
    high: Floats
    loadings: Floats
    """Covariates by scores."""

    def extend(self, x: Floats) -> Floats:
        tidy = np.clip(np.where(np.isnan(x), self.fill, x), self.low, self.high)
        return np.hstack([x, (tidy - self.fill) @ self.loadings])

    def extend_sample(self, sample: Sample) -> Sample:
        levels = np.append(sample.levels, np.zeros(self.loadings.shape[1], dtype=int))
        return replace(sample, x=self.extend(sample.x), levels=levels)


@dataclass(frozen=True)
class Scored(Model):
    kind = "scores.model"
    scores: Scores
    model: Model

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict(self.scores.extend(x), s)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict_grid(self.scores.extend(x), s)


@dataclass(frozen=True, eq=False)
class Derived(Saved):
    """More numbers for each unit: skewed covariates straightened, and values of levels."""

    kind, since_format = "derived", 2
    skewed: Ints
    origins: Floats
    units: Floats
    """A skewed covariate becomes asinh((x - origin) / unit), which can be its logarithm."""
    categories: Ints
    values: tuple[Floats, ...]
    """For each category, levels by new columns. The last row is for what is missing or new."""
    replaced: Ints
    """The categories that only their values stand for from here on."""

    def extend(self, x: Floats) -> Floats:
        parts = [x, np.arcsinh((x[:, self.skewed] - self.origins) / self.units)]
        for column, values in zip(self.categories, self.values, strict=True):
            parts.append(values[codes_of(x[:, column], len(values) - 1)])
        extended = np.hstack(parts)
        extended[:, self.replaced] = np.nan
        return extended


def codes_of(raw: Floats, count: int) -> Ints:
    """Each row's level, or `count` where it has none of that many."""
    return np.where((raw >= 0) & (raw < count), raw, count).astype(int)


@dataclass(frozen=True)
class OnDerived(Model):
    kind, since_format = "derived.model", 2
    derived: Derived
    model: Model

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict(self.derived.extend(x), s)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.model.predict_grid(self.derived.extend(x), s)
