"""A row for each update: covariates as they stood at the decision, and the rest as at the end."""

import numpy as np

from sactfw.constants.reading import HARMLESS_LATER_TREATMENT_RATIO, LATER_TREATMENT_RATIO
from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import OpenChoice
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.table import Table, flags, quietly
from sactfw.io.cells.text import counted
from sactfw.io.cells.timeline import read_arrival_times, runs_backward
from sactfw.io.keys import Keys, names_in
from sactfw.io.rows.cases import Cases, Shaped, filled, read_cases
from sactfw.io.rows.duplicates import first_alike
from sactfw.io.rows.sequence import Sequence, find_sequence

AT_THE_END = ("outcome", "potential_outcomes", "departure", "duration")
AS_FIRST_GIVEN = ("start", "propensity", "proposal", "cluster", "trajectory")


def from_updates(table: Table, keys: Keys) -> Shaped:
    case, quiet = read_cases(table, keys), quietly(table, table.remarks.settled)
    sequence = find_sequence(quiet, keys, case)
    if sequence.names and "updated" not in keys:
        ordering = " and ".join(f"'{name}'" for name in sequence.names)
        table.remarks.note(f"A case's rows are ordered by {ordering} (log.updated).")
    timed = bool(keys.get("time")) and all(name in table for name in keys["time"])
    instant = sequence.instant if timed and sequence.stamp == keys["time"] else None
    instant = read_arrival_times(quiet, keys).instant if timed and instant is None else instant
    cases = Cases.ordered(
        table, case, sequence.by, _is_backward(table, keys, case, sequence, instant)
    )
    arrived = (
        cases.first if instant is None else or_else(cases.earliest(~np.isnan(instant)), cases.first)
    )
    decided, treated = find_decisions(cases, keys, cases.first)
    places = places_of_roles(cases, keys, decided, treated, sparse=_is_sparse(cases, keys))
    places |= dict.fromkeys(positions(table, keys, "time", "case"), arrived)
    columns = [
        (name, cases.values(at, places[at] if at in places else cases.standing(at, decided)))
        for at, name in enumerate(table.names)
    ]
    reasons = dict.fromkeys(sequence.names, "orders a case's rows (log.updated)")
    timing = None
    if sequence.instant is not None and "treatment" in keys:
        timing = cases.timing(keys["treatment"], False, sequence.instant, cases.first, treated)
    return cases.shaped(keys, arrived, instant, columns, reasons, timing)


def positions(table: Table, keys: Keys, *which: str) -> list[int]:
    return [table.position(n) for key in which for n in names_in(keys, key) if n in table]


def or_else(places: Ints, others: Ints) -> Ints:
    return np.where(places < 0, others, places)


def find_decisions(cases: Cases, keys: Keys, since: Ints) -> tuple[Ints, Ints]:
    """The place of each case's decision, and of the row that has its action."""
    table, name = cases.table, keys.get("treatment", "")
    if name not in table:
        return since, since
    labels = read_labels(
        quietly(table, table.remarks.settled).column(name), keys.get("actions", ())
    )
    action = labels.among(keys.get("actions") or (0, 1))
    # Before its action a case may have a label that is none, such as 'unassigned'.
    known = (action == 0).any() and (action > 0).any()
    given = action >= 0 if known else labels.codes >= 0
    first = or_else(cases.earliest(given, since), cases.earliest(labels.codes >= 0, since))
    if (first < 0).all():
        return since, since
    usual = np.bincount(labels.codes[cases.rows[first[first >= 0]]]).argmax()
    control = action == 0 if (action == 0).any() else labels.codes == usual
    treated = cases.earliest(given & ~control, since)
    later, at_once = int((treated > first).sum()), int(((treated == first) & (first >= 0)).sum())
    first = or_else(first, since)
    decided = _before_the_end(cases, keys, first, since)
    # Those who were never moved have no later moment to compare with, so none is used.
    if _counts_later_actions(table, keys, later, at_once):
        return decided, or_else(treated, first)
    return decided, first


def _counts_later_actions(table: Table, keys: Keys, later: int, at_once: int) -> bool:
    name, remarks = keys["treatment"], table.remarks
    told = keys.get("action_taken") or ("first" if table.notation.earlier else None)
    if told is None and later > LATER_TREATMENT_RATIO * at_once:
        remarks.settled["action_taken"] = told = "ever"
        remarks.note(
            f"Hardly any case begins treated, so its action is the first '{name}' other than "
            "control (log.action_taken=ever). Covariates are as they stood at the start."
        )
    elif told is None and later:
        queues = "and all their stays count" if "station" in keys else "and join no queue"
        remarks.warn(
            f"{counted(later, 'case')} begin with '{name}' as control and are treated later. They "
            f"count as control, {queues}. Confirm that with log.action_taken=first, or "
            "count them as treated with log.action_taken=ever.",
            harmless=later < at_once / HARMLESS_LATER_TREATMENT_RATIO,
        )
    return told == "ever"


def _before_the_end(cases: Cases, keys: Keys, decided: Ints, since: Ints) -> Ints:
    """An action that is written down only with the result was chosen before, at a time unknown."""
    ends = [
        cases.earliest(filled(cases.table.at(at)))
        for at in positions(cases.table, keys, *AT_THE_END)
    ]
    late = np.any([(end > since) & (decided >= end) for end in ends], axis=0) & (decided > since)
    closing = (decided == cases.last) & (decided > since)
    # Where the result is on every row it marks no end, and the last row has to.
    if ends and all((end == cases.first).mean() > 0.5 for end in ends) and closing.mean() > 0.5:
        late = closing
    if late.any():
        cases.table.remarks.note(
            f"In {counted(int(late.sum()), 'case')} '{keys['treatment']}' is first filled in at "
            "the end, so their covariates are as they stood at the start."
        )
    return np.where(late, since, decided)


def places_of_roles(
    cases: Cases, keys: Keys, decided: Ints, treated: Ints, sparse: bool
) -> dict[int, Ints]:
    """By column. Unless the table is `sparse`, a departure that was emptied again is none."""
    table, places = cases.table, {}
    for at in positions(table, keys, *AS_FIRST_GIVEN):
        given = flags(table.at(at).text.is_valid())
        places[at] = or_else(cases.latest(given, decided), or_else(cases.earliest(given), decided))
    for at in positions(table, keys, *AT_THE_END):
        latest = cases.latest(filled(table.at(at)), cases.last)
        fleeting = sparse or 2 * (latest == cases.last).sum() < (latest >= 0).sum()
        places[at] = or_else(latest, cases.last) if fleeting else cases.last
    return places | dict.fromkeys(positions(table, keys, "treatment"), treated)


def _is_sparse(cases: Cases, keys: Keys) -> bool:
    """Whether a row holds only what changed, as the action shows."""
    for at in positions(cases.table, keys, "treatment"):
        latest = cases.latest(filled(cases.table.at(at)), cases.last)
        return bool(np.mean((latest >= 0) & (latest < cases.last)) > 0.3)
    return False


def _is_backward(
    table: Table, keys: Keys, case: Ints, sequence: Sequence, instant: Floats | None
) -> bool:
    """Whether the file has a case's newest row first, which is what settles ties."""
    if sequence.by:
        return runs_backward(np.where(np.isinf(sequence.by[0]), np.nan, sequence.by[0]), case)
    as_filed = Cases.ordered(table, case, [], backward=False)
    roles = positions(table, keys, "treatment", *AT_THE_END)

    def are_same(columns: list[int] | None) -> bool:
        alike = first_alike(table, columns)
        return bool((alike[as_filed.rows[as_filed.first]][case] == alike)[case >= 0].all())

    if are_same(None):
        return False
    # A departure or an outcome is filled in as a case goes on.
    later = earlier = 0
    for at in positions(table, keys, *AT_THE_END):
        given = filled(table.at(at))[as_filed.rows]
        later += int((given[as_filed.last] & ~given[as_filed.first]).sum())
        earlier += int((given[as_filed.first] & ~given[as_filed.last]).sum())
    opened = np.zeros(1) if instant is None else instant[as_filed.rows[as_filed.first]]
    steps = np.diff(opened[~np.isnan(opened)])
    together = np.mean(np.diff(as_filed.rows) == 1) > 0.9
    if later + earlier > len(opened) / 10:
        rising, falling = later, earlier
    elif together and min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 10:
        rising, falling = 1, 0
    else:
        rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    if min(rising, falling) > max(rising, falling) / 5:
        raise OpenChoice(
            f"The rows of one '{keys['case'][0]}' differ, but they are in no order and no column "
            "gives one. Name the time or the counter of each update in log.updated.",
            "updated",
        )
    table.remarks.warn(
        f"No column orders a case's rows, so the {'last' if falling > rising else 'first'} in the "
        "file is taken as its earliest. If that is wrong, outcomes and covariates change places. "
        "Export the time of each update, and name it in log.updated.",
        harmless=later + earlier > len(opened) / 10 or are_same(roles),
    )
    return falling > rising
