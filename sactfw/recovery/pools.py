"""Which queues share servers, in what order, and how many servers there are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.service import AMPLE, Pool, Staffing
from sactfw.recovery.counting import counted_staffing
from sactfw.recovery.likelihood import PENALTY, Likelihood
from sactfw.recovery.starts import Visitors
from sactfw.recovery.windows import Clock

# Without logged starts, so few who seem to give up are errors in the times or in the staffing.
STRAY_SHARE = 0.01
# A given number of servers is contradicted by this much log-likelihood, or this share of servers.
CONTRADICTED, FAR_OFF = 5 * PENALTY, 0.15

Servers = int | Mapping[int, int] | None
"""As `log.servers`, by state column."""


@dataclass(frozen=True, eq=False)
class Found:
    pool: Pool
    rows: Ints
    """Among all visitors."""
    start: Floats
    misfit: float
    """The error in the logged waits or, without starts, minus the log-likelihood."""
    given: bool
    rival: float | None = None
    """A number of servers that fits far better than the one given."""


def find_pools(
    visitors: Visitors, clock: Clock, queues: Sequence[int], ranked: Sequence[int], servers: Servers
) -> list[Found]:
    """`ranked` is `log.priority`. Without it, all queues share a pool if that fits better."""

    def fitted(own: Sequence[int], is_ranked: bool = False) -> Found:
        pool = Pool(tuple(own), Staffing.steady(AMPLE), is_ranked)
        return _fitted(visitors, clock, pool, servers_of(pool, servers))

    alone = [queue for queue in queues if queue not in ranked]
    if isinstance(servers, int) and len(alone) + bool(ranked) > 1:
        if ranked:
            raise SactError(
                "log.servers is one number, but the queues outside log.priority have servers of "
                "their own. Give them by queue, as in {urgent:3,other:2}."
            )
        apart = []
    else:
        apart = [*([fitted(ranked, True)] if ranked else []), *(fitted([q]) for q in alone)]
        if ranked or servers or len(queues) == 1 or all(found.pool.assumed for found in apart):
            return apart
    elapsed = visitors.departure - visitors.arrival
    if visitors.start is not None:
        elapsed = visitors.stays(visitors.start).wait
    order = sorted(queues, key=lambda queue: elapsed[visitors.queue == queue].mean())
    shared = min(fitted(order), fitted(order, True), key=lambda found: found.misfit)
    misfit = sum(found.misfit for found in apart)
    enough = misfit - PENALTY * (visitors.start is None)
    return [shared] if not apart or shared.misfit < enough else apart


def servers_of(pool: Pool, servers: Servers) -> int | None:
    if not isinstance(servers, Mapping):
        return servers
    counts = sorted({servers[queue] for queue in pool.queues if queue in servers})
    if len(counts) > 1:
        raise SactError(
            f"Queues that share one pool are given {' and '.join(map(str, counts))} servers. Give "
            "the pool's number for one of them."
        )
    return counts[0] if counts else None


def _fitted(everyone: Visitors, clock: Clock, pool: Pool, given: int | None) -> Found:
    rows = np.flatnonzero(np.isin(everyone.queue, pool.queues))
    rank = np.zeros(max(pool.queues) + 1, dtype=int)
    rank[list(pool.queues)] = pool.ranks
    visitors = replace(everyone.take(rows), rank=rank[everyone.queue[rows]])
    likelihood = Likelihood.of(visitors, clock) if visitors.start is None else None
    inferred = likelihood.best() if likelihood else counted_staffing(visitors, clock)
    staffing = Staffing.steady(given) if given else inferred or pool.staffing
    implied = visitors.starts_with(staffing)
    seen = inferred or Staffing.steady(visitors.most_present)
    count = float(seen.at(visitors.arrival).mean())
    if likelihood:
        misfit, start = -likelihood.total(staffing), implied
        contradicted = bool(given) and likelihood.total(seen) + misfit > CONTRADICTED
        if (strays := visitors.stays(start).gave_up).mean() < STRAY_SHARE:
            start = np.where(strays, visitors.arrival, start)
    else:
        assert visitors.start is not None
        start = visitors.start
        misfit = np.abs(visitors.stays(implied).wait - visitors.stays(start).wait).sum()
        short = count / given - 1 if given else 0.0
        contradicted = short > FAR_OFF or (short < -FAR_OFF and inferred is not None)
    pool = replace(pool, staffing=staffing, assumed=not (given or inferred))
    return Found(pool, rows, start, float(misfit), bool(given), count if contradicted else None)
