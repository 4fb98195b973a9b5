"""Each station's price of work against its length, over the lengths that the log shows."""

from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.models.paths import WORK, PathCost
from sactfw.report.subject import Subject

QUIET_TO_BUSY = (0.1, 0.5, 0.9)
# Near the log's longest length, prices rise only to keep the rule from going beyond it.
LONGEST_SHOWN = 0.99
FEWEST_LENGTHS = 3


@dataclass(frozen=True)
class PriceCurve:
    station: int
    """A state column."""
    usual: Ints
    """The lengths that the log's arrivals found when it was quiet, as usual and busy."""
    at_once: Floats | None
    later: Floats | None
    """Contexts by lengths from 0, for stays that begin at the decision and for those after it."""
    shares: Floats
    """Of the arrivals, by context."""
    pooled: bool
    """Whether a length is the sum over stations that share their servers."""


def price_curves(subject: Subject) -> list[PriceCurve]:
    cost = subject.policy.rule.path_cost
    return [_curve(subject, cost, station) for station in cost.stations.tolist()] if cost else []


def _curve(subject: Subject, cost: PathCost, station: int) -> PriceCurve:
    model, sample = cost.model, subject.sample
    legs = model.paths.legs
    here = legs.station == station
    pool = np.flatnonzero(model.reads[here.argmax()])
    found = sum(map(subject.lengths, pool.tolist()), np.zeros(1))
    *usual, top = np.quantile(found, [*QUIET_TO_BUSY, LONGEST_SHOWN], method="higher").astype(int)
    top = min(top, max(int(found.max()) - 1, usual[-1]))
    if subject.assessment:  # A changed service may run at other lengths than the log.
        means = subject.assessment.operations["policy"].mean_queues
        top = max(top, int(sum(means.get(subject.columns[j].name, 0) for j in pool)) + 1)
    lengths = np.arange(min(max(top, FEWEST_LENGTHS), sample.space.capacity[pool].sum()) + 1)
    prices = model.prices[..., WORK].take(lengths.astype(int), axis=2, mode="clip")

    def averaged(own: np.ndarray) -> Floats | None:
        weights = model.average[own, WORK] + 1e-300
        return np.average(prices[:, own], axis=1, weights=weights) if own.any() else None

    shares = np.bincount(model.context_of(sample.space.values), subject.visits, len(prices))
    timings = (averaged(here & legs.at_once), averaged(here & ~legs.at_once))
    usual_lengths = np.minimum(usual, len(lengths) - 1)
    return PriceCurve(station, usual_lengths, *timings, shares / shares.sum(), len(pool) > 1)
