"""Dates and times of day that no real stream of units would have."""

from collections.abc import Iterator

import numpy as np

from sactfw.constants.audit import (
    FEWEST_ROWS_TO_AUDIT,
    SMALLEST_OPEN_HOUR_SHARE,
    SWAPPED_DATES_MARGIN,
    SWAPPED_DATES_RATIO,
)
from sactfw.constants.reading import MIDNIGHT_FLAW_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.departures import Moments
from sactfw.io.cells.placeholders import zero_clocks
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.times import Times
from sactfw.io.cells.units import DAY, HOUR
from sactfw.io.keys import Keys
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.audit.zones import crowd_at, offset_under

YEAR_OF_DAYS = 365


def question_clocks(record: Record) -> None:
    for text in clock_faults(record.timeline, record.left, record.keys):
        record.warn(flaw(text))
    times = record.timeline.times
    if times is None or not times.dated:
        return
    if _may_be_monthly(times, record.left) and _has_swapped_dates(times.clock):
        record.source.remarks.note(
            "The arrivals come on the same few days of each month. If they really came on "
            "consecutive days, day and month are swapped: check log.dayfirst and the export."
        )


def clock_faults(timeline: Timeline, left: Moments | None, keys: Keys) -> Iterator[str]:
    """What is wrong with whole columns of times, which leaving out rows would not mend."""
    times = timeline.times
    if times is None or not times.dated or not keys.get("time"):
        return
    ends = None if left is None else left.clock
    columns = [(keys["time"], times.clock)]
    columns += [] if ends is None else [(keys["departure"], ends)]
    halved = [names[-1] for names, clock in columns if _is_on_twelve_hours(clock)]
    if ends is not None and _ends_show_24_hours(times.clock, ends):
        halved = []
    if halved and keys.get("faulty_stays") != "keep":
        yield (
            f"The hours in {_listed(halved)} run only from 1 to 12, as on a 12-hour clock that "
            "has lost its AM and PM. That mixes mornings with afternoons, and spoils the order of "
            "the arrivals. Export the times on a 24-hour clock, or with AM and PM. If those "
            "really are the only hours, set log.faulty_stays=keep."
        )
    swapped = [names[0] for names, clock in columns if _has_swapped_dates(clock)]
    if swapped and _may_be_monthly(times, left):
        swapped = []
    if ends is not None and _stays_show_a_swap(times.clock, ends):
        swapped = [names[0] for names, _ in columns]
    if swapped and not times.dateless:
        yield (
            f"Day and month seem to be swapped in {_listed(swapped)}, in dates up to the 12th: "
            "they lie months apart, and fall into line when swapped back. That scatters the "
            "arrivals and spoils the stays. Check log.dayfirst. If a spreadsheet or a script "
            "swapped them earlier, export the log again from its source."
        )
    if left is not None and ends is not None and not (halved or swapped):
        stays = left.instant - times.instant
        if (offset := offset_under(stays)) < 0 and _pile_up_early(stays, offset):
            yield (
                f"Many units leave up to {-offset / HOUR:g} h before they arrive, and hardly any "
                f"earlier, as when '{left.cells.name}' is in another time zone than the arrivals. "
                "Every stay is then too short. Export both in one zone, or with their offsets "
                "from UTC."
            )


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


def question_strays(record: Record) -> None:
    """A few arrivals that make the log more than twice as long as all the others do."""
    rows = record.longest_run
    if record.timeline.times is None or not (few := len(rows) // 50):
        return
    gaps = np.diff(record.arrival[rows])
    cut = int(gaps.argmax()) + 1
    strays, rest = sorted([rows[:cut], rows[cut:]], key=len)
    if len(strays) <= few and gaps.max() > np.ptp(record.arrival[rest]) > 0:
        when = record.table.name_rows(np.isin(np.arange(len(record)), strays))
        record.warn(
            f"The arrival in {when} is further from the others than their whole period is long, "
            "which distorts every rate. Correct the time, or add it to log.missing."
        )


def _listed(names: list[str]) -> str:
    return " and ".join(f"'{name}'" for name in dict.fromkeys(names))


def _is_on_twelve_hours(clock: Floats) -> bool:
    """A morning service lacks the other hours too, but does not go on from 12 to 1."""
    clock = clock[~np.isnan(clock)]
    hour = (clock // HOUR).astype(int) % 24
    if len(clock) < FEWEST_ROWS_TO_AUDIT or not are_few((hour < 1) | (hour > 12)):
        return False
    hours = np.bincount(hour, minlength=24)
    busy = hours > SMALLEST_OPEN_HOUR_SHARE * len(clock)
    around_the_clock = busy[1] and busy[12] and np.ptp(clock) > DAY
    # An office's afternoon comes before its morning, with the hours of the evening empty between.
    by_day = busy[1:3].any() and busy[11:13].any() and (hours[4:9] == 0).sum() > 1
    return bool(around_the_clock or by_day)


def _ends_show_24_hours(came: Floats, left: Floats) -> bool:
    """Some leave after 13:00, and no stay is out by half a day."""
    stays = left - came
    return bool((left % DAY >= 13 * HOUR).any() and not ((stays < 0) | (stays >= DAY / 2)).any())


def _may_be_monthly(times: Times, left: Moments | None) -> bool:
    """Dates that read either way, in a service that closes at night and so loses no stay by it."""
    clock = times.clock[~np.isnan(times.clock)]
    days, hours = np.unique(clock // DAY).astype(int), clock % DAY // HOUR
    if (days - _first_of_month(days) >= 12).any() or np.isin([0, 23], hours).all():
        return False
    return left is None or are_few(times.clock % DAY + left.instant - times.instant >= DAY)


def _pile_up_early(stays: Floats, offset: float) -> bool:
    """The night on which the clocks go back has a few such stays too."""
    early = stays < 0
    return early.sum() >= FEWEST_ROWS_TO_AUDIT and not are_few(early) and crowd_at(stays, offset)


def _has_swapped_dates(clock: Floats) -> bool:
    """By the gaps in the calendar, or by the steps from row to row."""
    clock = clock[~np.isnan(clock)]
    if len(clock) < FEWEST_ROWS_TO_AUDIT:
        return False
    days = (clock // DAY).astype(int)
    days = days[np.diff(days, prepend=days[0] - 1) != 0]
    calendar = np.unique(days)
    # Dates that stand for their month, such as its first, would fall into line too.
    if not (clock % DAY).any() and np.ptp(calendar - _first_of_month(calendar)) == 0:
        return False
    mended: Ints = np.sort(_swapped(calendar))
    by_rows = _mends(np.abs(np.diff(days)), np.abs(np.diff(_swapped(days))))
    return by_rows or _mends(calendar[1:] - calendar[:-1], mended[1:] - mended[:-1])


def _stays_show_a_swap(came: Floats, left: Floats) -> bool:
    """A whole year's calendar is full either way, but a stay over midnight then lasts a month."""
    overnight = np.abs(left // DAY - came // DAY) > 0
    first, last = ((clock[overnight] // DAY).astype(int) for clock in (came, left))
    varied = len(np.unique(first)) > 2
    return varied and _mends(last - first, _swapped(last) - _swapped(first))


def _first_of_month(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(int)


def _swapped(days: Ints) -> Ints:
    """With day and month exchanged wherever that gives a date."""
    distinct, where = np.unique(days, return_inverse=True)
    dates = distinct.astype("datetime64[D]")
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    day, month = (dates - months).astype(int), (months - years).astype(int)
    other = (years.astype("datetime64[M]") + day).astype("datetime64[D]") + month
    return np.where(day < 12, other, dates).astype(int)[where]


def _mends(steps: Ints, swapped: Ints) -> bool:
    """Whether steps in days become far shorter, on a log scale. A step back counts as a year."""
    before, after = (
        np.log(np.where(days < 0, YEAR_OF_DAYS, np.maximum(days, 1))).sum()
        for days in (steps, swapped)
    )
    return bool(before > SWAPPED_DATES_RATIO * after + SWAPPED_DATES_MARGIN)
