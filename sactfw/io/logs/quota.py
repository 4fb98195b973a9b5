"""`log.budget`: the periods of a quota, and how much of it each unit found used."""

from dataclasses import dataclass

import numpy as np

from sactfw.constants.quota import (
    MOST_UNLOGGED_ARRIVALS,
    MOST_UNLOGGED_SHARE,
    QUOTA_PHASES,
    QUOTA_PHASES_A_WEEK,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, are_few, require
from sactfw.core.quota import earlier_in_period
from sactfw.core.schema import SECONDS, Cycle, Quota, Schema
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted, name_key
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.times import FIRST_MONDAY, Times
from sactfw.io.cells.units import COUNTED_DATES
from sactfw.io.keys import Keys, span_in
from sactfw.io.limits import check_limit
from sactfw.io.logs.cycle import PHASE

USED = "used"
_OF_QUEUES = ("joins", "capacity", "departure", "duration", "station")


def check_quota_keys(keys: Keys) -> None:
    for key in filter(keys.get, _OF_QUEUES):
        raise SactError(
            f"log.budget and log.{key} cannot be combined: a rule is planned for a quota or for a "
            f"queue. Keep the one that limits the service, and leave the other out."
        )
    if not keys.get("time"):
        raise SactError("log.budget needs the arrival times. Name their column in log.time.")


def ticks_of(times: Times, cycle: Cycle, unit: str | None) -> Floats:
    """How many phases have passed since time 0, or on the local clock since a Monday at 00:00.

    SQL does the same sums, so that a moment at the very end of a phase is in the same one there.
    """
    if not times.dated:
        return np.floor(times.clock * cycle.phases / cycle.period)
    return np.floor((np.floor(times.clock) - FIRST_MONDAY) * cycle.phases / cycle.seconds(unit))


@dataclass(frozen=True, eq=False)
class Turns:
    """The arrivals that have a time, in the order in which they draw on the quota."""

    rows: Ints
    period: Ints
    """For each of `rows`, counted from 0. Each trajectory has periods of its own."""
    phase: Floats
    """For each row of the table."""

    @staticmethod
    def of(timeline: Timeline, cycle: Cycle, quota: Quota, arrivals: Bools) -> "Turns":
        assert timeline.times is not None
        ticks = ticks_of(timeline.times, cycle, timeline.unit)
        rows = timeline.order[(arrivals & timeline.placed)[timeline.order]]
        marks = np.column_stack(
            [timeline.run[rows], ticks[rows] // (cycle.phases // quota.periods)]
        )
        period = np.cumsum(np.diff(marks, axis=0, prepend=marks[:1]).any(axis=1), dtype=int)
        return Turns(rows, period, ticks % cycle.phases)

    def used(self, treated: Bools) -> Floats:
        """For each row of the table, the treatments before it in its period."""
        used = np.full(len(treated), np.nan)
        used[self.rows] = earlier_in_period(treated[self.rows], self.period)
        return used


@dataclass(frozen=True, eq=False)
class ReadQuota:
    quota: Quota
    cycle: Cycle
    turns: Turns
    used: Floats
    """For each row of the table."""

    @property
    def columns(self) -> dict[str, Floats]:
        return {self.quota.name: self.used, self.cycle.name: self.turns.phase}

    def usable(self, table: Table, run: Ints, rows: Ints, warm: Bools | None) -> Bools | None:
        """Which of `rows` are in whole periods. `warm` marks those after the warm-up."""
        turns = self.turns
        period, phase = turns.period, turns.phase[turns.rows].astype(int)
        usual = np.bincount(phase, minlength=self.cycle.phases).reshape(self.quota.periods, -1)
        usual = usual * self.quota.periods / (period[-1] + 1)
        total, so_far = usual.sum(axis=1, keepdims=True), usual.cumsum(axis=1)
        before, after = (so_far - usual).ravel(), (total - so_far).ravel()
        first = np.diff(run[turns.rows], prepend=-1) != 0
        lacking = np.maximum(before[phase] * first, after[phase] * np.roll(first, -1))
        partial = period[lacking > max(MOST_UNLOGGED_ARRIVALS, MOST_UNLOGGED_SHARE * total.mean())]
        of_row = np.zeros(len(table), dtype=int)
        of_row[turns.rows] = period
        warm = np.ones(len(rows), dtype=bool) if warm is None else warm
        whole = ~np.isin(of_row[rows], np.append(partial, of_row[rows[~warm]]))
        table.remarks.leave_out(
            warm & ~whole, "in a partly logged period (left out of fitting only)"
        )
        return None if whole.all() else whole


def read_quota(
    table: Table,
    timeline: Timeline,
    keys: Keys,
    action: Ints,
    arrivals: Bools,
    known: Schema | None,
) -> ReadQuota:
    """Every arrival with a time counts toward the quota, also one that is later left out."""
    times, (cycle, periods) = timeline.times, _cycle(table, timeline, keys, known)
    assert times is not None
    as_numbers = times.dated and bool(times.counted or keys.get("date_format") in COUNTED_DATES)
    quota = Quota(USED, keys["budget"]["size"], periods, as_numbers)
    turns, treated = Turns.of(timeline, cycle, quota, arrivals), action > 0
    used = _logged_use(table, turns, treated) if USED in table else turns.used(treated)
    start = "midnight" if times.dated else "time 0"
    source = "" if USED in table else f"'{USED}' counts the treatments so far in the period, and "
    table.remarks.note(
        f"The quota's periods count from {start}. {source}'{cycle.name}' is which of the "
        f"{'cycle' if periods > 1 else 'period'}'s {cycle.phases} equal parts a unit arrived in."
    )
    _question_size(table, turns, treated, used, quota.size, start)
    if not np.ptp(turns.phase[turns.rows] % (cycle.phases // periods)):
        table.remarks.warn(
            f"All units arrive at the same time in the quota's period, so the thresholds cannot "
            f"fall as it runs out. If '{cycle.time}' has only dates, export the time of day too."
        )
    return ReadQuota(quota, cycle, turns, used)


def _cycle(table: Table, timeline: Timeline, keys: Keys, known: Schema | None) -> tuple[Cycle, int]:
    """One period, or with `log.cycle` several that may differ. Also gives how many."""
    period = _length(keys["budget"]["per"], timeline, "log.budget.per")
    length = _length(keys["cycle"], timeline, "log.cycle") if "cycle" in keys else period
    periods = round(length / period)
    if not np.isclose(length / period, periods, rtol=1e-9, atol=0):
        raise SactError(
            f"log.cycle={keys['cycle']} must be a whole number of the quota's periods, as a day is "
            "of shifts. To cut a period more finely, leave it out and set log.phases."
        )
    is_week = np.isclose(period * SECONDS.get(timeline.unit or "", 0), SECONDS["week"])
    phases = keys.get("phases", periods * (QUOTA_PHASES_A_WEEK if is_week else QUOTA_PHASES))
    allowed = f"a multiple of {periods}, the quota's periods in log.cycle, from {2 * periods}"
    require(phases % periods == 0 and phases > periods, "log.phases", allowed, phases)
    check_limit("states", phases, "The log", "Lower log.phases, or shorten log.cycle.")
    # The log's own column of that name means something else.
    name = f"quota_{PHASE}" if PHASE in table else PHASE
    name = known.cycle.name if known and known.quota and known.cycle else name
    return Cycle(name, keys["time"][0], length, phases), periods


def _length(span: str | float, timeline: Timeline, key: str) -> float:
    length = span_in(span, timeline.unit, key)
    if timeline.times and timeline.times.dated:
        seconds = length * SECONDS[timeline.unit or ""]
        fitting = (SECONDS["week"], SECONDS["day"] / max(round(SECONDS["day"] / seconds), 1))
        if not any(np.isclose(seconds, each, rtol=1e-9) and not each % 1 for each in fitting):
            spelled = span if isinstance(span, str) else f"{span:g} {timeline.unit}"
            raise SactError(
                f"{key} is {spelled}, so the quota's periods cannot count from midnight. Give a "
                "length that divides a day, such as 8h, or day or week. For any other, give "
                "log.time as a number that is 0 at the start of a period."
            )
    return length


def _logged_use(table: Table, turns: Turns, treated: Bools) -> Floats:
    """It may rise by more than the log's own treatments, where others share the quota."""
    cells = table.column(USED)
    remedy = (
        "It must count the treatments before the unit's own in its period. Check log.budget.per, "
        "or rename the column to have that count rebuilt."
    )
    used = read_numbers(cells, remedy)
    if (wrong := (used < 0) | (used % 1 > 0)).any():
        cells.refuse(wrong, "the quota used is a whole number from 0", remedy)
    rows, wrong = turns.rows, np.zeros(len(table), dtype=bool)
    wrong[rows[1:]] = (np.diff(used[rows]) < treated[rows[:-1]]) & (np.diff(turns.period) == 0)
    # A count that starts afresh at another time is wrong once in each period.
    if not are_few(wrong[treated | wrong]) or wrong.sum() > (turns.period[-1] + 1) / 2:
        cells.refuse(wrong, "it is less than the row before it leaves used", remedy)
    return used


def _question_size(
    table: Table, turns: Turns, treated: Bools, used: Floats, size: int, start: str
) -> None:
    over = (treated & (used >= size))[turns.rows]
    if over.any():
        periods, most = len(np.unique(turns.period[over])), np.nanmax(used + treated)
        table.remarks.warn(
            f"The log exceeds the quota of {size:,} in {periods:,} of its "
            f"{counted(int(turns.period[-1]) + 1, 'period')}, and reaches {most:,.0f}. The policy "
            "never will, which counts against its gain. Check log.budget, whose periods count "
            f"from {start}. If each site has a quota of its own, name them in log.trajectory.",
            harmless=are_few(over[treated[turns.rows]]),
        )


def with_quota_in_state(keys: Keys) -> Keys:
    others = [name for name in keys.get("state", ()) if name_key(name) != USED]
    return keys | {"state": [USED, *others]}
