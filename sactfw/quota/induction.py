"""Backward induction over one period.

With u of the quota used at time t, arrivals at the rate λ(t), and g a unit's greatest effect, the
value V of the rest of the period and the threshold c solve

    -dV(u, t)/dt = λ(t) E[(g - c(u, t))+],   c(u, t) = V(u, t) - V(u + 1, t),

with V = 0 when the quota is spent or the period ends. A rule sees only the phase, and not how busy
its period is. Its threshold is therefore the mean of c over the moments and the levels of busyness
at which arrivals meet that state.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from sactfw.constants.quota import MOST_USE_A_STEP, PLANNING_ROUNDS
from sactfw.core.arrays import Floats, Ints
from sactfw.quota.periods import Traffic

MOMENTS = 72


@dataclass(frozen=True, eq=False)
class Gains:
    """The distribution of g. The units whom a hard rule settles take no part in the choice."""

    rising: Floats
    above: Floats
    """At i, E[g; g is at least rising[i]], and 0 past the end. With the units always treated."""
    shares: Floats
    """Likewise the share of units."""

    @staticmethod
    def of(net: Floats) -> "Gains":
        """`net` is units by actions: the effect, or minus infinity where it is not allowed."""
        best, always = net[:, 1:].max(axis=1), np.isneginf(net[:, 0])
        rising = np.sort(best[~always & np.isfinite(best)] - net[~always & np.isfinite(best), 0])
        above = np.append(rising[::-1].cumsum()[::-1], 0.0) + best[always].sum()
        return Gains(
            rising, above / len(net), (np.arange(len(above))[::-1] + always.sum()) / len(net)
        )

    def past(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The share of units treated at each threshold, and the mean gain for each arrival."""
        at = self.rising.searchsorted(thresholds, side="right")
        return self.shares[at], self.above[at]


def thresholds(gains: Sequence[Gains], traffic: Traffic, counts: Floats) -> Floats:
    """Phases by all but the last of `counts`. `gains` has one for each phase."""
    usual = traffic.arrivals.mean(axis=0)
    parts = np.ceil(MOMENTS * usual / usual.sum()).clip(1).astype(int)
    phase, firsts = np.repeat(np.arange(len(parts)), parts), parts.cumsum() - parts
    arrivals, widths = (traffic.arrivals / parts)[:, phase], np.diff(counts)
    # A state that no arrival meets still needs a threshold.
    floor = 1e-9 * (arrivals[:, :, None] + 1e-9) * np.ones(len(widths))
    met = floor
    for turn in range(PLANNING_ROUNDS):
        if not turn or len(arrivals) > 1:
            costs = _costs(gains, phase, arrivals, traffic.others, widths, met / met.sum(axis=0))
        total, weight = (np.add.reduceat(each.sum(axis=0), firsts) for each in (met * costs, met))
        found = total / weight
        if turn + 1 < PLANNING_ROUNDS:
            shares = np.array([each.past(own)[0] for each, own in zip(gains, found, strict=True)])
            use = (shares + traffic.others[:, None])[phase]
            met = floor + visits(use, arrivals, widths)[:, :, :-1]
    return found


def visits(use: Floats, arrivals: Floats, widths: Floats) -> Floats:
    """Levels of busyness by spans of time by counts: the arrivals that find each, on average.

    `use` is spans by all but the last count: the treatments for each arrival. `arrivals` is levels
    by spans. Each span's pure-birth process is solved by uniformization.
    """
    chances = np.zeros((len(arrivals), len(widths) + 1))
    chances[:, 0] = 1
    found = np.empty((*arrivals.shape, chances.shape[1]))
    for span, (own, expected) in enumerate(zip(use, arrivals.T, strict=True)):
        rates = np.outer(expected, own / widths)
        fastest = max(rates.max(), 1e-9)
        moving, jumps = rates / fastest, np.arange(int(fastest + 5 * np.sqrt(fastest)) + 4)
        after = np.empty((len(jumps), *chances.shape))
        for jump in jumps:
            after[jump], moved = chances, chances[:, :-1] * moving
            chances[:, :-1] -= moved
            chances[:, 1:] += moved
        more = pdtrc(jumps, fastest)
        weights = np.array([more / more.sum(), -np.diff(np.r_[1, more[:-1], 0])])
        mean, chances = np.tensordot(weights, after, 1)
        found[:, span] = expected[:, None] * mean
    return found


def _costs(
    gains: Sequence[Gains],
    phase: Ints,
    arrivals: Floats,
    others: Floats,
    widths: Floats,
    belief: Floats,
) -> Floats:
    """Levels by moments by counts: c, under the rule that weighs the levels by `belief`."""
    values, costs = np.zeros((len(arrivals), len(widths) + 1)), np.zeros(belief.shape)
    for moment in reversed(range(len(phase))):
        left, expected = 1.0, arrivals[:, moment, None]
        while left > 0:
            cost = (values[:, :-1] - values[:, 1:]) / widths
            share, gain = gains[phase[moment]].past((belief[:, moment] * cost).sum(axis=0))
            use = share + others[phase[moment]]
            step = min(left, MOST_USE_A_STEP / (expected.max() * (use / widths).max() + 1e-12))
            values[:, :-1] += step * expected * (gain - use * cost)
            costs[:, moment] += step * (cost + (values[:, :-1] - values[:, 1:]) / widths) / 2
            left -= step
    return costs
