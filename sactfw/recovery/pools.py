"""Which queues share servers, in what order, and how many servers there are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.service import (
    FEWEST_SERVED_A_QUEUE,
    SERVERS_CONTRADICTED_BY,
    SERVERS_FAR_OFF_SHARE,
    STAFFING_PENALTY,
    STRAY_GIVING_UP_SHARE,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.service import AMPLE, Pool, Staffing
from sactfw.recovery.counting import counted_staffing
from sactfw.recovery.likelihood import Likelihood
from sactfw.recovery.starts import Sojourns
from sactfw.recovery.windows import Clock

Servers = int | Mapping[int, int] | None
"""As `log.servers`, by state column."""


@dataclass(frozen=True, eq=False)
class PoolFit:
    """One pool's staffing, and how well that explains its units' times."""

    pool: Pool
    rows: Ints
    """The positions of its units among all sojourns."""
    start: Floats
    loss: float
    """The error in the logged waits or, without starts, minus the log-likelihood."""
    given: bool
    """Whether `log.servers` gave the staffing."""
    inferred_servers: float | None = None
    """A number of servers that fits far better than the one given."""


def find_pools(
    sojourns: Sojourns, clock: Clock, queues: Sequence[int], ranked: Sequence[int], servers: Servers
) -> list[PoolFit]:
    """Groups the queues into pools, and fits the staffing of each.

    `ranked` is `log.priority`. Without it, all queues share a pool if that fits better.
    """

    def fitted(members: Sequence[int], is_ranked: bool = False) -> PoolFit:
        pool = Pool(tuple(members), Staffing.steady(AMPLE), is_ranked)
        return _fitted(sojourns, clock, pool, servers_of(pool, servers))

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
        if ranked or servers or len(queues) == 1 or all(fit.pool.assumed for fit in apart):
            return apart
    elapsed = sojourns.departure - sojourns.arrival
    if sojourns.start is not None:
        elapsed = sojourns.stays(sojourns.start).wait
    by_queue = {queue: elapsed[sojourns.queue == queue] for queue in queues}
    order = sorted(queues, key=lambda queue: by_queue[queue].mean() if len(by_queue[queue]) else 0)
    shared = min(fitted(order), fitted(order, True), key=lambda fit: fit.loss)
    loss = sum(fit.loss for fit in apart)
    enough = loss - STAFFING_PENALTY * (sojourns.start is None)
    return [shared] if not apart or shared.loss < enough else apart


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


def _fitted(everyone: Sojourns, clock: Clock, pool: Pool, given: int | None) -> PoolFit:
    rows = np.flatnonzero(np.isin(everyone.queue, pool.queues))
    if (everyone.departure > everyone.arrival)[rows].sum() < FEWEST_SERVED_A_QUEUE:
        return _hardly_visited(everyone, rows, pool, given)
    rank = np.zeros(max(pool.queues) + 1, dtype=int)
    rank[list(pool.queues)] = pool.ranks
    sojourns = replace(everyone.take(rows), rank=rank[everyone.queue[rows]])
    likelihood = Likelihood.of(sojourns, clock) if sojourns.start is None else None
    inferred = likelihood.best() if likelihood else counted_staffing(sojourns, clock)
    staffing = Staffing.steady(given) if given else inferred or pool.staffing
    implied = sojourns.starts_with(staffing)
    seen = inferred or Staffing.steady(sojourns.most_present)
    count = float(seen.at(sojourns.arrival).mean())
    if likelihood:
        loss, start = -likelihood.total(staffing), implied
        contradicted = bool(given) and likelihood.total(seen) + loss > SERVERS_CONTRADICTED_BY
        if (strays := sojourns.stays(start).gave_up).mean() < STRAY_GIVING_UP_SHARE:
            start = np.where(strays, sojourns.arrival, start)
    else:
        assert sojourns.start is not None
        start = sojourns.start
        loss = np.abs(sojourns.stays(implied).wait - sojourns.stays(start).wait).sum()
        short = count / given - 1 if given else 0.0
        contradicted = short > SERVERS_FAR_OFF_SHARE or (
            short < -SERVERS_FAR_OFF_SHARE and inferred is not None
        )
    pool = replace(pool, staffing=staffing, assumed=not (given or inferred), shown=inferred)
    return PoolFit(pool, rows, start, float(loss), bool(given), count if contradicted else None)


def _hardly_visited(everyone: Sojourns, rows: Ints, pool: Pool, given: int | None) -> PoolFit:
    """A station of a network whose few stays can show no staffing."""
    start = (everyone.arrival if everyone.start is None else everyone.start)[rows]
    pool = replace(pool, staffing=Staffing.steady(given or AMPLE), assumed=not given)
    return PoolFit(pool, rows, start, 0.0, bool(given))
