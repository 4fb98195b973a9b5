"""The groups that a column makes: its commoner labels, or a few round bands of a number."""

from itertools import pairwise

import numpy as np

from sactfw.constants.evidence import (
    BAND_EDGE_SLACK,
    BANDS_OF_A_NUMBER,
    FEWEST_ROWS_A_GROUP,
    MOST_GROUPS,
    MOST_VALUES_AS_GROUPS,
)
from sactfw.core.arrays import Floats
from sactfw.core.conditions import AllOf, Among, Compare, Condition, Missing
from sactfw.core.rounding import roundest_between
from sactfw.core.schema import Column


def groups_of(column: Column, values: Floats, feature: int) -> dict[str, Condition]:
    """Conditions on the feature at this position, by label. `values` are encoded.

    No unit is in two groups. Those too few for a group, even when pooled, are in none.
    """
    present = values[~np.isnan(values)]
    distinct, counts = np.unique(present, return_counts=True)
    if column.levels is not None:
        labels = [column.levels[int(code)] for code in distinct]
        groups = _by_label(labels, distinct, counts, feature)
    elif len(distinct) <= MOST_VALUES_AS_GROUPS:
        groups = _by_label(list(map(_written, distinct)), distinct, counts, feature)
    else:
        groups = _by_band(np.sort(present), feature)
    if len(values) - len(present) >= FEWEST_ROWS_A_GROUP:
        groups[_unused("missing", groups)] = Missing(feature)
    return groups


def _by_label(
    labels: list[str], values: Floats, counts: np.ndarray, feature: int
) -> dict[str, Condition]:
    named = counts >= FEWEST_ROWS_A_GROUP
    if len(labels) > MOST_GROUPS:
        named[np.argsort(-counts, kind="stable")[MOST_GROUPS - 1 :]] = False
    groups: dict[str, Condition] = {
        labels[at]: Among(feature, (float(values[at]),)) for at in np.flatnonzero(named)
    }
    if counts[~named].sum() >= FEWEST_ROWS_A_GROUP:
        groups[_unused("all others", groups)] = Among(feature, tuple(values[~named].tolist()))
    return groups


def _by_band(ordered: Floats, feature: int) -> dict[str, Condition]:
    whole = bool((ordered == np.round(ordered)).all())
    edges = _edges(ordered, whole)
    if not edges:
        return {}
    below, onward = Compare(feature, "<", edges[0]), Compare(feature, ">=", edges[-1])
    groups: dict[str, Condition] = {f"under {_written(edges[0])}": below}
    for low, high in pairwise(edges):
        ends = dict.fromkeys([_written(low), _written(high - whole)])
        groups[" to ".join(ends)] = AllOf(
            (Compare(feature, ">=", low), Compare(feature, "<", high))
        )
    return groups | {f"{_written(edges[-1])} and over": onward}


def _edges(ordered: Floats, whole: bool) -> list[float]:
    """Each band's lowest value, but the first's. A value that most rows share fills one band."""
    edges: list[float] = []
    start = 0
    for bands_left in range(BANDS_OF_A_NUMBER, 1, -1):
        rest = ordered[start:]
        size = max(len(rest) / bands_left, FEWEST_ROWS_A_GROUP / (1 - BAND_EDGE_SLACK))
        places = (size * np.array([1 - BAND_EDGE_SLACK, 1 + BAND_EDGE_SLACK])).astype(int)
        if places[1] >= len(rest) or rest[places[0]] == rest[-1] == rest[0]:
            break
        low, high = rest[places]
        if low == high == rest[-1]:
            low = rest[rest < high][-1]
        elif low == high:
            high = rest[rest > low][0]
        edge = roundest_between(low, high + whole)
        edge = min(np.ceil(edge), high) if whole else edge
        start = int(np.searchsorted(ordered, edge))
        if min(len(ordered) - start, start - len(ordered) + len(rest)) < FEWEST_ROWS_A_GROUP:
            break
        edges.append(float(edge))
    return edges


def _written(number: float) -> str:
    return f"{number + 0.0:.15g}"


def _unused(label: str, groups: dict[str, Condition]) -> str:
    """The log may have such a label of its own."""
    return _unused(f"({label})", groups) if label in groups else label
