"""The columns that rules name, and a log whose covariates and levels let a policy read them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sactfw.core.conditions import ANY_OTHER, labels_of
from sactfw.core.errors import SactError, suggest
from sactfw.core.log import Log
from sactfw.core.schema import Column, plain_covariates
from sactfw.io.cells.labels import find_label, lookup_of
from sactfw.io.cells.text import name_key, shown, spell
from sactfw.io.keys import named_columns
from sactfw.io.logs.encoding import encode_cells

_KNOWN_LATER = ("treatment", "outcome", "start", "departure", "duration", "potential_outcomes")


def with_columns(log: Log, names: Iterable[str]) -> Log:
    """The log with those of `names` that were only in its groups among its covariates too."""
    for name in names:
        schema, column = log.schema, _named(log.group_columns, name)
        if column is None or _named((*schema.covariates, *schema.state), name):
            continue
        assert log.groups is not None
        named = [each.name for each in (*plain_covariates(schema), column)]
        settings = {**schema.settings, "covariates": named}
        left_out = {
            other: reason
            for other, reason in log.reading.columns_left_out.items()
            if name_key(other) != name_key(column.name)
        }
        log = replace(
            log,
            schema=replace(schema, covariates=(*schema.covariates, column), settings=settings),
            covariates=pd.concat([log.covariates, log.groups[[column.name]]], axis=1),
            reading=replace(log.reading, columns_left_out=left_out),
            for_rules=(*log.for_rules, column.name),
        )
    return log


class Features:
    """A log's covariates and state. Asking for a label may add a level, which moves no other."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self.columns = [*log.schema.covariates, *log.schema.state]
        self._open: set[int] = set()

    @property
    def log(self) -> Log:
        """With the levels that were added."""
        columns = [
            replace(column, levels=(*labels_of(column), ANY_OTHER)) if at in self._open else column
            for at, column in enumerate(self.columns)
        ]
        schema, count = self._log.schema, len(self._log.schema.covariates)
        schema = replace(schema, covariates=tuple(columns[:count]), state=tuple(columns[count:]))
        return replace(self._log, schema=schema)

    def is_state(self, at: int) -> bool:
        return at >= len(self._log.schema.covariates)

    def is_queue(self, at: int) -> bool:
        return self.columns[at].name in (self._log.schema.joins or self._log.schema.stations)

    def position(self, name: str) -> int:
        if column := _named(self.columns, name):
            return self.columns.index(column)
        raise SactError(self._why_unknown(name))

    def tell_apart_other_labels(self, at: int) -> None:
        """Keeps a label that the column lacks from being taken as missing."""
        if self.columns[at].levels is not None:
            self._open.add(at)

    def value(self, at: int, written: str | float | bool) -> float:
        """What a cell that holds this is encoded as."""
        column, schema = self.columns[at], self._log.schema
        if column.levels is None and not isinstance(written, str):
            return float(written)
        try:
            value = encode_cells([written], column, schema)[0]
        except SactError:
            raise SactError(
                f"'{column.name}' holds numbers, and {shown(written)} is none. Compare it with a "
                "number, or name the column in log.categorical."
            ) from None
        if np.isfinite(value):
            return float(value)
        if column.levels is not None and (rare := self._logged_label(at, written)) is not None:
            self._check_code_is_kept(column, rare)
            self.columns[at] = replace(column, levels=(*labels_of(column), rare))
            return float(len(labels_of(column)))
        if np.isnan(value):
            raise SactError(
                f"{shown(written)} is read as a missing value in '{column.name}'. Ask for those "
                "with IS NULL."
            )
        raise SactError(
            f"'{column.name}' is never {shown(written)} in the log. "
            f"{suggest(spell(written), labels_of(column))}"
        )

    def holder_of(self, label: str) -> str | None:
        """The name of a column that has this label."""
        having = (c.name for c in self.columns if find_label(label, lookup_of(labels_of(c))) >= 0)
        return next(having, None)

    def _logged_label(self, at: int, written: object) -> str | None:
        """The log's own spelling, also of a label that was too rare to be a level."""
        frame = self._log.state if self.is_state(at) else self._log.covariates
        logged = frame[self.columns[at].name].dropna().unique().tolist()
        found = find_label(written, lookup_of(logged))
        return spell(logged[found]) if found >= 0 else None

    def _check_code_is_kept(self, column: Column, label: str) -> None:
        for coding in self._log.schema.codings:
            kept = lookup_of([word for _, word in coding.labels])
            if coding.name == column.name and coding.as_labels and find_label(label, kept) < 0:
                raise SactError(
                    f"{shown(label)} is so rare in '{column.name}' that the policy keeps no code "
                    "for it, and would not know it in a table of codes. Give the log with that "
                    "column as plain text, or as plain codes in log.categorical."
                )

    def _why_unknown(self, name: str) -> str:
        log, key = self._log, name_key(name)
        for column, role in named_columns(log.schema.settings, _KNOWN_LATER).items():
            if name_key(column) == key:
                return (
                    f"'{column}' is log.{role}, which is not known at the decision. A rule can "
                    "read only covariates, groups and the state."
                )
        if key in map(name_key, named_columns(log.schema.settings, ["text"])):
            return (
                f"'{name}' is log.text, which a rule cannot read. Add a column that flags what "
                "the rule looks for, and use that."
            )
        for column, reason in log.reading.columns_left_out.items():
            if name_key(column) == key:
                groups = ",".join([*(group.name for group in log.group_columns), column])
                return (
                    f"'{column}' is in the file, but was left out ({reason}). Set "
                    f"log.groups=[{groups}] so that only the rules read it, or add it to "
                    "log.covariates to learn from it too."
                )
        if holder := self.holder_of(name):
            return (
                f"'{name}' is no column, but a label of '{holder}'. Put a label in single quotes, "
                "and in a shell put the whole setting in double quotes."
            )
        known = [column.name for column in (*self.columns, *log.group_columns)]
        nearest = suggest(name, [*known, *log.reading.columns_left_out])
        hint = nearest if nearest.startswith("Did") else suggest(name, known)
        return f"The log has no column '{name}'. {hint}"


def _named(columns: Iterable[Column], name: str) -> Column | None:
    """The column of exactly this name, or else one that differs only in case or spaces."""
    near = [column for column in columns if name_key(column.name) == name_key(name)]
    return next((column for column in near if column.name == name), near[0] if near else None)
