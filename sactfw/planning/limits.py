"""The search for the prices at which a family of rules meets its limits.

It is coordinate descent on the Lagrangian's dual, which is convex. The row of the bounds that is
furthest from its limit gets a new multiplier, by bracketing and false position, and so on until
every row is met and every priced row is met closely. It needs only the averages under each rule,
and no derivative, so it serves a solver's plans as well as a finished rule's raised thresholds.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from sactfw.constants.limits import LIMIT_TOLERANCE
from sactfw.core.arrays import Bools, Floats
from sactfw.core.trial import LongRun
from sactfw.planning.bounds import Gauge, Tariff

Answer = TypeVar("Answer")

FIRST_STEP, GROWTH, MOST_GROWTHS, MOST_NARROWINGS = 0.2, 3.0, 9, 8
OF_THE_FREE_LEVEL = (0.05, 0.15, 0.3, 0.5, 0.75)


@dataclass(frozen=True, eq=False)
class Attempt(Generic[Answer]):
    multipliers: Floats
    tariff: Tariff
    answer: Answer
    run: LongRun
    excess: Floats
    """By row: how far it is over its limit, in tolerances."""

    @property
    def met(self) -> bool:
        return bool((self.excess <= 0).all())


@dataclass(eq=False)
class Search(Generic[Answer]):
    gauge: Gauge
    family: Callable[[Tariff], tuple[Answer, LongRun]]
    """Gives the rule that answers a tariff, in any form, and its long run on the gauge's trial."""
    spread: float
    """About how large the effects are, which sets the first step."""
    most_attempts: int
    """For each of the bounds' averages."""
    tolerance: float = LIMIT_TOLERANCE
    attempts: list[Attempt[Answer]] = field(default_factory=list, init=False)

    def run(self, start: Floats | None = None) -> Attempt[Answer]:
        """The best attempt that meets the limits, or else the nearest."""
        now = self._attempt(np.zeros(len(self.gauge.bounds.values)) if start is None else start)
        # A row whose average jumps past its limit cannot come closer until another has moved.
        stuck = np.zeros(len(now.excess), dtype=bool)
        while len(self.attempts) < self.most_attempts * len(self.gauge.bounds.averages):
            slack = np.where(now.multipliers > 0, -now.excess - 1, 0)
            wrong = np.where(now.excess > 0, now.excess + 1, slack) * ~stuck
            if wrong[row := int(wrong.argmax())] <= 0:
                break
            before, now = now, self._along(row, now)
            stuck &= np.abs(now.excess - before.excess) < 1
            stuck[row] = not _close(now.excess[row])
        return self.best

    @property
    def best(self) -> Attempt[Answer]:
        if met := [each for each in self.attempts if each.met]:
            # Of two rules that the trial can hardly tell apart, the one with less slack is better.
            return min(met, key=lambda each: (self._unused(each) > 0, -each.run.reward))
        nearest = min(each.excess.max() for each in self.attempts)
        return next(each for each in self.attempts if each.excess.max() <= nearest + 0.5)

    @property
    def binding(self) -> Bools:
        return np.bincount(self.gauge.bounds.owner, self.best.multipliers) > 0

    def trade(self, limit: int) -> tuple[Floats, Floats]:
        bounds, best = self.gauge.bounds, self.best
        own = bounds.owner == limit
        start = np.where(own, 0, best.multipliers)
        loose = bounds.with_value(limit, bounds.values[own][0] + 1e9 * bounds.scales[own][0])
        free = self._anew(replace(self.gauge, bounds=loose), start)
        highest, asked = (self.gauge.levels(each.run)[limit] for each in (free, best))
        lowest = 0.0
        if bounds.limits[limit].model is not None:
            lowest = min(2 * asked - highest, highest - 2 * bounds.scales[own][0])
        points = [(highest, free.run.reward), (asked, best.run.reward)]
        for share in reversed(OF_THE_FREE_LEVEL):
            value = lowest + share * (highest - lowest)
            if abs(value - asked) < 0.06 * (highest - lowest):
                continue
            found = self._anew(replace(self.gauge, bounds=bounds.with_value(limit, value)), start)
            if not found.met:
                break
            points.append((self.gauge.levels(found.run)[limit], found.run.reward))
            start = found.multipliers
        levels, rewards = np.array(sorted(set(points))).T
        return levels, rewards - best.run.reward

    def _anew(self, gauge: Gauge, start: Floats) -> Attempt[Answer]:
        return replace(self, gauge=gauge).run(start)

    def _unused(self, attempt: Attempt[Answer]) -> float:
        return float(attempt.multipliers @ np.maximum(-attempt.excess - 1, 0))

    def _attempt(self, multipliers: Floats) -> Attempt[Answer]:
        bounds = self.gauge.bounds
        answer, run = self.family(tariff := bounds.tariff(multipliers))
        excess = (self.gauge.by_row(run) - bounds.values) / (self.tolerance * bounds.scales)
        self.attempts.append(Attempt(multipliers, tariff, answer, run, excess - 1e-6))
        return self.attempts[-1]

    def _along(self, row: int, now: Attempt[Answer]) -> Attempt[Answer]:
        """Moves one multiplier until its row is just met, or as far as it will go."""

        def at(multiplier: float) -> Attempt[Answer]:
            own = np.arange(len(now.multipliers)) == row
            return self._attempt(np.where(own, max(multiplier, 0.0), now.multipliers))

        direction, level = np.sign(now.excess[row]), self.gauge.by_row(now.run)[row]
        usual = FIRST_STEP * self.spread / self.gauge.bounds.reach(row, level)
        near, step = now, FIRST_STEP * now.multipliers[row] or usual
        for _ in range(MOST_GROWTHS):
            far = at(near.multipliers[row] + direction * step)
            unpriced = far.multipliers[row] == 0 and far.excess[row] <= 0
            if _close(far.excess[row]) or unpriced:
                return far
            if np.sign(far.excess[row]) != direction:
                break
            near, step = far, GROWTH * step
        else:
            return far
        over, under = (near, far) if direction > 0 else (far, near)
        for _ in range(MOST_NARROWINGS):
            # Kept off the ends, where false position would creep.
            share = (over.excess[row] + 0.5) / (over.excess[row] - under.excess[row])
            low, high = over.multipliers[row], under.multipliers[row]
            between = at(low + np.clip(share, 0.15, 0.75) * (high - low))
            if _close(between.excess[row]):
                return between
            over, under = (between, under) if between.excess[row] > 0 else (over, between)
        return under


def _close(excess: float) -> bool:
    return -1 <= excess <= 0
