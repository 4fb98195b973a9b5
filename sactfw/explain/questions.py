"""Yes-or-no questions that a person could ask of one column, none of which singles out a unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from sactfw.constants.explaining import FEWEST_ROWS_TO_NAME_A_LEVEL
from sactfw.core.arrays import Floats
from sactfw.core.conditions import AllOf, Among, AnyOf, Compare, Condition, Missing, features_of
from sactfw.core.sample import Sample

CUTS = np.linspace(0.05, 0.95, 19)
CUTS_WITH_TAILS = np.r_[0.01, 0.025, CUTS, 0.975, 0.99]
FINE_CUTS = np.linspace(0.02, 0.98, 193)
MOST_LEVELS_NAMED = 5
MOST_PHASE_BOUNDS = 12


@dataclass(frozen=True, eq=False)
class Feature:
    """A column that can be asked about."""

    position: int
    kind: Literal["amount", "category", "phase"]
    common: Floats
    """The values that enough rows of the log share to be named."""
    has_gaps: bool = False
    is_listed: bool = False
    """Whether `common` has all its values, and so few that any of them can be listed."""

    @staticmethod
    def of(sample: Sample, position: int) -> "Feature":
        state = position - sample.x.shape[1]
        logged = sample.x[:, position] if state < 0 else sample.space.values[sample.state, state]
        distinct, counts = np.unique(logged[np.isfinite(logged)], return_counts=True)
        if 0 <= state == sample.space.wraps:
            return Feature(position, "phase", distinct)
        amount = not sample.feature_levels[position] and len(distinct) > 2
        common = distinct[counts >= FEWEST_ROWS_TO_NAME_A_LEVEL]
        is_listed = 0 < len(common) == len(distinct) <= MOST_LEVELS_NAMED + 1
        has_gaps = bool(np.isnan(logged).any())
        return Feature(position, "amount" if amount else "category", common, has_gaps, is_listed)

    def questions(self, features: Floats, losses: Floats, cuts: Floats = CUTS) -> list[Condition]:
        """The questions worth trying on these cases, which lose `losses` by each action."""
        at, values = self.position, features[:, self.position]
        gaps = bool(np.isnan(values).any())
        asked: list[Condition] = [Missing(at)] if gaps else []
        if self.kind == "amount":
            limits = round_cuts(values, cuts)
            return asked + [at_most(at, cut, gap) for cut in limits for gap in {False, gaps}]
        if self.kind == "phase":
            return [Among(at, span) for span in spans_of(self.common)]
        groups = dict.fromkeys(_groups(values, self.common, losses))
        return asked + [Among(at, group) for group in groups]

    def telling(self, group: Condition, features: Floats) -> list[Condition]:
        """The questions about this column whose answers tell whether a unit is in the group."""
        at = self.position
        if features_of(group) != {at}:
            return []
        if isinstance(group, AllOf):
            return [asked for each in group.conditions for asked in self.telling(each, features)]
        if isinstance(group, Compare):
            # A whole edge belongs to the band above it, and no unit is on any other.
            is_whole = not np.nansum(features[:, at] % 1)
            return [at_most(at, group.value - (is_whole and group.sign in ("<", ">=")))]
        if not isinstance(group, Among):
            return [group]
        if not np.isin(group.values, self.common).all():
            return []
        return [at_most(at, each) for each in group.values] if self.kind == "amount" else [group]


def at_most(feature: int, limit: float, or_missing: bool = False) -> Condition:
    compared = Compare(feature, "<=", limit)
    return AnyOf((compared, Missing(feature))) if or_missing else compared


def comparison_in(question: Condition) -> Compare | None:
    """The comparison in a question that `at_most` made, and None for any other."""
    first = question.conditions[0] if isinstance(question, AnyOf) else question
    return first if isinstance(first, Compare) else None


def with_limit(question: Condition, limit: float) -> Condition:
    """A question that `at_most` made, with another limit."""
    compared = comparison_in(question)
    assert compared is not None
    return at_most(compared.feature, limit, or_missing=question is not compared)


def round_cuts(values: Floats, quantiles: Floats) -> list[float]:
    """Gives cut points near these quantiles, as round numbers.

    Each is rounded to about its distance from its neighbours, which suits skewed columns too.
    """
    values = values[np.isfinite(values)]
    cuts = np.unique(np.quantile(values, quantiles, method="lower")) if len(values) else values
    if len(cuts) < 2:
        return [float(f"{cut:.2g}") for cut in cuts]
    spacing = np.maximum(np.gradient(cuts), np.abs(cuts).max() * 1e-9)
    decimals = -np.floor(np.log10(np.maximum(spacing, np.median(spacing))))
    # Upwards, so that a column with few values can still be cut just after each.
    rounded = np.ceil(cuts * 10**decimals - 1e-6) / 10**decimals
    return sorted({float(f"{cut:.12g}") for cut in rounded})


def spans_of(phases: Floats) -> Iterator[tuple[float, ...]]:
    """Runs of phases. One that wraps round is the "no" of one that does not."""
    bounds = range(0, len(phases), -(-len(phases) // MOST_PHASE_BOUNDS))
    for start, end in combinations(bounds, 2):
        yield tuple(phases[start:end].tolist())


def _groups(values: Floats, common: Floats, losses: Floats) -> Iterator[tuple[float, ...]]:
    """For each action, the one, two, ... levels that gain the most from it, and that lose most."""
    inside = np.isin(values, common)
    levels, level = np.unique(values[inside], return_inverse=True)
    for loss in (losses - losses.mean(axis=1, keepdims=True))[inside].T if len(levels) else ():
        for totals in (np.bincount(level, loss), np.bincount(level, loss - loss.mean())):
            for ranked in (levels[np.argsort(totals)], levels[np.argsort(-totals)]):
                for size in range(1, min(MOST_LEVELS_NAMED, max(len(levels) // 2, 1)) + 1):
                    yield tuple(sorted(ranked[:size].tolist()))
