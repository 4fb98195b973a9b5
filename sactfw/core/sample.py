"""A log as plain arrays: all that a learner, kernel estimator or method sees."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.constraints import HardRule
from sactfw.core.schema import Schema
from sactfw.core.service import Service, Stays
from sactfw.core.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Sample:
    """Each row carries its own transition, so any subset of the rows is a sample too."""

    space: StateSpace
    x: Floats
    """Rows by covariates. A category is its level's position; what is missing is NaN."""
    levels: Ints
    """For each covariate, its number of levels, or 0 for a number."""
    state: Ints
    """Positions in `space`."""
    action: Ints
    """Positions among the actions, control first."""
    reward: Floats
    """The outcome, negated where lower is better, and NaN where missing."""
    next_state: Ints
    """The state at the next decision, or -1 where the log does not show it."""
    gap: Floats | None
    """The inter-arrival time, NaN where `next_state` is -1. None without times."""
    block: Ints
    """Rows of different blocks are independent, or nearly so. Never split one."""
    propensity: Floats | None = None
    """Rows by actions: the logging policy's probabilities, given or estimated out of fold."""
    _: KW_ONLY
    stays: Stays | None = None
    """Each unit's wait and work, where the log has departures and queues."""
    service: Service | None = None
    """Set with `stays`. Like `space`, it is of the whole log whichever rows are taken."""
    cluster: Ints | None = None
    """Rows of one cluster are not independent either, and folds keep them together instead."""
    names: tuple[str, ...] = ()
    """For each column of `x`, its name in the log."""
    roles: tuple[str, ...] = ()
    """For each column of `x`: "covariate", "proposal" (the staff's), "text" (a score of it), "rule"
    (only hard rules and limits may read it), or for `learns_waits` "wait" and "gave_up"."""
    parts: Floats | None = None
    """Rows by the parts of a weighted outcome, as logged, in the order of `Schema.weights`."""
    answered: Floats | None = None
    """Where outcomes are missing at random, each row's chance of having one. With `parts`, it is
    the least of their chances."""
    untried: tuple[HardRule, ...] = ()
    """The kinds of unit that hardly ever got an action, unless models may extrapolate to them."""
    case: Ints | None = None
    """Set with `service`: each row's position among its arrivals."""
    contrasts: Floats | None = None
    """With `log.potential_outcomes`, rows by actions: each action's reward less `reward`."""

    def __len__(self) -> int:
        return len(self.action)

    @property
    def n_actions(self) -> int:
        return self.space.n_actions

    @property
    def s(self) -> Floats:
        """Rows by state columns."""
        return self.space.values.take(self.state, axis=0)

    @property
    def free(self) -> Bools:
        """The rows where there was a choice, which alone show an effect."""
        return ~self.space.forced[self.state]

    @property
    def of_text(self) -> Ints:
        """The columns of `x` that are a text's scores."""
        return np.flatnonzero([role == "text" for role in self.roles])

    @property
    def features(self) -> Floats:
        """Covariates, then state columns."""
        return np.hstack([self.x, self.s])

    @property
    def feature_levels(self) -> Ints:
        return np.concatenate([self.levels, self.space.levels])

    @property
    def groups(self) -> Ints:
        """What a holdout must not split: the clusters, or without any the blocks."""
        return self.block if self.cluster is None else self.cluster

    def variance_of_sum(self, terms: Floats) -> float:
        """Of one term for each row, allowing for blocks and clusters."""
        terms = terms - terms.mean()
        by_rows, sums = terms @ terms, np.bincount(self.block, terms)
        return float(max(by_rows, sums @ sums) + self.added_by_clusters(terms))

    def added_by_clusters(self, terms: Floats) -> float:
        """The covariance of a cluster's rows in different blocks, as in two-way clustering."""
        if self.cluster is None:
            return 0.0
        terms, sizes = terms - terms.mean(), np.bincount(self.cluster)
        cell = np.unique(self.block * len(sizes) + self.cluster, return_inverse=True)[1]
        whole, parts = np.bincount(self.cluster, terms), np.bincount(cell, terms)
        unbiased = whole @ whole / max(1 - float(sizes @ sizes) / len(terms) ** 2, 0.5)
        return float(max(unbiased - parts @ parts, 0.0))

    def cell_counts(self, weights: Floats | None = None) -> Floats:
        """States by actions: the number of rows, or the sum of their weights."""
        cell = self.state * self.n_actions + self.action
        totals = np.bincount(cell, weights, self.space.feasible.size)
        return totals.reshape(-1, self.n_actions).astype(float)

    def take(self, rows: Bools | Ints) -> "Sample":
        rows = np.arange(len(self))[rows]  # A mask would be searched again for each array.
        return replace(
            self,
            x=self.x.take(rows, axis=0),
            state=self.state[rows],
            action=self.action[rows],
            reward=self.reward[rows],
            next_state=self.next_state[rows],
            gap=None if self.gap is None else self.gap[rows],
            block=self.block[rows],
            propensity=None if self.propensity is None else self.propensity.take(rows, axis=0),
            stays=None if self.stays is None else self.stays.take(rows),
            cluster=None if self.cluster is None else self.cluster[rows],
            parts=None if self.parts is None else self.parts[rows],
            answered=None if self.answered is None else self.answered[rows],
            case=None if self.case is None else self.case[rows],
            contrasts=None if self.contrasts is None else self.contrasts[rows],
        )

    def thinned(self, most: int) -> "Sample":
        """At most this many rows, evenly spaced."""
        return self.take(np.arange(0, len(self), len(self) // most + 1))

    def onto(self, space: StateSpace) -> "Sample":
        """With each row in its state's nearest in another space."""
        if space is self.space:
            return self
        nearest = space.locate(self.space.values)
        after = np.where(self.next_state >= 0, nearest[self.next_state], -1)
        return replace(self, space=space, state=nearest[self.state], next_state=after)

    def folds(self, count: int, seed: int) -> Ints:
        """A fold for each row: whole `groups`, put at random into folds of about equal size."""
        _, block, sizes = np.unique(self.groups, return_inverse=True, return_counts=True)
        order = np.random.default_rng(seed).permutation(len(sizes))
        middles = np.cumsum(sizes[order]) - sizes[order] / 2
        fold_of_block = np.empty(len(sizes), dtype=int)
        fold_of_block[order] = np.unique(middles * count // len(self), return_inverse=True)[1]
        return fold_of_block[block]


@dataclass(frozen=True, eq=False)
class Prepared:
    """A sample, with what diagnostics and the summary need to know of its log."""

    sample: Sample
    schema: Schema
    block_cut: str
    """Where blocks were cut: "empty", "state" (the most visited), "stretches" (equal ones) or
    "periods" (a quota's)."""
    trajectory: Ints
    """For each row of the sample."""
    arrival_times: Floats | None
    """Of all rows of the log, the warm-up included."""
    notes: dict[str, str]
    warnings: tuple[str, ...]
    proposal: Ints | None = field(default=None, kw_only=True)
    """For each row of the sample, the action that staff proposed."""
    flaws: tuple[str, ...] = field(default=(), kw_only=True)
    """The reader's warnings that leave no value to rely on."""
    groups: Mapping[str, Mapping[str, Bools]] = field(default_factory=dict, kw_only=True)
    """By column of `log.groups` and by label: the rows of the sample in that group."""
    recent: Bools | None = field(default=None, kw_only=True)
    """With `log.outcome_known_after`, the rows that came too late to have an outcome."""
