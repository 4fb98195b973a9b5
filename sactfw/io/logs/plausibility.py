"""The last defence: a rebuilt queue that no real service would have, whatever the cause."""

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
    MIDNIGHT_FLAW_SHARE,
    NOTICEABLE_LONG_STAY_SHARE,
    OVERDUE_STAY_RATIO,
    STUCK_FLAW_SHARE,
    STUCK_REFUSAL_SHARE,
)
from sactfw.core.arrays import Bools, Floats
from sactfw.core.errors import OpenChoice, are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.placeholders import zero_clocks
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.units import DAY
from sactfw.io.keys import Keys


def question_long_stays(
    table: Table, timeline: Timeline, keys: Keys, joined: Bools, departure: Floats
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
    text = " ".join(
        [
            *causes,
            f"Those units make up {max(share, 0.01):.0%} of the rebuilt queue.",
            *table.remarks.placeholders,
            "Fill in when they left, or leave them out with log.faulty_stays=drop. If they really "
            "stayed, set log.faulty_stays=keep.",
        ]
    )
    if share > STUCK_REFUSAL_SHARE and stuck.sum() >= FEWEST_STUCK_TO_REFUSE:
        raise OpenChoice(f"The queue would only grow. {text}", "faulty_stays", "drop")
    table.remarks.warn(
        flaw(text) if share > STUCK_FLAW_SHARE else text, harmless=share < HARMLESS_STUCK_SHARE
    )
    return none


def question_midnights(table: Table, timeline: Timeline, keys: Keys) -> Bools:
    """A date without its time, or a nightly batch. Gives the rows to leave out."""
    none, times = np.zeros(len(table), dtype=bool), timeline.times
    if times is None or not times.dated or keys.get("faulty_stays") == "keep":
        return none
    midnight = zero_clocks(times.clock % DAY)
    if not midnight.any() or keys.get("faulty_stays") == "drop":
        return midnight
    text = (
        f"{counted(int(midnight.sum()), 'arrival')} are stamped 00:00:00 exactly, far more than at "
        f"any other time of day: {table.name_rows(midnight)}. If that means 'unknown', fill the "
        "times in, or set log.faulty_stays=drop. If they came then, set log.faulty_stays=keep."
    )
    table.remarks.warn(
        flaw(text) if midnight.mean() > MIDNIGHT_FLAW_SHARE else text, are_few(midnight)
    )
    return none


def question_strays(table: Table, timeline: Timeline) -> None:
    """A few arrivals that make the log more than twice as long as all the others do."""
    rows = max(timeline.runs(), key=len)
    instant, few = timeline.instant[rows], len(rows) // 50
    if timeline.times is None or not few:
        return
    gaps = np.diff(instant)
    cut = int(gaps.argmax()) + 1
    strays, rest = sorted([rows[:cut], rows[cut:]], key=len)
    if len(strays) <= few and gaps.max() > np.ptp(timeline.instant[rest]) > 0:
        marked = np.isin(np.arange(len(table)), strays)
        when = table.name_rows(marked)
        table.remarks.warn(
            f"The arrival in {when} is further from the others than their whole period is long, "
            "which distorts every rate. Correct the time, or add it to log.missing."
        )


def question_growth(
    table: Table, timeline: Timeline, queue: str, lengths: Floats, joined: Bools, departure: Floats
) -> None:
    """For a queue that ends longer than it ever was early on, and that nothing above explained."""
    rows = max(timeline.runs(), key=len)
    in_run, tenth = lengths[rows], len(rows) // 10
    if not tenth:
        return
    early, late = in_run[: 5 * tenth].max(), in_run[-tenth:].min()
    if late < max(GROWING_QUEUE_LENGTH, GROWING_QUEUE_RATIO * early):
        return
    if np.corrcoef(in_run, np.arange(len(in_run)))[0, 1] > GROWING_QUEUE_CORRELATION:
        staying = np.zeros(len(table), dtype=bool)
        staying[rows] = joined[rows] & (departure[rows] > timeline.instant[rows[-1]])
        table.remarks.warn(
            flaw(
                f"The rebuilt queue '{queue}' only grows, from {in_run[:tenth].mean():,.0f} at "
                f"first to {counted(int(staying.sum()), 'unit')} at the end: "
                f"{table.name_rows(staying)}. "
                "Check that their departures are right and in the unit that you mean. If so, the "
                "log is too short for its stays, or the service is overloaded."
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
