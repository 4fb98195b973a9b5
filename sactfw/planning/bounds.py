"""Limits as linear bounds on long-run averages, and what their prices charge for an action.

With m the averages, every limit is some rows of A m ≤ b. `at_most` is one row, and parity has one
for each ordered pair of groups. With a multiplier λ ≥ 0 for each row, the best rule under the
limits is the best free rule for the reward less λ (A m - b).

A mean over those who join a queue, such as the wait w, is at most b where E[joins (w - b)] ≤ 0.
A group's share treated is E[in the group and treated] over the group's share of arrivals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from sactfw.constants.limits import SMALLEST_SHARE_SCALE, SMALLEST_WAIT_SCALE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.conditions import Condition
from sactfw.core.constraints import MEAN_WAIT, OF_WAITING, SHARE_ABANDONED, SHARE_TREATED, Limit
from sactfw.core.model import Blend, Model
from sactfw.core.models.simple import Points
from sactfw.core.sample import Sample
from sactfw.core.trial import LongRun, Units

ROWS_FOR_SCALE = 1000


@dataclass(frozen=True)
class WaitingCharge:
    """The price of a limit on waiting, for a stay's wait or giving up less the limit."""

    of: str
    station: int | None
    price: float
    limit: float


@dataclass(frozen=True, eq=False)
class Tariff:
    """What the limits' prices add to the cost of an action, in units of reward."""

    by_action: Floats
    weights: Floats
    """On each of the bounds' `terms`."""
    per_wait: float = 0.0
    per_abandonment: float = 0.0
    charges: tuple[WaitingCharge, ...] = ()
    """For a network, in place of those two and of their part in `by_action`."""

    def on(self, tables: Sequence[Floats]) -> Floats:
        """All but the charges for waiting, given each term's prediction for some units."""
        return sum(map(np.multiply, self.weights, tables), self.by_action)

    def for_waiting(self, wait: Floats, gave_up: Floats) -> Floats:
        return self.per_wait * wait + self.per_abandonment * gave_up

    def costs(self, terms: Sequence[Model]) -> tuple[Model, ...]:
        """The part that differs between units, as a rule's `costs`."""
        used = np.flatnonzero(self.weights).tolist()
        blend = Blend(tuple(terms[at] for at in used), tuple(self.weights[used].tolist()))
        return (blend,) if len(used) else ()


@dataclass(frozen=True, eq=False)
class Bounds:
    limits: tuple[Limit, ...]
    sample: Sample
    by_stay: bool = False
    """Whether waiting is charged for each stay, as in a network, and not by the action."""

    @property
    def watched(self) -> list[int | None]:
        """The stations at which waiting is limited, and None if it is along the whole path."""
        return list(dict.fromkeys(each.column for each in self.limits if each.of in OF_WAITING))

    @cached_property
    def averages(self) -> list[tuple[Limit, Condition | None]]:
        """m: each limit's average, or for parity each group's."""
        return [(each, group) for each in self.limits for group in each.groups.values() or [None]]

    @cached_property
    def matrix(self) -> Floats:
        """A."""
        unit, rows = np.eye(len(self.averages)), []
        for limit in self.limits:
            own = [unit[at] for at, (each, _) in enumerate(self.averages) if each is limit]
            rows += [one - other for one, other in permutations(own, 2)] if limit.groups else own
        return np.array(rows).reshape(len(rows), len(unit))

    @cached_property
    def owner(self) -> Ints:
        """For each row, its limit's position."""
        rows = [max(len(each.groups) * (len(each.groups) - 1), 1) for each in self.limits]
        return np.repeat(np.arange(len(rows)), rows)

    @cached_property
    def values(self) -> Floats:
        """b."""
        return np.array([limit.value for limit in self.limits])[self.owner]

    @cached_property
    def terms(self) -> list[Model]:
        """What a unit adds to each average in which units differ: a group's, or a part's."""
        treated = self._treated[None]
        terms = [
            limit.model if group is None else Points((group,), treated / self._share(group))
            for limit, group in self.averages
        ]
        return [term for term in terms if term is not None]

    @cached_property
    def scales(self) -> Floats:
        """For each row, the size against which to judge a distance from its limit."""
        scales = []
        for limit in self.limits:
            if limit.model is not None:
                scales.append(self._effect_on(limit.model) / 4)
            elif limit.of == MEAN_WAIT and (stays := self.sample.stays):
                scales.append(max(limit.value, SMALLEST_WAIT_SCALE * np.nanmean(stays.work)))
            else:
                scales.append(max(limit.value, SMALLEST_SHARE_SCALE))
        return np.maximum(scales, 1e-12)[self.owner]

    def reach(self, row: int, level: float) -> float:
        """About how much one decision adds to a row that stands at `level`."""
        limit = self.limits[self.owner[row]]
        if limit.model is not None:
            return self._effect_on(limit.model)
        if limit.of in OF_WAITING:
            return max(level, limit.value, 1e-12)
        groups = (self.averages[at][1] for at in np.flatnonzero(self.matrix[row]))
        return sum(1 if group is None else 1 / self._share(group) for group in groups)

    def tariff(self, multipliers: Floats) -> Tariff:
        prices = multipliers @ self.matrix
        by_limit = np.bincount(self.owner, multipliers, len(self.limits))
        by_action, joins = np.zeros(self.sample.n_actions), self.sample.space.joins >= 0
        whole = dict.fromkeys((SHARE_TREATED, *OF_WAITING), 0.0)
        charges = []
        for limit, price in zip(self.limits, by_limit, strict=True):
            if self.by_stay and limit.of in OF_WAITING:
                charges.append(WaitingCharge(limit.of, limit.column, price, limit.value))
            elif limit.model is None:
                by_action -= price * limit.value * (joins if limit.of in OF_WAITING else 1)
                whole[limit.of] += 0 if limit.groups else price
        by_unit = [group is not None or each.model is not None for each, group in self.averages]
        by_action += whole[SHARE_TREATED] * self._treated
        for_waiting = whole[MEAN_WAIT], whole[SHARE_ABANDONED], tuple(charges)
        return Tariff(by_action, prices[by_unit], *for_waiting)

    def with_value(self, position: int, value: float) -> "Bounds":
        limits = list(self.limits)
        limits[position] = replace(limits[position], value=value)
        return replace(self, limits=tuple(limits))

    @property
    def _treated(self) -> Floats:
        return (np.arange(self.sample.n_actions) > 0) * 1.0

    def _share(self, group: Condition) -> float:
        return max(float(group.holds(self.sample.x).mean()), 1 / len(self.sample))

    def _effect_on(self, model: Model) -> float:
        rows = self.sample.thinned(ROWS_FOR_SCALE)
        predictions = model.predict(rows.x, rows.s)
        return max(
            float(np.ptp(predictions, axis=1).mean()), 0.01 * float(predictions.std()), 1e-12
        )


@dataclass(frozen=True, eq=False)
class Gauge:
    """Reads the bounds off a trial's long runs."""

    bounds: Bounds
    trial: Units
    tables: Sequence[Floats]
    """Each of the bounds' terms, on the trial's units."""
    members: Sequence[Bools | None]
    """For each average, the units that it is over, or None for all."""
    offsets: Floats | float = field(default=0.0, kw_only=True)
    """By average: what the log shows the trial to miss."""
    margins: Floats | float = field(default=0.0, kw_only=True)
    """By row: how far under its limit to aim."""

    @staticmethod
    def of(bounds: Bounds, trial: Units) -> "Gauge":
        tables = [term.predict(trial.x, trial.s) for term in bounds.terms]
        members = [group.holds(trial.x) if group else None for _, group in bounds.averages]
        return Gauge(bounds, trial, tables, members)

    def means(self, run: LongRun) -> Floats:
        """m."""
        means, tables, treated = [], iter(self.tables), run.arrivals * (run.action > 0)
        for (limit, _), members in zip(self.bounds.averages, self.members, strict=True):
            if members is not None:
                next(tables)
                means.append(treated @ members / max(run.arrivals @ members, 1e-300))
            elif limit.model is not None:
                taken = next(tables)[np.arange(len(run.action)), run.action]
                means.append(run.arrivals @ taken / run.mean_gap)
            elif limit.station:
                means.append(run.at_stations.get((limit.of, limit.column), 0.0))
            else:
                means.append(treated.sum() if limit.of == SHARE_TREATED else getattr(run, limit.of))
        return np.array(means) + self.offsets

    def by_row(self, run: LongRun) -> Floats:
        """A m, with the margins."""
        return self.bounds.matrix @ self.means(run) + self.margins

    def levels(self, run: LongRun) -> Floats:
        """For each limit its average, or its widest gap, with the margin."""
        rows, owner = self.by_row(run), self.bounds.owner
        return np.array([rows[owner == at].max() for at in range(len(self.bounds.limits))])
