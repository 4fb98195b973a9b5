"""Which of two readings of a queue is the real one: that which the log's own units felt."""

import numpy as np
import pandas as pd

from sactfw.constants.audit import QUEUE_AS_READ_ERRORS, RIVAL_QUEUE_ERRORS
from sactfw.core.arrays import Floats, Ints
from sactfw.io.cells.codes import combined
from sactfw.io.cells.queues import lengths_found
from sactfw.io.logs.audit.record import Record


def queue_within(record: Record, group: Ints, departure: Floats) -> Floats:
    """How many of its own group each arrival finds, in all queues together."""
    lengths, order = np.zeros(len(record)), np.argsort(group, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        lengths[rows] = lengths_found(record.arrival[rows], departure[rows], record.joined[rows])
    return lengths


def better_felt(
    record: Record, rival: Floats, as_read: Floats, group: Ints, by_stays: bool = True
) -> int:
    """1 if the log clearly bears out the rival, -1 if the queue as read, and otherwise 0.

    A long queue keeps units from joining, lengthens stays, and shows in any column that counts it.
    """
    signs: list[tuple[Floats, Ints]] = [(-1.0 * record.joined, group)]
    signs += [(record.counts[queue], group) for queue in record.logged]
    if by_stays and record.departure is not None:
        signs.append(_stays(record, group))
    leads = [_errors(rival, *sign) - _errors(as_read, *sign) for sign in signs]
    lead = max(leads, key=abs)
    return int(lead > RIVAL_QUEUE_ERRORS) - int(-lead > QUEUE_AS_READ_ERRORS)


def wait_apart(record: Record, own: Floats, shared: Floats, group: Ints) -> bool:
    """Whether stays grow with the group's own queue, and hardly with that of the others."""
    stays = _stays(record, group)
    by_others = _errors(shared - own, *stays)
    return _errors(own, *stays) > RIVAL_QUEUE_ERRORS * max(by_others, QUEUE_AS_READ_ERRORS)


def _stays(record: Record, group: Ints) -> tuple[Floats, Ints]:
    assert record.departure is not None
    stay = np.where(record.joined, record.departure - record.arrival, np.inf)
    return pd.Series(stay).replace(np.inf, np.nan).rank().to_numpy(), combined(group, record.action)


def _errors(lengths: Floats, sign: Floats, group: Ints) -> float:
    """How far the two rise together within groups, in standard errors, and at least 0."""
    seen = ~np.isnan(sign)
    group = group[seen]
    sizes = np.maximum(np.bincount(group), 1)
    x, y = (v[seen] - (np.bincount(group, v[seen]) / sizes)[group] for v in (lengths, sign))
    # Or a group that hardly joins, and so has a still queue, would count against the shared one.
    x /= np.sqrt(np.bincount(group, x**2) / sizes).clip(1e-9)[group]
    scale = np.sqrt((x @ x) * (y @ y))
    return max(float(x @ y / scale * np.sqrt(len(x))), 0.0) if scale > 1e-9 else 0.0
