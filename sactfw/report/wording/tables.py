"""The cells of the page's tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sactfw.evaluation.results import Operations
from sactfw.report.labels import label, number, percent
from sactfw.report.states import typical
from sactfw.report.subject import Subject

MOST_STATES = 30
# A table with few columns is set in two halves, side by side.
NARROW = 5
LONG_LABEL = 16
PILED_UP = 0.05
# The lengths of more are left to the section on stations.
MOST_STATIONS = 8


@dataclass(frozen=True)
class StateRow:
    state: list[str]
    thresholds: list[str]
    note: str
    """In place of the thresholds, where there is no choice."""
    counts: list[str]


@dataclass(frozen=True)
class StateTable:
    thresholds: list[str]
    counts: list[str]
    parts: list[list[StateRow]]
    shown: int


def state_table(subject: Subject) -> StateTable:
    space, thresholds = subject.sample.space, subject.thresholds
    heads = ["Threshold"] if space.n_actions == 2 else subject.actions[1:]
    counts = ["Rows in the log", "Share under the rule"][: 2 if subject.assessment else 1]
    names = [text for c in subject.columns for text in (c.name, *(c.levels or ()))]
    names += subject.actions
    narrow = len(subject.columns) + len(heads) + len(counts) <= NARROW
    halves = 2 if narrow and max(map(len, names)) <= LONG_LABEL else 1
    fits = len(space) <= MOST_STATES * halves
    shown = typical(subject.prominence, ~space.forced | fits, MOST_STATES * halves)
    known = np.abs(thresholds[shown][np.isfinite(thresholds[shown])])
    scale = float(np.median(known)) / 3 if len(known) else 0.0
    rows = [
        StateRow(
            [label(c, v) for c, v in zip(subject.columns, space.values[state], strict=True)],
            ["full" if np.isnan(cell) else number(cell, scale) for cell in thresholds[state]],
            _forced(subject, state),
            [f"{subject.visits[state]:,.0f}", percent(subject.shares[state])][: len(counts)],
        )
        for state in shown
    ]
    half = -(-len(rows) // 2)
    parts = [rows[:half], rows[half:]] if halves == 2 and len(rows) > 8 else [rows]
    return StateTable(heads, counts, parts, len(rows))


def _forced(subject: Subject, state: int) -> str:
    space = subject.sample.space
    room = space.room_at(space.values[state : state + 1])[0]
    if room.sum() > 1:
        return ""
    return f"only {subject.actions[room.argmax()]}" if room.any() else "all full"


def outgrown_queues(subject: Subject) -> list[str]:
    """Queues with no limit whose forecast piles up where the log's experience ends."""
    if subject.is_network:  # Its replays do not stop there, and its verdict says what they find.
        return []
    space, outgrown = subject.sample.space, []
    for queue in space.queues[np.isinf(space.capacity[space.queues])]:
        at_top = space.values[:, queue] == space.values[:, queue].max()
        logged = subject.visits[at_top].sum() / subject.visits.sum()
        if subject.shares[at_top].sum() > logged + PILED_UP:
            outgrown.append(subject.columns[queue].name)
    return outgrown


def operation_rows(subject: Subject, rules: Sequence[Operations]) -> list[list[str]]:
    """A name, then a cell for each rule."""
    rows = [
        [f"Arrivals given “{name}”", *(percent(r.action_shares[str(action)]) for r in rules)]
        for action, name in zip(subject.schema.actions, subject.actions, strict=True)
    ][subject.sample.n_actions == 2 :]
    if subject.schema.quota:
        spent = (percent(rule.share_any_full) for rule in rules)
        return [*rows, ["Arrivals that find the quota spent", *spent]]
    for queue in rules[0].mean_queues if len(subject.stations) <= MOST_STATIONS else ():
        means = [rule.mean_queues[queue] for rule in rules]
        cells = (number(mean, max(map(abs, means)) / 3) for mean in means)
        rows.append([f"Average “{queue}” that an arrival finds", *cells])
    for queue in rules[0].share_full:
        cells = (percent(rule.share_full[queue]) for rule in rules)
        rows.append([f"Arrivals that find “{queue}” full", *cells])
    if len(rules[0].share_full) > 1:
        rows.append(
            ["Arrivals that find any queue full", *(percent(r.share_any_full) for r in rules)]
        )
    return rows
