"""A pace that follows the load: servers who slow down with more to do, or hurry when a line forms.

With g(n) the pace at the load n, a stay's work is the integral of g over its time on a server. At
the true pace, work over its expectation m(x) does not depend on the load. So among stays that have
had the same share u of their expected work, services end at the rate g(n) h(u) / m(x), whatever the
hazard h. The pace is the one at which the services that end at each load number as many as that
rate gives. This is the log-rank equation of an accelerated failure time model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from sactfw.constants.networks import (
    PACE_KNOT_QUANTILES,
    PACE_SMOOTHING,
    PACE_TEST_LEVEL,
    PLAIN_PACE_CHANGE,
    SLOWDOWN_ERRORS,
    SLOWDOWN_QUANTILES,
    SMALLEST_PACE_CHANGE,
)
from sactfw.core.arrays import Bools, Floats, Ints, hats
from sactfw.core.paths import Paths
from sactfw.core.service import Staffing
from sactfw.network.model import Pace
from sactfw.recovery.counting import between

FEWEST_STAYS, HAZARD_BINS, FURTHEST_LOAD = 200, 12, 8
NEWTON_STEPS, DERIVATIVE_STEP, LONGEST_STEP = 6, 0.05, 0.5


@dataclass(frozen=True, eq=False)
class Load:
    """A pool's load over time: the number present, as if the usual servers were on duty."""

    moments: Floats
    level: Ints
    """From each moment on."""
    usual_servers: float

    @staticmethod
    def of(stays: Paths, staffing: Staffing, usual: float | None = None) -> "Load":
        moments = np.unique(np.concatenate([stays.arrival, stays.departure, staffing.times]))
        usual = usual or max(float(np.median(staffing.at(stays.arrival))), 1.0)
        present = between(stays.arrival, stays.departure, moments)
        level = np.rint(present * usual / np.maximum(staffing.at(moments), 1)).astype(int)
        return Load(moments, level, usual)

    def clock(self, pace: Floats) -> Floats:
        """The work done on a unit in service, from the first moment to each."""
        rates = pace[np.minimum(self.level[:-1], len(pace) - 1)]
        return np.append(0, np.cumsum(rates * np.diff(self.moments)))

    def work(self, pace: Floats, start: Floats, departure: Floats) -> Floats:
        began, ended = np.interp([start, departure], self.moments, self.clock(pace))
        return ended - began


def pace_of(
    load: Load, start: Floats, departure: Floats, ended: Bools, design: Floats, plain: bool = False
) -> Pace:
    """From served stays, with what is known of each one's work in the rows of `design`.

    With `plain`, the pace is steady unless its change at the usual loads is clear and large.
    """
    steady = Pace.steady()
    kept = np.flatnonzero(departure > start)
    if ended[kept].sum() < FEWEST_STAYS:
        return steady
    endings = _Endings(load, start[kept], departure[kept], ended[kept], design[kept])
    logs = np.zeros(len(endings.knots))
    if len(logs) < 2:
        return steady
    excess, information = endings.excess(logs)
    crowded = endings.crowded[:, endings.knots.astype(int)]
    spread = np.sqrt(((crowded @ information) * crowded).sum(axis=1).clip(0))
    slows = not plain and (crowded @ excess < -SLOWDOWN_ERRORS * spread - 1e-9).any()
    # A slowdown that the log cannot rule out is an error of the steady pace.
    unseen = np.exp(-endings.crowded / np.maximum(spread, 1)[:, None])[spread > 0]
    steady = Pace(np.ones(1), unseen, load.usual_servers)
    chance = chdtrc(len(logs) - 1, excess @ np.linalg.pinv(information, 1e-9) @ excess)
    if chance > PACE_TEST_LEVEL and not slows:
        return steady
    logs, covariance = _solved(endings, logs)
    change = np.ptp(logs if slows else endings.basis[endings.usual_levels] @ logs)
    if change < (PLAIN_PACE_CHANGE if plain else SMALLEST_PACE_CHANGE):
        return steady
    variances, axes = np.linalg.eigh(covariance)
    moved = logs + (axes * np.sqrt(variances.clip(0))).T[1:]
    falls = logs[-1] < logs[-3:-1].max() and endings.knots[-1] < load.usual_servers
    varied = np.array([endings.scaled(each, falls) for each in moved])
    known_to = endings.knots[-1] if falls else np.inf
    return Pace(endings.scaled(logs, falls), varied, load.usual_servers, known_to)


@dataclass(frozen=True, eq=False)
class _Endings:
    load: Load
    start: Floats
    departure: Floats
    ended: Bools
    design: Floats

    @cached_property
    def level_at_end(self) -> Ints:
        return self.load.level[np.searchsorted(self.load.moments, self.departure[self.ended]) - 1]

    @cached_property
    def usual_levels(self) -> Ints:
        return np.quantile(self.level_at_end, np.linspace(0.1, 0.9, 9)).astype(int)

    @cached_property
    def knots(self) -> Floats:
        knots = np.quantile(self.level_at_end, PACE_KNOT_QUANTILES, method="nearest")
        return np.union1d(knots, np.clip(round(self.load.usual_servers), knots[0], knots[-1]))

    @cached_property
    def basis(self) -> Floats:
        """Loads by knots."""
        return hats(np.arange(self.knots[-1] + 1), self.knots)

    @cached_property
    def crowded(self) -> Floats:
        """Rows by load: the logarithm of the number in service over a high one, if it is more."""
        high = np.quantile(self.level_at_end, SLOWDOWN_QUANTILES, method="nearest").clip(1)
        return np.log(np.maximum(self._in_service / high[:, None], 1))

    @cached_property
    def _in_service(self) -> Floats:
        """By load, to well beyond the log's."""
        return np.minimum(np.arange(FURTHEST_LOAD * self.knots[-1] + 1), self.load.usual_servers)

    def scaled(self, logs: Floats, falls: bool) -> Floats:
        """The pace at each load, such that the log's work adds up to its time on servers."""
        # Where the pace falls, nothing shows that a higher load would get more done in all.
        last, before = self.knots[-1], self.knots[-3:-1].clip(0.5)
        power = min(-1, *((logs[-1] - logs[-3:-1]) / np.log(last / before))) if falls else 0
        beyond = np.log(np.maximum(self._in_service / last, 1))
        pace = np.exp(hats(np.arange(len(beyond)), self.knots) @ logs + power * beyond)
        work = self.load.work(pace, self.start, self.departure)
        return pace * (self.departure - self.start).sum() / work.sum()

    def excess(self, logs: Floats) -> tuple[Floats, Floats]:
        """By knot, the services that ended less those expected, and the variance of that."""
        load, clock = self.load, self.load.clock(np.exp(self.basis @ logs))
        began, left = np.interp([self.start, self.departure], load.moments, clock)
        work = np.maximum(left - began, 1e-6 * np.median(left - began))
        expected = np.exp(self.design @ (self._regression @ np.log(work)))
        ratio = work / expected
        edges = np.quantile(ratio[self.ended], np.arange(HAZARD_BINS) / HAZARD_BINS)
        edges = np.unique([0, *edges[1:], ratio.max() * (1 + 1e-9)])
        reached = np.minimum(ratio[:, None], edges)
        exposure = np.diff(reached).sum(axis=0)
        if exposure.min() <= 1e-9 * exposure.sum():  # Stays of a fixed length show no pace.
            return np.zeros(len(logs)), np.zeros((len(logs), len(logs)))
        hazard = np.histogram(ratio[self.ended], edges)[0] / exposure
        # The total hazard on the clock is piecewise linear, and bends where a stay enters a bin.
        bends = np.diff(hazard, prepend=0, append=0) / expected[:, None]
        places = (began[:, None] + reached * expected[:, None]).ravel()
        order = np.argsort(places)
        slopes = np.cumsum(bends.ravel()[order])
        total = np.append(0, np.cumsum(slopes[:-1] * np.diff(places[order])))
        top = len(self.basis) - 1
        due = np.diff(np.interp(clock, places[order], total))
        due = np.bincount(np.minimum(load.level[:-1], top), due, top + 1).clip(0)
        seen = np.bincount(np.minimum(self.level_at_end, top), minlength=top + 1)
        apart = self.basis - due @ self.basis / due.sum()
        return (seen - due) @ apart, apart.T * due @ apart

    @cached_property
    def _regression(self) -> Floats:
        gram = self.design.T @ self.design
        return np.linalg.solve(gram + 1e-3 * np.eye(len(gram)), self.design.T)


def _solved(endings: _Endings, logs: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the pace at each knot, with its covariance. Their mean is left at 0."""
    changes = np.diff(np.eye(len(logs)), axis=0)
    penalty = PACE_SMOOTHING * changes.T @ changes
    centring = np.eye(len(logs)) - 1 / len(logs)

    def inverse_slope(at: Floats, excess: Floats) -> Floats:
        moved = (endings.excess(at + DERIVATIVE_STEP * step)[0] for step in np.eye(len(at)))
        slope = (excess[:, None] - np.column_stack(list(moved))) / DERIVATIVE_STEP
        return np.linalg.pinv(centring @ (slope + penalty) @ centring, 1e-9)

    for turn in range(NEWTON_STEPS):
        excess, information = endings.excess(logs)
        if turn in (0, NEWTON_STEPS // 2):
            inverse = inverse_slope(logs, excess)
        step = inverse @ (excess - penalty @ logs)
        logs = logs + step * min(1.0, LONGEST_STEP / (np.abs(step).max() + 1e-300))
    return logs, inverse @ information @ inverse.T
