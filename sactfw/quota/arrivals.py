"""The arrivals of a replay: the log's own periods, thinned or topped up for another demand."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.quota.periods import Periods


@dataclass(frozen=True, eq=False)
class Arrivals:
    """By period, and then in time order."""

    rows: Ints
    period: Ints
    others: Ints
    """What each finds used by units that the sample lacks."""
    luck: Floats
    """Uniform draws, which all rules that decide at random share."""


def arrivals_of(periods: Periods, demand: float, seed: int) -> Arrivals:
    """Further arrivals come from other periods of the same kind and about the same busyness."""
    generator, size = np.random.default_rng(seed), len(periods.period)
    luck = generator.random(size)
    if demand == 1:
        return Arrivals(np.arange(size), periods.period, periods.others, luck)
    time = periods.phase + generator.random(size)
    time = time[np.lexsort((time, periods.period))]
    copies = np.repeat(np.arange(int(np.ceil(demand))), size)
    kept = np.flatnonzero(generator.random(len(copies)) < demand - copies)
    rows, copy = kept % size, copies[kept]
    period = _hosts(periods, copies[-1] + 1, generator)[copy, periods.period[rows]]
    order = np.lexsort((time[rows], period))
    rows, copy, period = rows[order], copy[order], period[order]
    apart = period * (periods.others.max() + 1)
    others = np.maximum.accumulate(periods.others[rows] * (copy == 0) + apart) - apart
    return Arrivals(rows, period, others, luck[rows])


def _hosts(periods: Periods, copies: int, generator: np.random.Generator) -> Ints:
    """Copies by periods: where each copy of a period's arrivals goes. The first stays at home."""
    counts = np.bincount(periods.period)
    kind = periods.kind[counts.cumsum() - 1]
    hosts = np.empty((copies, len(counts)), dtype=int)
    for own in (np.flatnonzero(kind == each) for each in np.unique(kind)):
        # By a draw of each one's busyness given its count, part of which is only Poisson's chance.
        mean, variance = counts[own].mean(), counts[own].var()
        noise = np.sqrt(mean / max(1 - mean / max(variance, mean), 1e-6))
        ranked = own[np.argsort(counts[own] + generator.normal(0, noise, len(own)))]
        hosts[:, ranked] = [np.roll(ranked, -copy) for copy in range(copies)]
    return hosts
