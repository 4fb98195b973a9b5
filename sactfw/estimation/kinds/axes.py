"""Covariates as ranks, and the conditions that can be put on one.

A condition's cost is the logarithm of the number of others like it. A kind's evidence, as a log
likelihood ratio, must exceed the costs of its conditions, which is Bonferroni's correction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sactfw.constants.evidence import CUT_OFF_COST, MOST_PAIRED_LABELS, PAIRED_CUT_SHARES
from sactfw.core.arrays import Bools, Floats, Ints

_SHARES = np.array([*PAIRED_CUT_SHARES, 0.5, *(1 - share for share in PAIRED_CUT_SHARES)])


class Menu(NamedTuple):
    """Rough conditions, for trying with those of another covariate."""

    members: Floats
    """Conditions by bins: 1 where the condition holds."""
    costs: Floats
    is_simple: Bools
    """False for a range with two ends."""


@dataclass(frozen=True, eq=False)
class Axis:
    """One covariate. A row's code is the rank of its value among the distinct ones."""

    feature: int
    values: Floats
    codes: Ints
    size: int
    """The number of distinct values, and the code of a missing one."""
    ordered: bool
    cost: float
    """Of choosing this covariate among the others."""

    def totals(self, weights: Floats | Bools | None = None) -> Floats:
        """By code, the number of rows or the sum of their weights."""
        return np.bincount(self.codes, weights, self.size + 1).astype(float, copy=False)

    @cached_property
    def bins(self) -> Ints:
        """For each row, one of a few coarse bins. A missing value is in the last."""
        return self.bin_of_code.take(self.codes)

    @cached_property
    def bin_of_code(self) -> Ints:
        counts = self.totals()[:-1]
        if not self.ordered:
            place = np.argsort(np.argsort(-counts, kind="stable"))
            bins = np.minimum(place, MOST_PAIRED_LABELS)
        elif self.size <= len(_SHARES):
            bins = np.arange(self.size)
        else:
            at = np.searchsorted(counts.cumsum(), _SHARES * counts.sum())
            # A value that many rows share has a bin of its own.
            shared = at[counts[at] >= _SHARES[0] * counts.sum()]
            starts = np.zeros(self.size + 1, dtype=int)
            starts[at + 1] = starts[shared] = 1
            bins = starts[:-1].cumsum() - starts[0]
        return np.append(bins, bins.max(initial=-1) + 1).astype(np.uint8)

    @property
    def n_bins(self) -> int:
        return int(self.bin_of_code[-1]) + 1

    @cached_property
    def menu(self) -> Menu:
        bins, last = np.arange(self.n_bins), self.n_bins - 1
        if not self.ordered:
            members = np.eye(self.n_bins)[bins != MOST_PAIRED_LABELS]
            costs = np.full(len(members), self.cost + math.log(self.size + 1))
            return Menu(members, costs, np.ones(len(members), dtype=bool))
        low, high = np.triu_indices(self.n_bins, 1)
        ends = (low > 0).astype(int) + (high < last)
        kept = (ends < 2) | (self.size <= len(_SHARES)) | ((low % 2 == 1) & (high % 2 == 1))
        low, high = np.append(low[kept], last), np.append(high[kept], last + 1)
        members = 1.0 * ((bins >= low[:, None]) & (bins < high[:, None]))
        counts, ends = np.bincount(self.bins, minlength=self.n_bins), np.append(ends[kept], 0)
        shares = np.maximum(members @ counts, 1) / counts.sum()
        costs = np.array(list(map(self.cost_of_ends, ends.tolist(), shares.tolist())))
        return Menu(members, costs, ends < 2)

    def cost_of_ends(self, ends: int, share: float) -> float:
        """Of a condition on a number with so many cut-offs, which holds this share of the rows."""
        if ends < 2:
            places = min(CUT_OFF_COST, math.log(max(self.size - 1, 1)))
            return self.cost + math.log(2) + ends * places
        return self.cost + min(2 * CUT_OFF_COST - math.log(share), 2 * math.log(self.size))

    def cost_of_labels(self, chosen: int, among: int) -> float:
        ways = math.lgamma(among + 1) - math.lgamma(chosen + 1) - math.lgamma(among - chosen + 1)
        return self.cost + ways + math.log(min(chosen, max(among - chosen, 1)))


@dataclass(frozen=True, eq=False)
class Side:
    """A condition on one covariate: a set of labels, a run of values, or being missing."""

    axis: Axis
    members: Bools
    """By code."""
    cost: float

    @cached_property
    def rows(self) -> Bools:
        return self.members.take(self.axis.codes)

    @cached_property
    def run(self) -> tuple[int, int] | None:
        """The first code and the one past the last, for a condition with a cut-off."""
        if not self.axis.ordered or self.members[-1] or self.members[:-1].all():
            return None
        low = int(self.members.argmax())
        return low, low + int(self.members.sum())

    @property
    def ends(self) -> list[int]:
        """Which ends of the run are cut-offs: 0 for the lower, and 1 for the upper."""
        return [end for end in (0, 1) if self.run and self.run[end] != end * self.axis.size]


Kind = tuple[Side, ...]


def run_of(axis: Axis, low: int, high: int, share: float) -> Side:
    members = np.zeros(axis.size + 1, dtype=bool)
    members[low:high] = True
    return Side(axis, members, axis.cost_of_ends(int(low > 0) + int(high < axis.size), share))


def rows_of(kind: Sequence[Side], among: Bools) -> Bools:
    for side in kind:
        among = among & side.rows
    return among


def besides(kind: Kind, side: Side) -> Kind:
    return tuple(other for other in kind if other is not side)


def axes_of(x: Floats, levels: Ints, features: Sequence[int]) -> list[Axis]:
    """Of those among the `features` that vary."""
    ranked = []
    for feature in features:
        values = np.ascontiguousarray(x[:, feature])
        known = ~np.isnan(values)
        distinct, ranks = np.unique(values[known], return_inverse=True)
        if len(distinct) + (not known.all()) > 1:
            codes = np.full(len(x), len(distinct), dtype=np.min_scalar_type(len(distinct)))
            codes[known] = ranks
            ranked.append((feature, codes, len(distinct)))
    cost = math.log(max(len(ranked), 1))
    return [Axis(j, x[:, j], codes, size, not levels[j], cost) for j, codes, size in ranked]
