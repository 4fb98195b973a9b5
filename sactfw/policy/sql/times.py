"""SQL that works out the phase of a quota's period from the arrival time, as `ticks_of` does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sactfw.core.schema import Schema
from sactfw.io.cells.times import FIRST_MONDAY
from sactfw.policy.sql.cells import Arm, Input

_A_MONDAY = pd.Timestamp("2024-01-01")


def time_behind(schema: Schema, name: str) -> list[str]:
    """The time's columns, if `name` is a quota's phase and a database can read them."""
    if schema.quota and schema.cycle and name == schema.cycle.name:
        return [] if schema.quota.counted_dates else list(schema.settings["time"])
    return []


def times_in(phase: pd.Series, schema: Schema) -> dict[str, pd.Series]:
    """The time's columns for the middle of each phase."""
    assert schema.cycle
    cycle, names = schema.cycle, schema.settings["time"]
    share = (np.clip(phase, 0, cycle.phases - 1) + 0.5) / cycle.phases
    if not schema.dated:
        return {names[0]: share * cycle.period}
    moment = _A_MONDAY + pd.to_timedelta((share * cycle.seconds(schema.time_unit)).round(), "s")
    forms = ["%Y-%m-%d", "%H:%M:%S"] if names[1:] else ["%Y-%m-%d %H:%M:%S"]
    return {name: moment.dt.strftime(form) for name, form in zip(names, forms, strict=True)}


@dataclass(frozen=True)
class PhaseInput(Input):
    def cells(self, table: str) -> list[str]:
        schema, dialect = self.schema, self.dialect
        cells = [f"{table}.{dialect.identifier(name)}" for name in schema.settings["time"]]
        number = dialect.number_in(cells[0])
        if schema.dated:
            text = " || ' ' || ".join(f"TRIM(CAST({cell} AS TEXT))" for cell in cells)
            number = dialect.clock_in(f"({text})", schema.settings.get("timezone"))
        return [
            f"{dialect.word_in(cells[0], False)} AS {self._word}",
            f"{number} AS {self._number}",
        ]

    def arms(self, instead_of_missing: float) -> tuple[list[Arm], str]:
        schema, cycle, dialect = self.schema, self.schema.cycle, self.dialect
        assert cycle
        clock, period = self._number, cycle.period
        if schema.dated:
            clock = f"({clock} - {dialect.number(FIRST_MONDAY)})"
            period = cycle.seconds(schema.time_unit)
        ticks = dialect.floor(f"{clock} * {cycle.phases} / {dialect.number(period)}")
        phase = f"{ticks} - {cycle.phases} * {dialect.floor(f'{ticks} / {cycle.phases}.0')}"
        blank = f"{self._word} IS NULL OR {self._word} IN (SELECT word FROM words_for_missing)"
        arms = [(f"{self._number} IS NOT NULL", phase), (blank, dialect.number(instead_of_missing))]
        return arms, dialect.infinity
