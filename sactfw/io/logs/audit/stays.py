"""Stays that outlast all others, and a rebuilt queue that only grows."""

import numpy as np

from sactfw.constants.reading import (
    FEWEST_STAYS_TO_JUDGE,
    FEWEST_STUCK_TO_REFUSE,
    GROWING_QUEUE_CORRELATION,
    GROWING_QUEUE_LENGTH,
    GROWING_QUEUE_RATIO,
    HARMLESS_STUCK_SHARE,
    LONG_STAY_GAP_RATIO,
    LONG_STAY_LOG_SHARE,
    LONG_STAY_RATIO,
    NOTICEABLE_LONG_STAY_SHARE,
    OVERDUE_STAY_RATIO,
    STUCK_FLAW_SHARE,
    STUCK_REFUSAL_SHARE,
)
from sactfw.core.arrays import Bools, Floats
from sactfw.core.errors import OpenChoice, SactError
from sactfw.core.remarks import flaw
from sactfw.io.cells.departures import Moments
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted
from sactfw.io.cells.timeline import Timeline
from sactfw.io.keys import Keys
from sactfw.io.logs.audit.clocks import clock_faults
from sactfw.io.logs.audit.record import Record


def question_long_stays(
    table: Table, timeline: Timeline, keys: Keys, joined: Bools, departure: Floats, left: Moments
) -> Bools:
    """Gives the rows to leave out, which are none unless log.faulty_stays=drop."""
    none, stay = np.zeros(len(table), dtype=bool), departure - timeline.instant
    ended = joined & np.isfinite(stay)
    if not ended.any() or keys.get("faulty_stays") == "keep":
        return none
    ends, length = np.zeros(timeline.run.max() + 1), 0.0
    for rows in timeline.runs():
        ends[timeline.run[rows[-1]]] = timeline.instant[rows[-1]]
        length = max(length, np.ptp(timeline.instant[rows]))
    held = np.where(joined, np.minimum(stay, ends[timeline.run] - timeline.instant), 0)
    too_long = ended & (stay > _fence(stay[ended], length))
    too_long &= held[too_long].sum() > NOTICEABLE_LONG_STAY_SHARE * held.sum()
    overdue = joined & ~ended & (held > OVERDUE_STAY_RATIO * stay[ended & ~too_long].max())
    stuck = too_long | overdue
    if not stuck.any() or keys.get("faulty_stays") == "drop":
        return stuck
    share = held[stuck].sum() / held.sum()
    wordings = [
        (overdue, "No departure is logged in {}, far longer ago than any other unit stayed."),
        (too_long, "The stay in {} is far longer than any plausible one."),
    ]
    causes = [wording.format(table.name_rows(rows)) for rows, wording in wordings if rows.any()]
    causes.append(f"Those units make up {max(share, 0.01):.0%} of the rebuilt queue.")
    stops = share > STUCK_REFUSAL_SHARE and stuck.sum() >= FEWEST_STUCK_TO_REFUSE
    if faults := list(clock_faults(timeline, left, keys)):  # Dropping rows would not mend those.
        if stops:
            raise SactError(" ".join(["The queue would only grow.", *causes, *faults]))
        for fault in faults:
            table.remarks.warn(flaw(fault))
        return none
    text = " ".join(
        [
            *causes,
            *table.remarks.placeholders,
            "Fill in when they left, or leave them out with log.faulty_stays=drop. If they really "
            "stayed, set log.faulty_stays=keep.",
        ]
    )
    if stops:
        raise OpenChoice(f"The queue would only grow. {text}", "faulty_stays", "drop")
    table.remarks.warn(
        flaw(text) if share > STUCK_FLAW_SHARE else text, harmless=share < HARMLESS_STUCK_SHARE
    )
    return none


def question_growth(record: Record) -> None:
    """For a rebuilt queue that ends longer than it ever was early on."""
    rows = record.longest_run
    tenth = len(rows) // 10
    if not tenth or record.departure is None or record.keys.get("faulty_stays") == "keep":
        return
    for queue in record.rebuilt:
        lengths = record.counts[queue][rows]
        early, late = lengths[: 5 * tenth].max(), lengths[-tenth:].min()
        if late < max(GROWING_QUEUE_LENGTH, GROWING_QUEUE_RATIO * early):
            continue
        if np.corrcoef(lengths, np.arange(len(rows)))[0, 1] > GROWING_QUEUE_CORRELATION:
            staying = record.still_in(queue, record.arrival[rows[-1]])
            staying &= record.run == record.run[rows[0]]
            record.warn(
                flaw(
                    f"The rebuilt queue '{queue}' only grows, from {lengths[:tenth].mean():,.0f} "
                    f"at first to {counted(int(staying.sum()), 'unit')} at the end: "
                    f"{record.table.name_rows(staying)}. Check that their departures are right "
                    "and in the unit that you mean. If so, the log is too short for its stays, or "
                    "the service is overloaded."
                )
            )


def _fence(stays: Floats, length: float) -> float:
    """Far out on a logarithmic scale, and long beside the usual stay or the log itself."""
    stays = stays[stays > 0]
    if len(stays) < FEWEST_STAYS_TO_JUDGE:
        return np.inf
    low, middle, high = np.quantile(stays, [0.2, 0.4, 0.6])
    far_out = high * max((high / low) ** 4, 10)
    fence = max(far_out, min(LONG_STAY_RATIO * middle, LONG_STAY_LOG_SHARE * length))
    # Or a few beyond a wide gap, among stays that are spread out themselves.
    top = np.sort(stays)[-(len(stays) // 10) :]
    apart = np.flatnonzero(top[1:] > LONG_STAY_GAP_RATIO * top[:-1])
    return min(fence, top[apart[0]]) if len(apart) and high > 1.2 * low else fence
