"""Each queue's length at each arrival, rebuilt from who joined it and when they left.

An arrival finds those who joined before it (in row order, if at the same instant) and who leave
later. Whoever leaves at the instant of an arrival has left. Whoever has no departure stays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import shown
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.times import (
    Times,
    check_comparable,
    place_in_zone,
    read_spans,
    read_times,
    second_pass,
)
from sactfw.io.cells.units import DAY

ARRIVAL_WORDS = ("arrival", "arrive", "arrived", "arrivals", "1", "true", "yes")


def lengths_found(arrival: Floats, departure: Floats, joined: Bools) -> Ints:
    """For arrivals in time order, how many each finds in the queue."""
    size, members = len(arrival), np.flatnonzero(joined)
    gone_by = np.maximum(np.searchsorted(arrival, departure[members]), members + 1)
    change = np.bincount(members + 1, minlength=size + 1) - np.bincount(gone_by, minlength=size + 1)
    return np.cumsum(change)[:size]


def lengths_between(moment: Floats, joined: Bools, served: Bools) -> Ints:
    """The same from events in time order. Services that no one joined for were there at first."""
    done = np.searchsorted(moment[served], moment, side="right")
    come = np.searchsorted(moment[joined], moment, side="right")
    at_first = max(0, int((done - come).max(initial=0)))
    return np.maximum(at_first + np.cumsum(joined) - joined - done, 0)


def rebuild_queue(
    table: Table,
    timeline: Timeline,
    settings: Mapping[str, Any],
    queue: str,
    action: Ints,
    arrivals: Bools,
    departure: Floats | None,
) -> Floats:
    """In the table's own order, and NaN for a row that has no place in time."""
    joins = settings["joins"]
    in_queue = np.isin(action, [at for at, name in enumerate(joins) if name == queue])
    served = ~arrivals
    if departure is None and len(set(joins) - {None}) > 1:
        if (served & (action < 0)).any():
            table.column(settings["treatment"]).refuse(
                served & (action < 0),
                "with several queues, a service row must name the action whose queue it leaves",
                "Fill it in, or give the queues' lengths as columns.",
            )
        served &= in_queue
    instant, joined = timeline.instant, in_queue & arrivals
    lengths = np.full(len(table), np.nan)
    for rows in timeline.runs():
        if departure is None:
            lengths[rows] = lengths_between(instant[rows], joined[rows], served[rows])
        else:
            lengths[rows] = lengths_found(instant[rows], departure[rows], joined[rows])
    return lengths


def read_arrivals(table: Table, settings: Mapping[str, Any]) -> Bools:
    """Which rows of an event-level table are arrivals."""
    if not settings.get("event"):
        return np.ones(len(table), dtype=bool)
    labels = read_labels(table.column(settings["event"], "log.event"))
    given = settings.get("arrival")
    for word in ARRIVAL_WORDS if given is None else [given]:
        if (found := labels.among([word]) == 0).any():
            return found
    raise SactError(
        f"No row of '{settings['event']}' is {shown('arrival' if given is None else given)}. Set "
        f"log.arrival to the label of an arrival: {', '.join(map(shown, labels.names[:10]))}."
    )


def read_departures(table: Table, timeline: Timeline, settings: Mapping[str, Any]) -> Floats | None:
    """The instant at which each unit left, and infinity for one that has not."""
    names: Sequence[str] = settings.get("departure") or ()
    arrival = timeline.times
    if arrival is None or not (names or settings.get("duration")):
        return None
    if names:
        cells = table.column(names[-1], "log.departure")
        left = _moments(table, settings, "departure", arrival)
        early = left < arrival.instant
    else:
        cells = table.column(settings["duration"], "log.duration")
        stay = read_spans(cells, timeline.unit, arrival.dated) * timeline.ticks
        left, early = _after(arrival, stay), stay < 0
    if early.any():
        summer = arrival.dated and not arrival.zoned
        cells.refuse(
            early,
            "the departure is before the arrival",
            "Correct the times, or empty the departure of a unit that has not left."
            + (" If the clocks went back in between, set log.timezone." if summer else ""),
        )
    return np.where(np.isnan(left), np.inf, left)


def read_starts(
    table: Table, timeline: Timeline, settings: Mapping[str, Any], departure: Floats, joined: Bools
) -> Floats | None:
    """The instant at which each unit's service began, and NaN for one that was not served."""
    arrival = timeline.times
    if arrival is None or not settings.get("start"):
        return None
    cells = table.column(settings["start"][-1], "log.start")
    start = _moments(table, settings, "start", arrival)
    if np.isnan(start[joined]).all():
        raise SactError(
            f"No unit that joined a queue has a time in '{cells.name}', so all would have given up "
            "waiting. Check log.start, or leave it out to have the starts inferred."
        )
    # A departure that is an arrival plus a rounded duration may fall just short of the start.
    slack = 8 * np.spacing(np.abs(start)) + 1e-6 * (departure - arrival.instant)
    for wrong, problem in [
        (start < arrival.instant, "the service starts before the arrival"),
        (start > departure + slack, "the service starts after the departure"),
    ]:
        if (wrong & joined).any():
            cells.refuse(wrong & joined, problem, "Correct the times, or check log.start.")
    return np.clip(start, arrival.instant, departure)


def _after(arrival: Times, stay: Floats) -> Floats:
    """Rounding must not make a unit outstay an arrival at the very instant that it leaves."""
    if arrival.dated and not (np.nan_to_num(arrival.instant) % 1).any():
        stay = np.where(np.abs(stay - np.round(stay)) < 0.05, np.round(stay), stay)
    left = arrival.instant + stay
    return left - 2 * np.spacing(np.abs(left))


def _moments(table: Table, settings: Mapping[str, Any], key: str, arrival: Times) -> Floats:
    """Of the departure or the start, which both follow the arrival."""
    names, did = settings[key], "left" if key == "departure" else "began"
    own = [name for name in names if name not in (settings.get("time") or ())] or names
    left = read_times(table, own, f"log.{key}")
    if left.dateless:
        table.remarks.note(f"'{own[0]}' has no date: each unit {did} within a day of arriving.")
        stay = (left.clock - arrival.clock) % DAY
        clock = arrival.clock + stay
        # Lengths of stay are short beside the stays that they would imply as times of day.
        if key == "departure" and np.nansum(left.clock) < np.nansum(stay) / 2:
            table.remarks.warn(
                f"'{own[0]}' is read as the time of day at which each unit left, but it looks like "
                "how long each stayed. If so, name it in log.duration instead of log.departure."
            )
        if table.notation.timezone and not arrival.dateless:
            left = place_in_zone(table.column(own[0]), clock, np.full(len(clock), np.nan))
        else:
            left = replace(arrival, instant=arrival.instant + clock - arrival.clock, repeat=None)
    check_comparable(arrival, left, own[0])
    return second_pass(left, left.instant < arrival.instant).instant
