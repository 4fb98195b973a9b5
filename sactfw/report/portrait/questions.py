"""Yes-or-no questions that a person could ask of one column, none of which singles out a unit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sactfw.arrays import Bools, Floats

CUTS = np.linspace(0.05, 0.95, 19)
FINE_CUTS = np.linspace(0.02, 0.98, 193)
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
        limits = round_cuts(values, CUTS)
        return asked + [Question(feature, at, (), gap) for at in limits for gap in {False, gaps}]
    groups = _groups(values, distinct[counts >= FEWEST_ROWS], losses)
    return asked + [Question(feature, among=group) for group in dict.fromkeys(groups)]


def round_cuts(values: Floats, quantiles: Floats) -> list[float]:
    """Each is rounded to about its distance from its neighbours, which suits skewed columns too."""
    values = values[np.isfinite(values)]
    cuts = np.unique(np.quantile(values, quantiles, method="lower")) if len(values) else values
    if len(cuts) < 2:
        return [float(f"{cut:.2g}") for cut in cuts]
    spacing = np.maximum(np.gradient(cuts), np.abs(cuts).max() * 1e-9)
    decimals = -np.floor(np.log10(np.maximum(spacing, np.median(spacing))))
    # Upwards, so that a column with few values can still be cut just after each.
    rounded = np.ceil(cuts * 10**decimals - 1e-6) / 10**decimals
    return sorted({float(f"{cut:.12g}") for cut in rounded})


def _groups(values: Floats, common: Floats, losses: Floats) -> Iterator[tuple[float, ...]]:
    """For each action, the one, two, ... levels that gain the most from it, and that lose most."""
    inside = np.isin(values, common)
    levels, level = np.unique(values[inside], return_inverse=True)
    for loss in (losses - losses.mean(axis=1, keepdims=True))[inside].T if len(levels) else ():
        for totals in (np.bincount(level, loss), np.bincount(level, loss - loss.mean())):
            for ranked in (levels[np.argsort(totals)], levels[np.argsort(-totals)]):
                for size in range(1, min(MOST_LEVELS_NAMED, max(len(levels) // 2, 1)) + 1):
                    yield tuple(sorted(ranked[:size].tolist()))
