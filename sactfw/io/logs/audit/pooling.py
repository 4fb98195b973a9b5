"""Several sites or runs in one table, read as if they shared one queue."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sactfw.constants.audit import FEWEST_ROWS_TO_AUDIT, MOST_POOLED_RUNS, OWN_QUEUE_STEP_RATIO
from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.logs.audit.congestion import better_felt, queue_within, wait_apart
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.audit.sampling import are_many, impossible_rises


def question_pooling(whole: Record) -> bool:
    """Whether the log is shown to be pooled."""
    if whole.timeline.times is None or "trajectory" in whole.keys:
        return False
    record, passes = whole.head, _passes(whole)
    passes = None if passes is None else passes[: len(record)]
    rebuilds = bool(record.rebuilt) and record.departure is not None
    jumps = are_many(impossible_rises(record))
    # A logged queue that steps as one queue must is one, however the file is sorted.
    if not (rebuilds or jumps or (passes is not None and not record.logged)):
        return False
    suspect = None
    for name, group, is_pass in _groupings(record, passes):
        if _go_elsewhere(record, group):
            continue
        if rebuilds:
            assert record.departure is not None
            own, shared = (queue_within(record, by, record.departure) for by in (group, record.run))
            # A kind of unit may have slow spells of its own, even in a queue that all share.
            verdict = better_felt(record, own, shared, group, by_stays=is_pass)
            if verdict == 0 and wait_apart(record, own, shared, group):
                suspect = suspect or _pooled(name, group)
        else:
            verdict = _moves_apart(record, group, name) if jumps or is_pass else 0
        if verdict > 0:
            record.warn(flaw(_pooled(name, group)))
            return True
        if verdict == 0 and is_pass and name:
            suspect = suspect or (
                f"Time starts again with each value of '{name}'. If those are separate sites or "
                f"runs, their queues are being mixed, so set log.trajectory={name}. If they share "
                "one queue, set log.trajectory=[]."
            )
    if suspect:
        record.warn(suspect)
    return False


def _go_elsewhere(record: Record, group: Ints) -> bool:
    """Kinds that go to different queues or stations are read as apart already."""
    if record.paths is not None:
        return any(are_few(record.joined[group == one]) for one in range(group.max() + 1))
    members = [group[record.joining(queue)] for queue in record.rebuilt]
    return len(members) > 1 and all(
        are_few(own != np.bincount(own).argmax()) for own in members if len(own)
    )


def _pooled(name: str | None, group: Ints) -> str:
    parts, remedy = (
        (f"values of '{name}'", f"Set log.trajectory={name}")
        if name
        else (
            "stretches of rows in which time starts again",
            "Number them in a column, and name it in log.trajectory",
        )
    )
    return (
        f"The {group.max() + 1} {parts} each seem to have a queue of their own, as separate sites "
        f"or runs do, but are read as sharing one. {remedy}. If they do share one queue, set "
        "log.trajectory=[]."
    )


def _passes(record: Record) -> Ints | None:
    """Each row's pass, if the file goes through the same period several times."""
    filed = np.argsort(record.rows)
    steps = np.diff(record.arrival[filed])
    steps = -steps if np.sign(steps).sum() < 0 else steps
    restarts = steps < -np.ptp(record.arrival) / 4
    if not 0 < restarts.sum() < len(record) / FEWEST_ROWS_TO_AUDIT:
        return None
    passes = np.zeros(len(record), dtype=int)
    passes[filed[1:]] = np.cumsum(restarts)
    return passes


def _groupings(record: Record, passes: Ints | None) -> Iterator[tuple[str | None, Ints, bool]]:
    """Groups that run side by side, each with its column and whether the file goes by it."""
    found = []
    for cells in record.columns(None, "state"):
        if cells.name in record.logged:
            continue
        group = combined(codes_of(cells.text))
        if _run_side_by_side(group):
            is_pass = passes is not None and _are_the_same(group, passes)
            found.append((cells.name, group, is_pass))
    yield from sorted(found, key=lambda grouping: not grouping[2])
    unnamed = passes is not None and not any(is_pass for _, _, is_pass in found)
    if passes is not None and unnamed and _run_side_by_side(group := combined(passes)):
        yield None, group, True


def _run_side_by_side(group: Ints) -> bool:
    """Unlike months or shifts, which take turns."""
    shares = np.bincount(group) / len(group)
    if not 1 < len(shares) <= min(MOST_POOLED_RUNS, len(group) / FEWEST_ROWS_TO_AUDIT):
        return False
    by_chance = 1 - shares @ shares
    return bool(by_chance > 0.1 and np.mean(np.diff(group) != 0) > by_chance / 2)


def _are_the_same(one: Ints, other: Ints) -> bool:
    return bool(combined(one, other).max() == one.max() == combined(other).max())


def _moves_apart(record: Record, group: Ints, name: str | None) -> int:
    """1 if a logged state moves far less within groups than between rows, and -1 if far more."""
    ratios = []
    for column in record.logged or [n for n in record.counts if n != name and n in record.source]:
        lengths: Floats = record.counts[column]
        within = pd.Series(lengths).groupby(group).diff().abs().mean()
        if within > 0:
            ratios.append(within / np.abs(np.diff(lengths)).mean())
    if min(ratios, default=1) < OWN_QUEUE_STEP_RATIO:
        return 1
    return -1 * (max(ratios, default=1) > 1)
