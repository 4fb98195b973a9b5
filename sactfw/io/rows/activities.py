"""A row for each activity. Its name stands for its first time, or for whether it happened."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sactfw.core.arrays import Bools, Ints
from sactfw.core.errors import OpenChoice, SactError, suggest
from sactfw.io.cells.labels import Labels, read_labels
from sactfw.io.cells.queues import ARRIVAL_WORDS
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import clean, name_key, spell
from sactfw.io.cells.timeline import runs_backward
from sactfw.io.keys import Keys, listed, names_in
from sactfw.io.rows.cases import Cases, Shaped, read_cases
from sactfw.io.rows.lifecycle import completions, find_lifecycle, question_repeated_end
from sactfw.io.rows.sequence import find_sequence
from sactfw.io.rows.updates import find_decisions, or_else, places_of_roles, positions

MANY_ROWS = 100
_AFTERWARDS = ("treatment", "start", "departure")


@dataclass(frozen=True, eq=False)
class _Activities:
    table: Table
    labels: Labels
    column: str
    lenient: bool
    """A file to decide on need not hold every activity that the policy's log had."""

    def rows(self, name: object, key: str) -> Bools:
        matching = self.labels.among([name]) == 0
        if not matching.any() and self.lenient and key != "outcome" and len(self.labels.names) > 1:
            self.table.remarks.warn(
                f"No row of '{self.column}' is '{spell(name)}', the policy's log.{key}, so it is "
                "taken to have happened in no case. Check its spelling.",
                harmless=len(matching) < MANY_ROWS,
            )
        if not matching.any() and not self.lenient:
            known = [*self.labels.names, *filter(None, map(clean, self.table.names))]
            raise SactError(
                f"log.{key} names '{spell(name)}', which is neither a column nor an activity in "
                f"'{self.column}'. {suggest(spell(name), known)}"
            )
        return matching

    def named(self, keys: Keys, key: str) -> Bools | None:
        """The rows of the activities that a key names, if it names no column."""
        names = listed(keys.get(key))
        if not names or any(name in self.table for name in names):
            return None
        return np.any([self.rows(name, key) for name in names], axis=0)


def from_activities(table: Table, keys: Keys, lenient: bool) -> Shaped:
    case, quiet = read_cases(table, keys), quietly(table, table.remarks.settled)
    labels = read_labels(quiet.column(keys["event"], "log.event"))
    activities = _Activities(table, labels, keys["event"], lenient)
    arrival = _arrival(activities, keys)
    own_time = keys.get("time") and all(name in table for name in keys["time"])
    sequence = find_sequence(quiet, {"updated": keys["time"], **keys} if own_time else keys, case)
    if sequence.instant is None:
        raise OpenChoice(
            "A log of activities needs the time of each. Name its column in log.time, and the "
            "activity that is the arrival in log.arrival.",
            "time",
        )
    named = {key: rows for key in _AFTERWARDS if (rows := activities.named(keys, key)) is not None}
    parts = [name for name in names_in(keys, "outcome") if name not in table]
    results = {name: activities.rows(name, "outcome") for name in parts}
    routes = _routes(activities, keys)
    # At one instant, what a row says of the unit comes before the arrival, and the rest after it.
    after = np.any([routes >= 0, *named.values(), *results.values()], axis=0)
    rank = 2 * after if arrival is None else np.where(arrival, 1, 2 * after)
    # A step without a time cannot be placed, so it comes last and tells no covariate.
    instant = np.nan_to_num(sequence.instant, nan=np.inf)
    backward = runs_backward(sequence.instant, case)
    cases = Cases.ordered(table, case, [instant, rank, *sequence.by[1:], labels.codes], backward)
    arrived = cases.earliest(arrival) if arrival is not None else _openings(cases, instant, after)
    lacking = np.append(arrived < 0, False)
    if lacking[:-1].all():
        raise SactError(f"No case has an arrival in '{keys['event']}'. Check log.arrival.")
    table.remarks.leave_out(lacking[case], "of a case with no arrival")

    since = or_else(arrived, cases.first)
    of_columns = {k: v for k, v in keys.items() if k != "treatment" or routes.max() < 0}
    decided, treated = find_decisions(cases, of_columns, since)
    places = places_of_roles(cases, of_columns, decided, treated, sparse=True)
    stamps = [table.position(name) for name in sequence.stamp]
    places |= dict.fromkeys([*stamps, *positions(table, keys, "case", "event")], since)
    columns = [
        (name, cases.values(at, places[at] if at in places else cases.standing(at, decided)))
        for at, name in enumerate(table.names)
    ]
    keys = keys if own_time else keys | {"time": sequence.stamp}
    lifecycle = find_lifecycle(quiet, keys)
    for name, rows in results.items():
        first = cases.earliest(completions(cases, rows, labels.codes, lifecycle))
        columns.append((name, pa.chunked_array([1 * (first >= 0)])))
    for key, rows in named.items():
        if key == "departure":
            rows = completions(cases, rows, labels.codes, lifecycle)
            question_repeated_end(cases, rows, labels.codes, sequence.instant, arrived)
        first = cases.earliest(rows)
        if key == "treatment":
            treated = first
            columns.append((keys[key], pa.chunked_array([1 * (first >= 0)])))
        else:
            added = [
                (f"{keys[key][0]} ({clean(table.names[at])})", cases.values(at, first))
                for at in stamps
            ]
            columns, keys = columns + added, keys | {key: [name for name, _ in added]}
    if routes.max() >= 0:
        treated = first = cases.earliest(routes >= 0)
        taken = np.where(first < 0, 0, routes[cases.rows[first]])
        actions = pa.chunked_array([list(map(spell, keys["actions"]))]).take(taken)
        columns[table.position(keys["event"])] = keys["event"], actions
    for name in (name for name in keys.get("covariates", ()) if name not in table):
        first = cases.earliest(activities.rows(name, "covariates"))
        columns.append((name, pa.chunked_array([1 * ((first >= 0) & (first <= decided))])))
    reasons = dict.fromkeys(sequence.names, "orders a case's rows (log.updated)")
    reasons |= {keys["event"]: "used as log.event"}
    reasons |= {lifecycle.column: "the phase of an activity"} if lifecycle else {}
    is_activity = "treatment" in named or routes.max() >= 0
    timing = cases.timing(keys.get("treatment", ""), is_activity, sequence.instant, since, treated)
    return cases.shaped(keys, arrived, sequence.instant, columns, reasons, timing)


def _arrival(activities: _Activities, keys: Keys) -> Bools | None:
    if "arrival" in keys:
        return activities.rows(keys["arrival"], "arrival")
    if (arrivals := activities.named(keys, "time")) is not None:
        return arrivals
    words = (activities.labels.among([word]) == 0 for word in ARRIVAL_WORDS[:4])
    return next((rows for rows in words if rows.any()), None)


def _routes(activities: _Activities, keys: Keys) -> Ints:
    """Where the activities themselves are the treatment: each row's action, or a negative."""
    if name_key(keys.get("treatment", "")) != name_key(keys["event"]):
        return np.full(len(activities.table), -1)
    if "actions" not in keys:
        raise SactError(
            f"'{keys['event']}' is both log.event and log.treatment. List the activities that are "
            "actions in log.actions, control first, or name one of them in log.treatment."
        )
    for action in keys["actions"][1:]:
        activities.rows(action, "actions")
    return activities.labels.among(keys["actions"])


def _openings(cases: Cases, instant: np.ndarray, after: Bools) -> Ints:
    """Without an activity for it, the arrival is all that was logged at a case's first instant."""
    at_first = instant == np.append(instant[cases.rows[cases.first]], np.nan)[cases.case]
    return or_else(cases.latest(at_first & ~after, cases.last), cases.first)
