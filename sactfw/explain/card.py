"""A score card as the searches hold it, and the tidy form in which it is saved and printed.

The searches add up questions such as "age is at most 60" and "age is at most 75", which overlap.
The tidy card gives the same decisions from ranges that do not, the lowest of which scores 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sactfw.constants.cards import MOST_CARD_LINES, MOST_POINTS
from sactfw.core.arrays import Floats
from sactfw.core.conditions import AllOf, Among, AnyOf, Compare, Condition, Missing, features_of
from sactfw.core.models.simple import Branch, Points
from sactfw.explain.questions import Feature, comparison_in

Line = tuple[Condition, Floats]


@dataclass(frozen=True, eq=False)
class Card:
    lines: tuple[Condition, ...]
    points: Floats
    """Lines by actions."""
    bands: Branch
    """A tree over the state, whose leaves' `action` is the band's number."""
    cut_offs: Floats
    """Bands by actions."""


def tidy(
    lines: Sequence[Condition], points: Floats, columns: Sequence[Feature]
) -> tuple[Points, Floats]:
    """The lines as they are printed, and by how much each action's total has fallen."""
    tidied: list[list[Line]] = []
    fallen = np.zeros(points.shape[1])
    by_feature: dict[int, list[Line]] = {}
    for at in np.flatnonzero(points.any(axis=1)).tolist():
        by_feature.setdefault(min(features_of(lines[at])), []).append((lines[at], points[at]))
    for column in columns:
        if own := by_feature.get(column.position):
            printed, base = (_steps if column.kind == "amount" else _classes)(own, column)
            tidied.append(printed)
            fallen += base
    tidied.sort(key=lambda own: -max((np.abs(each).max() for _, each in own), default=0))
    flat = [line for own in tidied for line in own]
    table = np.array([each for _, each in flat]).reshape(len(flat), points.shape[1])
    return Points(tuple(line for line, _ in flat), table + 0.0), fallen


def is_small(tidied: Points) -> bool:
    return len(tidied.points) <= MOST_CARD_LINES and bool(np.all(abs(tidied.points) <= MOST_POINTS))


def reach_of(tidied: Points) -> tuple[float, float]:
    """The least and the greatest total for the first action, which takes one line a column."""
    by_column: dict[int, list[float]] = {}
    for line, points in zip(tidied.conditions, tidied.points[:, 1], strict=True):
        by_column.setdefault(min(features_of(line)), [0.0]).append(points)
    return sum(map(min, by_column.values())), sum(map(max, by_column.values()))


def _points_at(values: Sequence[float], own: Sequence[Line], at: int) -> Floats:
    features = np.broadcast_to(np.array(values)[:, None], (len(values), at + 1))
    return np.asarray(sum(line.holds(features)[:, None] * points for line, points in own))


def _steps(own: Sequence[Line], column: Feature) -> tuple[list[Line], Floats]:
    at = column.position
    limits = sorted({each.value for line, _ in own if (each := comparison_in(line))})
    *ranges, missing = _points_at([*limits, np.inf, np.nan], own, at)
    changes = [k for k in range(len(limits)) if (ranges[k] != ranges[k + 1]).any()]
    limits, ranges = [limits[k] for k in changes], [ranges[k] for k in (*changes, -1)]
    if not limits:
        return _with_missing([], missing - ranges[0], column), ranges[0]
    base = min(ranges, key=sum)
    printed: list[Line] = []
    for k, points in enumerate(ranges):
        ends = [Compare(at, ">", limits[k - 1])] if k else []
        ends += [Compare(at, "<=", limits[k])] if k < len(limits) else []
        if (points != base).any():
            printed.append((AllOf(tuple(ends)) if ends[1:] else ends[0], points - base))
    return _with_missing(printed, missing - base, column), base


def _classes(own: Sequence[Line], column: Feature) -> tuple[list[Line], Floats]:
    """One line for each set of levels that score alike, but for the set that scores 0.

    That is the lowest, unless some levels are too rare to be named or too many to be listed.
    """
    at, levels = column.position, column.common.tolist()
    *by_level, missing = _points_at([*levels, np.nan], own, at)
    classes: dict[tuple[float, ...], list[float]] = {}
    for level, points in zip(levels, by_level, strict=True):
        classes.setdefault(tuple(points), []).append(level)
    base = np.zeros(len(missing))
    if column.is_listed:
        base = np.array(min(classes, key=sum))
    printed: list[Line] = [
        (Among(at, tuple(classes[points])), np.array(points) - base)
        for points in sorted(classes, key=sum)
        if points != tuple(base)
    ]
    return _with_missing(printed, missing - base, column), base


def _with_missing(printed: list[Line], points: Floats, column: Feature) -> list[Line]:
    """Where the log has no missing values, nothing was fitted for them, and they score 0."""
    if not (column.has_gaps and points.any()):
        return printed
    missing = Missing(column.position)
    for k, (line, same) in enumerate(printed):
        if (same == points).all():
            return [*printed[:k], (AnyOf((line, missing)), same), *printed[k + 1 :]]
    return [*printed, (missing, points)]
