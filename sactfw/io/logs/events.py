"""Recognises the event-level form, in which service rows stand between the arrivals."""

import re

import numpy as np
import pyarrow.compute as pc

from sactfw.constants.reading import (
    FEWEST_FALLS_TO_JUDGE,
    FEWEST_VALUES_TO_JUDGE,
    SERVICE_BALANCE_SHARE,
    SMALLEST_SERVICE_ROW_SHARE,
    UNSERVED_FALL_RATIO,
)
from sactfw.core.arrays import Bools, Floats
from sactfw.io.cells.labels import MISSING, UNKNOWN, Labels, read_labels
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.queues import read_arrivals
from sactfw.io.cells.table import Cells, Table, flags, quietly
from sactfw.io.cells.text import name_key, shown, spell
from sactfw.io.cells.timeline import Timeline, read_timeline
from sactfw.io.keys import ROLE_KEYS, Keys, named_columns, names_in

# Marks, in the treatment column, for a row with no decision. The first is the paper's.
NO_DECISION = ("2", "-1")
ROWS_SEEN = 1_000
SERVICE_WORDS = {"service", "departure", "completion"}


def find_service_rows(table: Table, keys: Keys) -> tuple[Bools, Keys]:
    """The rows that record no unit at all, and the keys `event` and `arrival` if a column says so.

    Unless a column calls them services, such rows have no action, outcome or covariates, and
    the queue shows that units leave with them.
    """
    for cells in table.columns():
        if _names_events(cells) and cells.name != keys["treatment"]:
            return _marked_by(cells, "arrival", read_arrivals(table, {"event": cells.name}))
    cells = table.column(keys["treatment"], "log.treatment")
    treatment = read_labels(cells, keys.get("actions", ()))
    if found := _unnamed_services(table, keys, treatment):
        return found
    undecided = treatment.among(keys.get("actions", ())) == MISSING
    if SMALLEST_SERVICE_ROW_SHARE < undecided.mean() < 1:
        table.remarks.note(
            f"{undecided.sum():,} of {len(table):,} rows have no action in '{cells.name}'. They "
            "are taken for arrivals that were never decided on, such as callers who hung up first, "
            "and are left out. Every value is then for the other arrivals only, and does not count "
            "any change in how many give up. If these rows are no arrivals, name the column that "
            "says so in log.event."
        )
    return np.zeros(len(table), dtype=bool), {}


def _unnamed_services(table: Table, keys: Keys, treatment: Labels) -> tuple[Bools, Keys] | None:
    free = table.positions_besides(named_columns(keys, (*ROLE_KEYS, "state")))
    others = list(map(table.at, free))
    actions = set(map(spell, keys.get("actions", ())))
    idle = treatment.among([mark for mark in NO_DECISION if mark not in actions]) != UNKNOWN
    if not SMALLEST_SERVICE_ROW_SHARE < idle.mean() < 1:
        idle = _flagged_rows(table, free)
        if len(np.unique(treatment.codes[idle])) != 1:
            return None
    for name in names_in(keys, "outcome"):
        outcome, unreadable = try_numbers(table.column(name, "log.outcome"))
        if (np.nan_to_num(outcome) != 0)[idle].any() or unreadable[idle].any():
            return None
    # A unit that is merely undecided still has its covariates.
    kinds = [pc.count_distinct(cells.text.filter(idle)).as_py() for cells in others]
    if 2 * sum(count > 1 for count in kinds) > len(others):
        return None
    if not _empty_a_queue(table, keys, treatment, idle):
        return None
    marks = (table.column(name) for name in keys.get("state", ()) if name in table)
    for cells in [*others, *marks]:
        if (label := _arrival_label(cells, idle)) is not None:
            return _marked_by(cells, label, ~idle)
    if not any(not count and len(cells.sample) for count, cells in zip(kinds, others, strict=True)):
        return None
    table.remarks.note("Rows with no action, outcome or covariates are service events (log.event).")
    return idle, {}


def _empty_a_queue(table: Table, keys: Keys, treatment: Labels, idle: Bools) -> bool:
    """Units that gave up before any decision leave rows as bare, but no such trace."""
    joins = keys.get("joins", ())
    if any(queue and queue not in table for queue in joins):
        if keys.get("departure") or "duration" in keys:
            return False
        joining = [at for at, queue in enumerate(joins) if queue]
        joined = np.isin(treatment.among(keys.get("actions", (0, 1))), joining)[~idle].sum()
        return bool(abs(idle.sum() - joined) <= SERVICE_BALANCE_SHARE * joined)
    quiet = quietly(table, dict(table.remarks.settled))
    timeline = read_timeline(quiet, keys)
    names = [name for name in (*keys.get("state", ()), *joins) if name and name in table]
    return any(_falls_only_at(idle, try_numbers(quiet.column(n))[0], timeline) for n in names)


def _falls_only_at(idle: Bools, lengths: Floats, timeline: Timeline) -> bool:
    """Or rises, since a column may count free places, and rows without times may run backward."""
    places = np.flatnonzero(~idle[timeline.order])
    rows = timeline.order[places]
    same_run = np.diff(timeline.run[rows]) == 0
    steps, across = np.diff(lengths[rows])[same_run], np.diff(places)[same_run] > 1
    return any(
        falls[across].sum() >= FEWEST_FALLS_TO_JUDGE
        and falls[~across].sum() <= UNSERVED_FALL_RATIO * falls[across].mean() * (~across).sum()
        for falls in (steps < 0, steps > 0)
    )


def _flagged_rows(table: Table, free: list[int]) -> Bools:
    """The rows that a two-valued column sets apart, and in which no other free column varies."""
    head = table.take(np.arange(min(len(table), ROWS_SEEN)))
    texts = {at: head.at(at).text for at in free}
    counts = {at: pc.count_distinct(text).as_py() for at, text in texts.items()}
    varied = sorted(free, key=counts.__getitem__, reverse=True)
    two_valued = [at for at in free if counts[at] == 2 and not texts[at].null_count]
    for at in two_valued if max(counts.values(), default=0) > 2 else ():
        for label in pc.unique(texts[at]):
            rows = flags(pc.equal(texts[at], label))
            alike = (pc.count_distinct(texts[other].filter(rows)).as_py() <= 1 for other in varied)
            if rows.sum() >= FEWEST_VALUES_TO_JUDGE and all(alike):
                return flags(pc.equal(table.at(at).text, label))
    return np.zeros(len(table), dtype=bool)


def _names_events(cells: Cells) -> bool:
    if not (cells.is_text and re.search("event|type|kind", name_key(cells.name))):
        return False
    words = set(cells.sample.to_pylist())
    return "arrival" in words and bool(words & SERVICE_WORDS)


def _marked_by(cells: Cells, label: str, arrivals: Bools) -> tuple[Bools, Keys]:
    cells.table.remarks.note(
        f"The table has a row for each event, and those where '{cells.name}' is {shown(label)} "
        "are arrivals (log.event, log.arrival)."
    )
    return ~arrivals, {"event": cells.name, "arrival": label}


def _arrival_label(cells: Cells, idle: Bools) -> str | None:
    """The label that all other rows have and no idle row has, if the column is always filled."""
    if cells.text.null_count or pc.count_distinct(cells.text.filter(~idle)).as_py() != 1:
        return None
    labels = read_labels(cells)
    code = labels.codes[idle.argmin()]
    return None if (labels.codes[idle] == code).any() else labels.names[code]
