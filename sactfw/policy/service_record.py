"""How the service ran in the log that a policy learned from, so that a later change shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sactfw.constants.follow_up import (
    FEWEST_ROWS_A_PACE,
    FEWEST_WAITS_A_PHASE,
    FEWEST_WAITS_TO_COUNT_SERVERS,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.service import Pool

MOST_PACES = 100
WAIT_QUANTILES = (0.2, 0.4, 0.6, 0.8, 0.95)


@dataclass(frozen=True)
class PoolRecord:
    queues: Sequence[str]
    """If `ranked`, in the order of service."""
    ranked: bool
    servers: Sequence[float]
    """The mean at an arrival, in each phase of the cycle."""
    counted: Sequence[bool]
    """By phase: whether enough units waited for the times to show that number."""
    wobble: float
    """The root mean square of the number's distance from its phase's mean."""
    busiest: int
    """The most units that were there at once."""


@dataclass(frozen=True)
class Patience:
    """The cumulative hazard of giving up, at a few waits."""

    waits: Sequence[float]
    hazard: Sequence[float]
    gave_up: int


@dataclass(frozen=True)
class Pace:
    """After one action in one state: how many leave each queue before the next arrival."""

    state: Sequence[float]
    action: int
    rows: int
    leaving: Sequence[float]


@dataclass(frozen=True)
class ServiceRecord:
    longest: Mapping[str, float]
    """By queue."""
    pools: Sequence[PoolRecord]
    patience: Patience | None
    paces: Sequence[Pace]
    """Of the commonest states, unless the rule knows each unit's work."""

    @staticmethod
    def of(sample: Sample, schema: Schema, with_paces: bool = False) -> "ServiceRecord":
        names, service = schema.state_names, sample.service
        lengths = sample.s + sample.space.steps[sample.action]
        longest = {names[q]: float(lengths[:, q].max()) for q in counted_queues(sample, schema)}
        paces = _paces(sample, schema) if with_paces else []
        if service is None:
            return ServiceRecord(longest, [], None, paces)
        pools = [_pool(pool, sample, schema, lengths) for pool in service.pools]
        return ServiceRecord(longest, pools, _patience(sample), paces)

    @staticmethod
    def from_plain(plain: Mapping[str, Any]) -> "ServiceRecord":
        return ServiceRecord(
            plain["longest"],
            [PoolRecord(**pool) for pool in plain["pools"]],
            plain["patience"] and Patience(**plain["patience"]),
            [Pace(**pace) for pace in plain["paces"]],
        )


def counted_queues(sample: Sample, schema: Schema) -> list[int]:
    """Those whose state is a length, and not a bin of lengths or the count of a quota."""
    queues = [] if schema.quota else sample.space.queues.tolist()
    return [queue for queue in queues if schema.state[queue].edges is None]


def phases_of(sample: Sample) -> Ints:
    phase = sample.space.phase
    return sample.s[:, phase].astype(int) if phase >= 0 else np.zeros(len(sample), dtype=int)


def servers_met(pool: Pool, sample: Sample) -> Floats:
    """By each row, as the times show it where they can."""
    assert sample.service is not None
    return (pool.shown or pool.staffing).at(sample.service.time[sample.service.counted])


def waiting(sample: Sample) -> Bools:
    assert sample.stays is not None
    return (sample.stays.wait > 0) | sample.stays.gave_up


def visited(pool: Pool, sample: Sample, and_waited: bool = False) -> Bools:
    """By row: whether it made a stay there."""
    assert sample.service and sample.service.served
    paths, stays = sample.service.served.paths, sample.service.served.stays
    there = np.isin(paths.station, pool.queues) & (
        (stays.wait > 0) | stays.gave_up | (not and_waited)
    )
    assert sample.case is not None
    return np.isin(sample.case, paths.case[there])


def leaving(sample: Sample, queues: list[int]) -> Floats:
    """Rows by queues: how many left before the next arrival. NaN where the log does not show it."""
    space = sample.space
    left = sample.s + space.steps[sample.action] - space.values[sample.next_state]
    return np.where(sample.next_state[:, None] >= 0, left[:, queues], np.nan)


def _pool(pool: Pool, sample: Sample, schema: Schema, lengths: Floats) -> PoolRecord:
    phase, count = phases_of(sample), schema.cycle.phases if schema.cycle else 1
    servers, rows = servers_met(pool, sample), np.bincount(phase, minlength=count)
    means = np.where(rows, np.bincount(phase, servers, count) / rows.clip(1), servers.mean())
    waited = visited(pool, sample, and_waited=True)
    counted = np.bincount(phase, waited, count) >= FEWEST_WAITS_A_PHASE
    counted &= pool.shown is not None and waited.sum() >= FEWEST_WAITS_TO_COUNT_SERVERS
    apart = (servers - means[phase])[counted[phase]]
    return PoolRecord(
        [schema.state[queue].name for queue in pool.queues],
        pool.ranked,
        means.round(2).tolist(),
        counted.tolist(),
        round(float(np.sqrt(apart @ apart / max(len(apart), 1))), 2),
        int(lengths[:, pool.queues].sum(axis=1).max()),
    )


def _patience(sample: Sample) -> Patience | None:
    assert sample.stays is not None
    waited = waiting(sample)
    if waited.sum() < FEWEST_WAITS_TO_COUNT_SERVERS:
        return None
    order = np.argsort(sample.stays.wait[waited], kind="stable")
    waits, gave_up = sample.stays.wait[waited][order], sample.stays.gave_up[waited][order]
    hazard = np.cumsum([0, *(gave_up / np.arange(len(waits), 0, -1))])
    knots = sorted({0.0, *(float(f"{wait:.2g}") for wait in np.quantile(waits, WAIT_QUANTILES))})
    reached = np.searchsorted(waits, knots, side="right")
    return Patience(knots, hazard[reached].round(4).tolist(), int(gave_up[: reached[-1]].sum()))


def _paces(sample: Sample, schema: Schema) -> list[Pace]:
    queues, moves = counted_queues(sample, schema), sample.next_state >= 0
    if not queues:
        return []
    left, cell = leaving(sample, queues)[moves], sample.state * sample.n_actions + sample.action
    rows = np.bincount(cell[moves])
    totals = np.column_stack([np.bincount(cell[moves], column) for column in left.T])
    return [
        Pace(
            sample.space.values[at // sample.n_actions].tolist(),
            at % sample.n_actions,
            int(rows[at]),
            (totals[at] / rows[at]).round(3).tolist(),
        )
        for at in np.argsort(-rows, kind="stable")[:MOST_PACES].tolist()
        if rows[at] >= FEWEST_ROWS_A_PACE
    ]
