"""A floor under all stays, as when departures are stamped in another time zone."""

import numpy as np

from sactfw.constants.audit import (
    FEWEST_ROWS_TO_AUDIT,
    FLOOR_EDGE_SECONDS,
    FLOOR_EDGE_SHARE,
    FLOOR_OUTLIER_SHARE,
    HARMLESS_STAY_ERROR_SHARE,
)
from sactfw.core.arrays import Floats
from sactfw.core.remarks import flaw
from sactfw.io.cells.units import HOUR
from sactfw.io.logs.audit.congestion import better_felt, queue_within
from sactfw.io.logs.audit.record import Record

_OFFSETS = HOUR * np.sort([*range(-23, 24), *(np.arange(3.5, 11) * [[1], [-1]]).ravel()])


def offset_under(stays: Floats) -> float:
    """The largest difference between zones that all but a few stays exceed, if it matters."""
    stays = stays[np.isfinite(stays)]
    if len(stays) < FEWEST_ROWS_TO_AUDIT:
        return 0.0
    floor = np.quantile(stays, FLOOR_OUTLIER_SHARE, method="lower")
    if not _OFFSETS[0] <= floor < _OFFSETS[-1] + HOUR:
        return 0.0
    offset = float(_OFFSETS[floor >= _OFFSETS][-1])
    return offset if abs(offset) > HARMLESS_STAY_ERROR_SHARE * np.mean(stays - offset) else 0.0


def crowd_at(stays: Floats, offset: float) -> bool:
    """Whether many stays are just over `offset`, as the shortest are just over zero."""
    beyond = np.sort(stays[np.isfinite(stays)]) - offset
    low = beyond[max(len(beyond) // 50, FEWEST_ROWS_TO_AUDIT - 1)]
    scale = np.median(beyond) if offset < 0 else min(np.median(beyond), offset)
    return bool(low < max(FLOOR_EDGE_SHARE * scale, FLOOR_EDGE_SECONDS))


def question_floor(whole: Record) -> None:
    """A real least stay leaves the same floor, so it is a flaw only if the queue denies it."""
    record, left, times = whole.head, whole.left, whole.timeline.times
    if left is None or left.clock is None or times is None or not times.dated:
        return
    assert record.departure is not None
    stays = left.instant[record.rows] - record.arrival
    stays = stays[np.isfinite(stays) & (record.joined | (stays > 0))]
    if (offset := offset_under(stays)) <= 0:
        return
    rival, as_read = (queue_within(record, record.run, record.departure - by) for by in (offset, 0))
    verdict = better_felt(record, rival, as_read, record.run)
    hours = f"{offset / HOUR:g} hour{'s' * (offset != HOUR)}"
    symptom = (
        f"The shortest stays last just over {hours}, as when '{left.cells.name}' is in another "
        "time zone than the arrivals."
    )
    remedy = "Export both in one zone, or with their offsets from UTC."
    if verdict > 0:
        record.warn(
            flaw(
                f"{symptom} The rest of the log fits the queue far better with that much taken "
                f"off every stay, so the load is overstated. {remedy}"
            )
        )
    elif verdict == 0 and record.keys.get("faulty_stays") != "keep":
        crowded = crowd_at(stays, offset)
        if (crowded or np.median(stays) < 1.5 * offset) and not _are_booked(stays - offset):
            record.warn(
                f"{symptom} If so, the load is overstated. {remedy} If no stay can be shorter, "
                "set log.faulty_stays=keep.",
                harmless=not crowded,
            )


def _are_booked(beyond: Floats) -> bool:
    """Many end at the floor exactly, or the longer ones crowd at later quarter hours too."""
    overruns = beyond[beyond >= HOUR / 4] % (HOUR / 4)
    in_slots = len(overruns) > len(beyond) / 4 and np.median(overruns) < HOUR / 20
    return bool(in_slots or np.mean(beyond == 0) > FLOOR_EDGE_SHARE)
