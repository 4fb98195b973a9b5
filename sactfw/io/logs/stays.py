"""Each unit's departure and start, with those that cannot be right refused or left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sactfw.constants.reading import (
    COARSE_STAMP_TIES,
    FEWEST_STAYS_TO_REFUSE,
    FEWEST_TICKS_A_STAY,
    MOST_FAULTY_STAY_SHARE,
    ROUGH_QUEUE_TICKS,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import OpenChoice, SactError, are_few
from sactfw.io.cells.departures import Moments, read_departures, read_moments
from sactfw.io.cells.table import Cells, Table
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.units import DAY
from sactfw.io.keys import Keys
from sactfw.io.logs.audit.clocks import clock_faults, question_midnights
from sactfw.io.logs.audit.stays import question_long_stays

_TICKS = {DAY: "whole days, with no time of day", 3600.0: "whole hours", 60.0: "whole minutes"}


@dataclass(frozen=True, eq=False)
class Stays:
    departure: Floats | None = None
    """Infinite for a unit that has not left."""
    start: Floats | None = None
    """NaN for a unit that was not served."""
    faulty: dict[str, Bools] = field(default_factory=dict)
    """By reason, the rows to leave out."""
    left: Moments | None = None
    """The departures as they were logged."""


def read_stays(
    table: Table, timeline: Timeline, keys: Keys, action: Ints, arrivals: Bools
) -> Stays:
    joins = keys.get("joins")
    joining = (
        [at for at, queue in enumerate(joins) if queue] if joins else range(1, action.max() + 1)
    )
    joined = np.isin(action, joining) & arrivals & timeline.placed
    left = read_departures(table, timeline, keys, joined)
    if left is None:
        return Stays()
    rebuilds = any(queue and queue not in table for queue in joins or ())
    return checked_stays(table, timeline, keys, left, joined, [joined] * rebuilds)


def checked_stays(
    table: Table,
    timeline: Timeline,
    keys: Keys,
    left: Moments,
    joined: Bools,
    rebuilt: Sequence[Bools],
    began: Moments | None = None,
) -> Stays:
    """`rebuilt` are the stays from which queues are rebuilt, in sets of comparable length."""
    if rebuilt or left.early.any():
        _check_clock(timeline, left, joined)
    assert timeline.times is not None
    problem = "the departure is before the arrival"
    too_many = bool(left.early.mean() > MOST_FAULTY_STAY_SHARE)
    stops = left.early.any() and (too_many or keys.get("faulty_stays") != "drop")
    if stops and (causes := " ".join(clock_faults(timeline, left, keys))):
        left.cells.refuse(left.early, problem, causes)
    hint = " If the clocks went back in between, set log.timezone."
    remedy = "Correct the times" + " or the columns" * too_many
    hint *= bool(timeline.times.dated and not timeline.times.zoned)
    faulty = _faulty(left.cells, left.early, problem, remedy, keys, hint)
    if (unplaced := left.never & joined).any():
        table.remarks.warn(
            f"'{left.cells.name}' is {left.cells.first(unplaced)}, for 'never', in "
            f"{table.name_rows(unplaced)}, whose units join a queue. They are taken to have held "
            "no place in it. If they did, name a column that has every departure.",
            harmless=are_few(unplaced),
        )
    gone = left.early | left.never
    departure = np.where(gone, timeline.instant, np.nan_to_num(left.instant, nan=np.inf))
    if rebuilt or keys.get("faulty_stays") == "drop":
        faulty["an arrival at exactly midnight"] = unknown = question_midnights(
            table, timeline, keys
        )
        departure = np.where(unknown, timeline.instant, departure)
        stuck = np.zeros(len(table), dtype=bool)
        for members in rebuilt or [joined]:
            stuck |= question_long_stays(table, timeline, keys, members, departure, left)
        faulty["a stay longer than any plausible one"] = stuck
        departure, gone = np.where(stuck, timeline.instant, departure), gone | stuck | unknown
    if not keys.get("start") or not all(name in table for name in keys["start"]):
        return Stays(departure, None, faulty, left)
    began = began or read_moments(table, keys, "start", timeline.times)
    start, wrong = _starts(began, timeline.instant, keys, departure, joined & ~gone)
    return Stays(departure, start, faulty | wrong, left)


def _faulty(
    cells: Cells, rows: Bools, problem: str, remedy: str, keys: Keys, hint: str = ""
) -> dict[str, Bools]:
    if rows.any() and rows.mean() > MOST_FAULTY_STAY_SHARE and rows.sum() > FEWEST_STAYS_TO_REFUSE:
        cells.refuse(rows, problem, f"{remedy}: these are too many to leave out.{hint}")
    if rows.any() and keys.get("faulty_stays") != "drop":
        remedy = f"{remedy}, or leave such rows out with log.faulty_stays=drop.{hint}"
        cells.refuse(rows, problem, remedy, "faulty_stays", "drop")
    return {problem: rows}


def _starts(
    began: Moments, arrival: Floats, keys: Keys, departure: Floats, joined: Bools
) -> tuple[Floats, dict[str, Bools]]:
    if np.isnan(began.instant[joined]).all():
        raise SactError(
            f"No unit that joined a queue has a time in '{began.cells.name}', so all would have "
            "given up waiting. Check log.start, or leave it out to have the starts inferred."
        )
    # A departure that is an arrival plus a rounded duration may fall just short of the start.
    slack = 8 * np.spacing(np.abs(began.instant)) + 1e-6 * (departure - arrival)
    faulty: dict[str, Bools] = {}
    for wrong, problem in [
        (began.early, "the service starts before the arrival"),
        (began.instant > departure + slack, "the service starts after the departure"),
    ]:
        faulty |= _faulty(
            began.cells, wrong & joined, problem, "Correct the times or log.start", keys
        )
    return np.clip(began.instant, arrival, departure), faulty


def _check_clock(timeline: Timeline, left: Moments, joined: Bools) -> None:
    assert timeline.times is not None
    rows = joined & ~np.isnan(left.instant)
    if not timeline.times.dated or rows.sum() < FEWEST_STAYS_TO_REFUSE:
        return
    clocks = [
        timeline.times.clock[timeline.placed],
        *([] if left.clock is None else [left.clock[rows]]),
    ]
    tick = max(map(_tick, clocks))
    usual = np.median((left.instant - timeline.instant)[rows])
    if usual >= ROUGH_QUEUE_TICKS * tick or not tick or usual < -tick:
        return
    text = (
        f"The times are too coarse for the stays: arrivals or '{left.cells.name}' are stamped in "
        f"{_TICKS[tick]}, and the usual stay is {'under' if usual < tick else 'only'} "
        f"{max(round(usual / tick), 1)} of those."
    )
    remedy = "Export them with a finer clock, or name a column of the queue's length in log.state"
    if usual < FEWEST_TICKS_A_STAY * tick:
        raise OpenChoice(
            f"{text} No queue can be rebuilt from that. {remedy}, without log.departure.", "state"
        )
    left.cells.table.remarks.warn(f"{text} The rebuilt queue is rough. {remedy}.")


def _tick(clock: Floats) -> float:
    """0 unless many stamps are tied, since regular arrivals are no sign of a coarse clock."""
    whole = [tick for tick in _TICKS if not (clock % tick).any()]
    coarse = whole and len(np.unique(clock)) < (1 - COARSE_STAMP_TIES) * len(clock)
    return whole[0] if coarse else 0.0
