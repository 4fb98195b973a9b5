"""Each queue's length at each arrival, rebuilt from who joined it and when they left.

An arrival finds those who joined before it (in row order, if at the same instant) and who leave
later. Whoever leaves at the instant of an arrival has left. Whoever has no departure stays.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import shown
from sactfw.io.cells.timeline import Timeline

ARRIVAL_WORDS = ("arrival", "arrive", "arrived", "arrivals", "1", "true", "yes")
Instants = tuple[Ints, Floats]
"""Trajectories, and times within them."""


def lengths_found(arrival: Floats, departure: Floats, joined: Bools) -> Ints:
    """For arrivals in time order, how many each finds in the queue."""
    size, members = len(arrival), np.flatnonzero(joined)
    gone_by = np.maximum(np.searchsorted(arrival, departure[members]), members + 1)
    change = np.bincount(members + 1, minlength=size + 1) - np.bincount(gone_by, minlength=size + 1)
    return np.cumsum(change)[:size]


def lengths_by_station(
    arrivals: Instants, came: Instants, left: Instants, owner: Ints, station: Ints, count: int
) -> Iterator[Ints]:
    """The same at each of `count` stations, where a unit may make several stays.

    The other arrays are by stay. `owner` is the place of its own unit among the arrivals, or -1.
    """
    times, size = _comparable(arrivals), len(arrivals[0])
    there_by = np.maximum(np.searchsorted(times, _comparable(came)), owner + 1)
    gone_by = np.maximum(np.searchsorted(times, _comparable(left)), there_by)
    for here in (station == at for at in range(count)):
        comers, leavers = (np.bincount(by[here], minlength=size + 1) for by in (there_by, gone_by))
        yield np.cumsum(comers - leavers)[:size]


def _comparable(instants: Instants) -> np.ndarray:
    """Complex numbers sort by their real part first, so one search serves all trajectories."""
    return np.column_stack(instants).astype(float, copy=False).view(complex).ravel()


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
        if (arrivals := labels.among([word]) == 0).any():
            return arrivals
    raise SactError(
        f"No row of '{settings['event']}' is {shown('arrival' if given is None else given)}. Set "
        f"log.arrival to the label of an arrival: {', '.join(map(shown, labels.names[:10]))}."
    )
