"""Guesses each column's role from its name and its values. Keys that are given stand."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.spans import FEW_LABELS
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import YES_NO, fold
from sactfw.io.keys import ROLE_KEYS, Keys, named_columns
from sactfw.io.logs.actions import likely_order
from sactfw.io.survey.columns import Profile, is_named_as

_GOOD = re.compile(r"(re)?solved|success|fixed|met$|good|alive|served|pass|won|complete|satisfied")


@dataclass(frozen=True, eq=False)
class Guesser:
    table: Table
    columns: list[Profile]
    keys: Keys
    """Filled in as it goes."""

    def free(self, fits: Callable[[Profile], Any]) -> list[Profile]:
        taken = named_columns(self.keys, (*ROLE_KEYS, "state", "ignore"))
        return [column for column in self.columns if column.name not in taken and fits(column)]

    def choose(
        self, key: str, fits: Callable[[Profile], Any], unnamed: int | None = None, named: str = ""
    ) -> Profile | None:
        """The first whose name suggests the role, or else the one at position `unnamed`."""
        fitting = [] if key in self.keys else self.free(fits)
        candidates = [column for column in fitting if is_named_as(column.name, named or key)]
        candidates = candidates or ([fitting[unnamed]] if fitting and unnamed is not None else [])
        if candidates:
            self.keys[key] = candidates[0].name
        return candidates[0] if candidates else None

    def time(self) -> None:
        def begins(column: Profile) -> bool:
            return not any(is_named_as(column.name, role) for role in ("departure", "updated"))

        def is_stamp(column: Profile) -> bool:
            return column.is_time and not column.is_clock

        def is_clock(column: Profile) -> bool:
            """A few values that keep coming back are a limit or a tariff."""
            varied = column.distinct > min(FEW_LABELS, len(self.table) / 10)
            return column.is_time and column.is_clock and varied

        arrival = self.choose("time", lambda c: is_stamp(c) and begins(c))
        if arrival and is_named_as(arrival.name, "start"):
            del self.keys["time"]  # A start is the arrival only if nothing comes before it.
        clocks = self.free(lambda c: is_clock(c) and begins(c))
        dates = self.free(
            lambda c: is_stamp(c) and (c.kind == "date" or is_named_as(c.name, "time"))
        )
        if "time" not in self.keys and dates:
            arrival = min(
                dates, key=lambda c: (not begins(c), c.is_day and not clocks, _place(c, dates))
            )
            self.keys["time"] = arrival.name
        if arrival and arrival.is_day and clocks:
            self.keys["time"] = [arrival.name, clocks[0].name]
        self.choose("time", is_clock, unnamed=0)
        self.choose("trajectory", lambda c: not c.unusable)

    def decision(self, by_name_only: bool = False) -> None:
        def filled(column: Profile) -> bool:
            return "case" in self.keys or 2 * column.cells.text.null_count < len(column.cells.text)

        def measured(column: Profile) -> bool:
            return column.numbers is not None and not column.unusable and column.distinct > 1

        self.choose(
            "propensity",
            lambda c: (
                c.numbers is not None and c.distinct > 1 and not (abs(c.numbers - 0.5) > 0.5).any()
            ),
        )
        self.choose("treatment", lambda c: c.is_choice and filled(c))
        self._state()
        outcome = self.choose("outcome", measured) or self.choose("outcome", lambda c: c.is_choice)
        if not by_name_only:
            self.choose("treatment", lambda c: c.is_choice and filled(c), named="handler")
            outcome = outcome or self.choose("outcome", measured, unnamed=-1, named="measure")
            self.choose(
                "treatment", lambda c: c.is_choice and c.distinct == 2 and filled(c), unnamed=-1
            )
            self.choose("treatment", lambda c: c.is_choice and filled(c), unnamed=-1)
        if outcome and outcome.numbers is None:
            good = [name for name in outcome.labels.names if _GOOD.match(fold(name))]
            self.keys.setdefault("success", good[0] if good else None)
        elif outcome and is_named_as(outcome.name, "harm"):
            self.keys.setdefault("minimize", True)
        if self.keys.get("treatment", "") in self.table:
            labels = read_labels(self.table.column(self.keys["treatment"]))
            if len(labels.names) > 2 or not all(fold(name) in YES_NO for name in labels.names):
                self.keys.setdefault("actions", likely_order(labels))

    def stays(self) -> None:
        if "time" not in self.keys or self.keys.keys() & {"departure", "duration"}:
            return

        def is_end(column: Profile) -> bool:
            return column.is_time and not is_named_as(column.name, "updated")

        def is_stay(column: Profile) -> bool:
            return column.kind in ("length", "number") and not column.unusable

        ending = self.choose("departure", is_end) or self.choose("duration", is_stay)
        ends = self.free(lambda c: is_end(c) and not is_named_as(c.name, "start"))
        if ends and not ending and "state" not in self.keys:
            self.keys["departure"] = max(ends, key=lambda c: (not c.is_day, _place(c, ends))).name
        if "departure" in self.keys:
            self.choose("start", is_end)

    def queues(self) -> None:
        """Those to rebuild, where no column has their lengths."""
        given = self.keys.keys()
        if given & {"departure", "duration"} and not given & {"state", "station", "budget"}:
            treated = len(self.keys.get("actions", (0, 1))) - 1
            queues = ["in_queue"] if treated == 1 else [f"in_queue{n + 1}" for n in range(treated)]
            self.keys.setdefault("joins", [None, *queues])

    def _state(self) -> None:
        if self.keys.keys() & {"joins", "budget"}:
            return
        counts = self.free(lambda column: column.is_count)
        # A case's rows repeat its covariates, which then change little from row to row too.
        wide = [] if "case" in self.keys else [column for column in counts if column.distinct > 2]
        if counts := [column for column in counts if is_named_as(column.name, "state")] or wide[:1]:
            self.keys.setdefault("state", [column.name for column in counts])


def _place(column: Profile, steps: list[Profile]) -> int:
    """How many of a unit's steps usually come before this one. Ties keep the file's order."""
    if (own := column.moments) is None:
        return 0
    others = (step.moments for step in steps if step.moments is not None)
    return sum(int(np.sum(other < own) > np.sum(other > own)) for other in others)
