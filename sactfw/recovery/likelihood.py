"""Staffing without logged starts: the one under which the stays are likeliest.

Each staffing splits every stay into a wait and work, or says that the unit gave up. Under the right
one, work has one narrow distribution whatever the queue. Under another, it takes in some waiting.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sactfw.constants.service import STAFFING_PENALTY, UNITS_AN_INFERRED_WINDOW
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.service import Staffing, Stays
from sactfw.recovery.starts import Sojourns
from sactfw.recovery.ticks import smallest_step, within_ticks
from sactfw.recovery.windows import Clock, Windows

BINS = 80
MOST_UNITS = 20_000
MOST_WINDOWS = 100
CANDIDATES = 24
ROUNDS = 3


@dataclass(frozen=True, eq=False)
class _Distributions:
    densities: Floats
    survivals: Floats
    """Both are queues by bins of log work, as logarithms."""
    hazard: float
    """The rate at which a waiting unit gives up."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    sojourns: Sojourns
    scored: Bools
    """The units that count in the likelihood. The others only hold servers."""
    windows: Windows
    tick: float

    @staticmethod
    def of(sojourns: Sojourns, clock: Clock) -> "Likelihood":
        """Sets up the likelihood. Of a long log it scores only runs of arrivals spread over it."""
        if clock.tick:
            # Otherwise the late arrivals of a tick, who find a longer queue, seem to stay longer.
            arrival = within_ticks(sojourns.arrival, clock.tick)
            late = clock.tick * np.random.default_rng(1).random(len(sojourns))
            departure = arrival + np.abs(sojourns.departure + late - arrival)
            sojourns = replace(sojourns, arrival=arrival, departure=departure)
        windows = clock.windows(1, min(len(clock.time) // UNITS_AN_INFERRED_WINDOW, MOST_WINDOWS))
        starts = np.arange(MOST_WINDOWS) * len(clock.time) // MOST_WINDOWS
        ends = np.minimum(starts + MOST_UNITS // MOST_WINDOWS, len(clock.time) - 1)
        begin, end = clock.time[starts], np.maximum.accumulate(clock.time[ends])
        before = np.searchsorted(begin, sojourns.arrival, side="right") - 1
        scored = sojourns.arrival <= end[before]
        kept = scored | (np.searchsorted(begin, sojourns.departure, side="right") - 1 > before)
        if not scored.any():
            scored = kept = np.ones(len(sojourns), dtype=bool)
        return Likelihood(sojourns.take(kept), scored[kept], windows, clock.tick)

    def total(self, staffing: Staffing) -> float:
        """The log-likelihood, less a penalty for waiting, for giving up and for each shift."""
        stays = self._stays(staffing)
        by_slot = staffing.at(self.windows.edges)[np.unique(self.windows.slot, True)[1]]
        claims = stays.wait.any() + int(stays.gave_up.any()) + np.count_nonzero(np.diff(by_slot))
        return float(
            self._terms(stays, self._distributions(stays)).sum() - STAFFING_PENALTY * claims
        )

    def best(self) -> Staffing | None:
        """The staffing with the highest `total`, or None if nobody seems to wait."""
        top = self.sojourns.most_present
        totals = {top: self.total(Staffing.steady(top))}
        counts = np.arange(1, top) if top < 2 * CANDIDATES else np.geomspace(1, top, CANDIDATES)
        while new := sorted(set(np.rint(counts).astype(int).tolist()) - totals.keys()):
            totals |= {count: self.total(Staffing.steady(count)) for count in new}
            tried = sorted(totals)
            at = tried.index(max(totals, key=totals.__getitem__))
            counts = np.linspace(tried[max(at - 1, 0)], tried[min(at + 1, len(tried) - 1)], 9)
        count = max(totals, key=totals.__getitem__)
        steady = Staffing.steady(count)
        shifts = self._shifts(steady, min(top, 3 * count + 3))
        if self.total(shifts) > totals[count] + 1e-6:
            return shifts
        return steady if count < top else None

    def _shifts(self, staffing: Staffing, most: int) -> Staffing:
        """Improves `staffing` by letting it differ between windows.

        Departures are known, so a window's likelihood hardly depends on others' staffing.
        """
        counts = np.unique(np.rint([*np.linspace(1, most, 2 * CANDIDATES), *staffing.servers]))
        candidates = [self._stays(Staffing.steady(count)) for count in counts]
        windows = self.windows
        slot = windows.slot[windows.of(self.sojourns.arrival[self.scored])]
        for _ in range(ROUNDS):
            fitted = self._distributions(self._stays(staffing))
            terms = [self._terms(stays, fitted) for stays in candidates]
            by_slot = np.array([np.bincount(slot, term, windows.slot.max() + 1) for term in terms])
            before, staffing = staffing, windows.staffing(counts[_path(by_slot.T)][windows.slot])
            if np.array_equal(before.servers, staffing.servers):
                break
        return staffing

    def _stays(self, staffing: Staffing) -> Stays:
        return self.sojourns.stays(self.sojourns.starts_with(staffing)).take(self.scored)

    def _distributions(self, stays: Stays) -> _Distributions:
        """Work's is Kaplan and Meier's. Otherwise all who stay on would seem to be waiting."""
        done, staying = (self._counts(stays, ended) for ended in (~stays.censored, stays.censored))
        followed = np.cumprod(1 - staying / np.maximum(_from_each_on(done + staying) - done, 1), 1)
        counts = done / np.hstack([np.ones((len(done), 1)), followed[:, :-1]]).clip(1e-300)
        unfinished = (done + staying - counts).sum(axis=1, keepdims=True).clip(0)
        smooth = gaussian_filter1d(counts, 1.0, axis=1) + 0.05
        total = smooth.sum(axis=1, keepdims=True) + unfinished
        shares = smooth / total
        beyond = _from_each_on(shares) + unfinished / total
        hazard = max(stays.gave_up.sum(), 0.5) / (stays.wait.sum() + self._scale[0])
        return _Distributions(np.log(shares / self._scale[1]), np.log(beyond), hazard)

    def _counts(self, stays: Stays, among: Bools) -> Ints:
        """Queues by bins of work: how many of these units were served."""
        served = among & ~np.isnan(stays.work)
        cell = self._queue[served] * BINS + np.rint(self._place(stays.work[served])[0]).astype(int)
        return np.bincount(cell, minlength=(self._queue.max() + 1) * BINS).reshape(-1, BINS)

    def _terms(self, stays: Stays, fitted: _Distributions) -> Floats:
        place, stretch = self._place(np.nan_to_num(stays.work))
        place, bins = place + self._queue * BINS, np.arange(fitted.densities.size)
        served = np.interp(place, bins, fitted.densities.ravel()) - stretch
        late = np.flatnonzero(stays.censored)
        served[late] = np.interp(place[late], bins, fitted.survivals.ravel())
        return np.where(stays.gave_up, np.log(fitted.hazard), served) - fitted.hazard * stays.wait

    def _place(self, work: Floats) -> tuple[Floats, Floats]:
        """The position of each amount of work among the bins, and its shifted logarithm."""
        shift, width = self._scale
        logarithm = np.log(work + shift)
        return np.minimum((logarithm - np.log(shift)) / width, BINS - 1), logarithm

    @cached_property
    def _queue(self) -> Ints:
        return self.sojourns.queue[self.scored]

    @cached_property
    def _scale(self) -> tuple[float, float]:
        """A shift that keeps a coarse clock's zeros from counting as a spike, and a bin's width."""
        stay = self.sojourns.departure - self.sojourns.arrival
        typical = float(np.median(stay)) or float(stay.mean()) or 1.0
        step = self.tick or smallest_step(stay)
        shift = max(2 * min(step, typical), typical / 100)
        return shift, float(np.log(2 + stay.max() / shift) / (BINS - 1))


def _from_each_on(by_bin: np.ndarray) -> np.ndarray:
    return np.cumsum(by_bin[:, ::-1], axis=1)[:, ::-1]


def _path(scores: Floats) -> Ints:
    """Viterbi's: a column for each row, with the most in total less a penalty for each change."""
    best, came_from, columns = scores[0], [], np.arange(scores.shape[1])
    for row in scores[1:]:
        stays = best >= best.max() - STAFFING_PENALTY
        came_from.append(np.where(stays, columns, best.argmax()))
        best = np.maximum(best, best.max() - STAFFING_PENALTY) + row
    path = [int(best.argmax())]
    for step in reversed(came_from):
        path.append(int(step[path[-1]]))
    return np.array(path[::-1])
