"""Plain numbers for models that take neither missing values nor categories."""

from dataclasses import dataclass

import numpy as np

from sactfw.constants.estimation import MOST_LEVEL_INDICATORS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Saved
from sactfw.core.sample import Sample

# scikit-learn's trees work in single precision, and sum the columns to check them.
LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Design(Saved):
    """Numbers imputed by their mean, indicators of what was missing, and indicators of levels.

    A level that is rare, unseen or missing sets no indicator.
    """

    kind = "design"
    numbers: Ints
    means: Floats
    gappy: Ints
    """The numeric columns that had missing values."""
    categories: Ints
    codes: Floats
    """Indicator `j` is whether column `categories[j]` holds `codes[j]`."""

    @staticmethod
    def of(values: Floats, levels: Ints) -> "Design":
        numbers = np.flatnonzero(levels == 0)
        known = ~np.isnan(values[:, numbers])
        means = np.nansum(values[:, numbers], axis=0) / np.maximum(known.sum(axis=0), 1)
        categories, codes = [], []
        for column in np.flatnonzero(levels):
            present = values[~np.isnan(values[:, column]), column]
            seen, counts = np.unique(present, return_counts=True)
            for code in seen[np.argsort(-counts, kind="stable")[:MOST_LEVEL_INDICATORS]]:
                categories.append(column)
                codes.append(code)
        gappy = numbers[~known.all(axis=0)]
        return Design(numbers, means, gappy, np.array(categories, dtype=int), np.array(codes))

    def apply(self, values: Floats) -> Floats:
        numbers = values[:, self.numbers]
        filled = np.where(np.isnan(numbers), self.means, numbers).clip(-LARGEST, LARGEST)
        marks = np.isnan(values[:, self.gappy]), values[:, self.categories] == self.codes
        return np.hstack([filled, *marks])


@dataclass(frozen=True, eq=False)
class Features(Saved):
    """The designs of the covariates and of the state, kept apart for predictions on grids."""

    kind = "features"
    x: Design
    s: Design

    @staticmethod
    def of(sample: Sample) -> "Features":
        space = sample.space
        return Features(Design.of(sample.x, sample.levels), Design.of(space.values, space.levels))

    def apply(self, x: Floats, s: Floats) -> Floats:
        return np.hstack([self.x.apply(x), self.s.apply(s)])
