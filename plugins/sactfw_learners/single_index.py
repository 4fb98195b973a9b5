"""Weighted sums of many covariates, such as a risk score, offered to a model as new covariates.

Terms in one or two covariates cannot bend along a direction that many share. A first model's
slopes show those directions.
"""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.plugin import Floats, Model, Sample, Saved
from sactfw_learners.boosting import thinned
from sactfw_learners.terms.model import Terms

PROBES = 200
MOST_COVARIATES = 40
# A direction must hold this share of the slopes, and spread over this many covariates.
SMALLEST_SHARE, FEWEST_COVARIATES = 0.05, 2.5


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


def find_scores(model: Terms, sample: Sample) -> Scores | None:
    """The main directions of the model's effects and level, unless single covariates are them."""
    ranges, width = model.ranges, sample.x.shape[1]
    numeric = np.flatnonzero(sample.levels == 0)
    if not FEWEST_COVARIATES < len(numeric) <= MOST_COVARIATES:
        return None
    rows = thinned(sample, PROBES)
    x, s = np.where(np.isnan(rows.x), ranges.fill[:width], rows.x), rows.s
    shifts = (np.eye(width) * ranges.scale[:width])[numeric, None] / 2
    states = np.tile(s, (len(numeric), 1))
    up, down = (model.predict((x + d * shifts).reshape(-1, width), states) for d in (1, -1))
    slopes = (up - down).reshape(len(numeric), len(x), -1)
    effects = (slopes[:, :, 1:] - slopes[:, :, :1]).reshape(len(numeric), -1)
    directions = [*_shared_directions(effects, 2), *_shared_directions(slopes[:, :, 0], 1)]
    if not directions:
        return None
    loadings = np.zeros((width, len(directions)))
    loadings[numeric] = np.column_stack(directions) / ranges.scale[numeric, None]
    return Scores(ranges.fill[:width], ranges.low[:width], ranges.high[:width], loadings)


def _shared_directions(slopes: Floats, most: int) -> list[Floats]:
    sizes, directions = np.linalg.eigh(slopes @ slopes.T)
    return [
        direction
        for size, direction in zip(sizes[::-1][:most], directions.T[::-1], strict=False)
        if size > SMALLEST_SHARE * sizes.sum() and 1 / (direction**4).sum() > FEWEST_COVARIATES
    ]
