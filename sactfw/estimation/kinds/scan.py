"""Finds the kinds whose rows' scores add up to the most, less the costs of their conditions."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from sactfw.constants.evidence import (
    BEARING_ERRORS,
    CANDIDATES_REFINED,
    MOST_PAIRED_COVARIATES,
    PAIRED_WITH_ALL,
    SHRINKING_ROWS,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.estimation.kinds.axes import Axis, Kind, Side, besides, rows_of, run_of

_Choices = Sequence[tuple[Axis, int]]
"""Covariates, each with a position in its menu."""


def additive_fit(
    columns: Sequence[Ints], target: Floats, rows: Bools
) -> tuple[Floats, list[float]]:
    """A rough model of `target` from the bins in `columns`, fitted on `rows` and given for all.

    Also returns how much each column bears on it, in standard deviations above chance.
    """
    weights = rows.astype(float)
    fitted, bearing = np.full(len(target), target[rows].mean()), []
    residual = (target - fitted) * weights
    variance = max(float(residual @ residual / weights.sum()), 1e-12)
    for column in columns:
        bins = column.astype(np.intp)
        counts, sums = np.bincount(bins, weights), np.bincount(bins, residual)
        freedom = max(int(np.count_nonzero(counts)) - 1, 1)
        squares = float((sums**2 / np.maximum(counts, 1)).sum()) / variance
        bearing.append((squares - freedom) / math.sqrt(2 * freedom))
        if bearing[-1] > BEARING_ERRORS:
            fitted += (sums / (counts + SHRINKING_ROWS))[bins]
            residual = (target - fitted) * weights
    return fitted, bearing


def paired(axes: Sequence[Axis], bearing: Sequence[float]) -> list[Axis]:
    """The covariates among which two conditions are tried together, those that bear most first."""
    order = np.argsort(-np.array(bearing), kind="stable")
    return [axes[at] for at in order[:MOST_PAIRED_COVARIATES]]


def best_kinds(
    axes: Sequence[Axis], pairs_of: Sequence[Axis], scores: Floats, rows: Bools
) -> list[Kind]:
    """The best few whose `scores` outweigh their costs, best first. Only `rows` count."""
    scores = scores * rows
    singles = [_best_side(axis, scores, rows) for axis in axes]
    found: list[tuple[float, Kind]] = [(net, (side,)) for net, side in singles if side]
    unpaired = [axis for axis in axes if axis not in pairs_of]
    pairs = [*combinations(pairs_of, 2), *product(pairs_of[:PAIRED_WITH_ALL], unpaired)]
    rough = sorted(_rough_pairs(pairs, scores), key=lambda pair: -pair[0])
    found += [_refined(kind, scores, rows) for _, kind in rough[:CANDIDATES_REFINED]]
    found.sort(key=lambda candidate: -candidate[0])
    return [kind for net, kind in found if net > 0 and kind][: 2 * CANDIDATES_REFINED]


def pair_totals(first: Axis, second: Axis, weights: Floats | None) -> Floats:
    """The sum of the rows' weights for each condition of one menu with each of the other."""
    cells = first.bins.astype(np.intp) * second.n_bins + second.bins
    table = np.bincount(cells, weights, first.n_bins * second.n_bins).reshape(first.n_bins, -1)
    return first.menu.members @ table @ second.menu.members.T


def from_menu(axis: Axis, at: int) -> Side:
    return Side(axis, axis.menu.members[at][axis.bin_of_code] > 0, float(axis.menu.costs[at]))


def _rough_pairs(
    pairs: Sequence[tuple[Axis, Axis]], scores: Floats
) -> Iterator[tuple[float, _Choices]]:
    for first, second in pairs:
        net = pair_totals(first, second, scores) - first.menu.costs[:, None] - second.menu.costs
        one, other = divmod(int(net.argmax()), net.shape[1])
        if net[one, other] > 0:
            yield float(net[one, other]), ((first, one), (second, other))


def _refined(rough: _Choices, scores: Floats, rows: Bools) -> tuple[float, Kind]:
    """Sets each condition in turn to the best given the other, which may be none at all."""
    kind, net = tuple(from_menu(*choice) for choice in rough), -math.inf
    for _ in range(3):
        side, others = kind[0], besides(kind, kind[0])
        within = rows_of(others, rows)
        net, better = _best_side(side.axis, scores * within, within)
        if better is None:
            return -math.inf, ()  # The other condition alone is a candidate already.
        kind, net = (*others, better), net - sum(other.cost for other in others)
    return net, kind


def _best_side(axis: Axis, scores: Floats, rows: Bools) -> tuple[float, Side | None]:
    """The condition with the greatest total less cost. None if all the rows do as well."""
    totals = axis.totals(scores)
    options = _runs(axis, totals, rows) if axis.ordered else _label_sets(axis, totals)
    nets = [(total - side.cost, side) for total, side in options]
    return max([(float(totals.sum()), None), *nets], key=lambda option: option[0])


def _runs(axis: Axis, totals: Floats, rows: Bools) -> Iterator[tuple[float, Side]]:
    below = np.append(0.0, totals[:-1].cumsum())
    high = int((below - np.minimum.accumulate(below)).argmax())
    inner = int(below[: high + 1].argmin()), high
    for low, high in [(0, int(below.argmax())), (int(below.argmin()), axis.size), inner]:
        if low < high:
            inside = np.count_nonzero(rows & (axis.codes >= low) & (axis.codes < high))
            share = max(int(inside), 1) / np.count_nonzero(rows)
            yield float(below[high] - below[low]), run_of(axis, low, high, share)
    if totals[-1] > 0:
        yield float(totals[-1]), run_of(axis, axis.size, axis.size + 1, 1.0)


def _label_sets(axis: Axis, totals: Floats) -> Iterator[tuple[float, Side]]:
    order, among = np.argsort(-totals, kind="stable"), int(np.count_nonzero(totals))
    if (count := min(int((totals > 0).sum()), among - 1)) > 0:
        sums = totals[order[:count]].cumsum()
        costs = [axis.cost_of_labels(chosen + 1, among) for chosen in range(count)]
        best = int((sums - costs).argmax())
        members = np.isin(np.arange(axis.size + 1), order[: best + 1])
        yield float(sums[best]), Side(axis, members, costs[best])
