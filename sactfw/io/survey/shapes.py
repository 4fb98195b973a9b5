"""Recognises a row for each update or activity, and guesses which activities play which role."""

import numpy as np
import pandas as pd

from sactfw.core.arrays import Ints
from sactfw.core.errors import SactError
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.cells.times import read_times
from sactfw.io.keys import listed
from sactfw.io.rows.duplicates import first_alike
from sactfw.io.rows.identifiers import find_repeats
from sactfw.io.survey.columns import Profile, is_named_as
from sactfw.io.survey.roles import Guesser

MOST_ACTIVITIES = 200
RARE, USUAL = 0.02, 0.9


def guess_cases(guesser: Guesser) -> None:
    """Exact duplicates need no key."""
    table, keys = guesser.table, guesser.keys
    if "case" not in keys:
        distinct = table.take(first_alike(table) == np.arange(len(table)))
        if (repeats := find_repeats(distinct, keys)) is None or not repeats.certain:
            return
        keys["case"] = repeats.column
    if keys.keys() & {"event", "station"} or not listed(keys["case"]) or "time" not in keys:
        return
    case = _codes(guesser, "case")

    def varies(codes: Ints) -> bool:
        return combined(case, codes).max() > 1.5 * case.max()

    def names_steps(column: Profile) -> bool:
        return (
            column.kind == "text"
            and column.distinct <= MOST_ACTIVITIES
            and varies(codes_of(column.cells.text))
        )

    # A ticket's status changes from row to row too, but beside a time of opening that does not.
    if varies(_codes(guesser, "time")):
        narrow = not guesser.free(lambda c: c.is_choice and is_named_as(c.name, "treatment"))
        guesser.choose("event", names_steps, unnamed=0 if narrow else None)


def guess_activities(guesser: Guesser) -> None:
    table, keys = guesser.table, guesser.keys
    labels = next(
        c
        for c in guesser.columns
        if c.name == table.at(table.position(keys["event"], "log.event")).name
    ).labels
    try:
        instant = read_times(table, listed(keys.get("time")), "log.time").instant
    except (SactError, ValueError):  # The trial says what is wrong.
        instant = np.arange(len(table), dtype=float)
    steps = pd.DataFrame({"case": _codes(guesser, "case"), "step": labels.codes, "at": instant})
    steps = steps[steps["step"] >= 0].groupby(["case", "step"], as_index=False)["at"].min()
    by_case = steps.groupby("case")["at"]
    steps["place"] = by_case.rank(pct=True)
    by_step = (
        steps.groupby("step")["place"].agg(["size", "mean"]).sort_values("mean", kind="stable")
    )
    share = dict(
        zip(
            (labels.names[step] for step in by_step.index),
            by_step["size"] / by_case.ngroups,
            strict=True,
        )
    )

    def choose(key: str, role: str, names: list[str]) -> None:
        names = [name for name in names if name not in (keys.get("arrival"), keys.get("treatment"))]
        if names:
            keys.setdefault(
                key, next((name for name in names if is_named_as(name, role)), names[0])
            )

    usual = [name for name in share if share[name] > USUAL]
    optional = [name for name in share if RARE < share[name] < 1 - RARE]
    choose("treatment", "treatment", optional)
    ends = [
        name for name in reversed(share) if is_named_as(name, "departure") and share[name] > RARE
    ]
    ends = sorted(ends, key=lambda name: -share[name])[:1] or usual[:0:-1]
    choose("outcome", "outcome", [name for name in reversed(optional) if name not in ends] or ends)
    choose("departure", "departure", ends or optional[::-1])


def _codes(guesser: Guesser, key: str) -> Ints:
    names = listed(guesser.keys[key])
    return combined(*(codes_of(guesser.table.column(name, f"log.{key}").text) for name in names))
