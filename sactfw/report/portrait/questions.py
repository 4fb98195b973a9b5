"""Yes-or-no questions that a person could ask of one column, none of which singles out a unit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sactfw.arrays import Bools, Floats

CUTS = np.linspace(0.05, 0.95, 19)
MOST_LEVELS_NAMED = 5
# A level is named only if this many rows of the log have it.
FEWEST_ROWS = 20


@dataclass(frozen=True)
class Question:
    """Is the feature at most `limit`, or one of `among`, or (with `missing`) not recorded?"""

    feature: int
    """A position among the covariates followed by the state columns."""
    limit: float | None = None
    among: tuple[float, ...] = ()
    missing: bool = False

    def answers(self, features: Floats) -> Bools:
        values = features[:, self.feature]
        yes = np.isin(values, self.among) if self.limit is None else values <= self.limit
        return yes | np.isnan(values) if self.missing else yes


def questions_about(
    feature: int, values: Floats, logged: Floats, ordered: bool, losses: Floats
) -> list[Question]:
    """For a column with these `values` in the cases, and those `logged` in the whole log."""
    distinct, counts = np.unique(logged[np.isfinite(logged)], return_counts=True)
    gaps = bool(np.isnan(values).any())
    asked = [Question(feature, missing=True)] if gaps else []
    if ordered and len(distinct) > 2:
        limits = _round_cuts(values[np.isfinite(values)])
        return asked + [Question(feature, at, (), gap) for at in limits for gap in {False, gaps}]
    groups = _groups(values, distinct[counts >= FEWEST_ROWS], losses)
    return asked + [Question(feature, among=group) for group in dict.fromkeys(groups)]


def _round_cuts(values: Floats) -> list[float]:
    if not len(values):
        return []
    cuts = np.quantile(values, CUTS, method="lower")
    # Each is rounded to suit the distance to its neighbours, so that skewed columns keep detail.
    spread = np.minimum(np.ptp(cuts), 8 * np.gradient(cuts))
    decimals = 1 - np.ceil(np.log10(np.where(spread > 0, spread, np.abs(cuts) + 1e-9) / 3))
    if (values == np.round(values)).all():
        decimals = np.minimum(decimals, 0)
    return sorted({round(float(cut), int(d)) for cut, d in zip(cuts, decimals, strict=True)})


def _groups(values: Floats, common: Floats, losses: Floats) -> Iterator[tuple[float, ...]]:
    """For each action, the one, two, ... levels that gain the most from it, and that lose most."""
    inside = np.isin(values, common)
    levels, level = np.unique(values[inside], return_inverse=True)
    for loss in (losses - losses.mean(axis=1, keepdims=True))[inside].T:
        centred = np.bincount(level, loss - loss.mean()) if len(loss) else np.zeros(0)
        for totals in (np.bincount(level, loss), centred):
            for ranked in (levels[np.argsort(totals)], levels[np.argsort(-totals)]):
                for size in range(1, min(MOST_LEVELS_NAMED, max(len(levels) // 2, 1)) + 1):
                    yield tuple(sorted(ranked[:size].tolist()))
