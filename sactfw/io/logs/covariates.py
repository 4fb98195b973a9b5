"""Chooses the covariates, and reads each as numbers or as a category."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.constants.reading import FEWEST_ROWS_A_LABEL
from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError
from sactfw.core.schema import Column
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.numbers import look_like_numbers, read_numbers, try_numbers
from sactfw.io.cells.spans import are_lengths, format_shown, read_seconds
from sactfw.io.cells.table import Cells, Table, matches, quietly
from sactfw.io.cells.text import clean, counted, name_key
from sactfw.io.keys import Keys, named_columns
from sactfw.io.limits import check_limit
from sactfw.io.logs.kinds import FREE_TEXT, is_named_as_id, kind_of, why_not_numbers, why_not_text
from sactfw.io.logs.prose import is_free_text, is_named_as_later, unused_text

FEW_LEVELS = 12
_DECIDED = re.compile(
    r"(sactfw_)*(decision|effect|threshold|note|expected_work|propensity)((?<!note)_.+)?"
)
_NEVER_COVARIATES = (
    "treatment",
    "outcome",
    "departure",
    "duration",
    "start",
    "state",
    "station",
    "potential_outcomes",
)
_UNLISTED = "not in log.covariates"
UNUSABLE = {"empty": "no values", "date": "a timestamp", "nested": "lists or records"}


@dataclass
class Covariates:
    columns: list[Column] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    spans: dict[str, str] = field(default_factory=dict)
    """Those that are lengths of time, with the format of any that have two parts."""

    def add(self, column: Column, values: Any) -> None:
        self.columns.append(column)
        self.values[column.name] = values
        self.left_out.pop(column.name, None)

    def add_span(self, cells: Cells, form: str | None) -> None:
        self.spans[cells.name] = form = form or format_shown(cells) or "m:ss"
        self.add(Column(cells.name), read_seconds(cells, form))
        cells.table.remarks.note(f"'{cells.name}' is read as a length of time (log.spans).")

    def leave_out(self, name: str, reason: str) -> None:
        self.columns = [column for column in self.columns if column.name != name]
        self.spans.pop(name, None)
        del self.values[name]
        self.left_out[name] = reason


def read_covariates(
    table: Table,
    keys: Keys,
    roles: Mapping[int, str],
    progress: Floats,
    known: Mapping[str, Column],
    spent: Mapping[str, str],
) -> Covariates:
    """`roles` and `spent` say why columns are taken. `known` are a policy's own columns."""
    covariates = Covariates()
    codes = {table.position(name, "log.categorical") for name in keys.get("categorical", ())}
    spans = {table.position(n, "log.spans"): form for n, form in keys.get("spans", {}).items()}
    reasons = {table.position(name): why for name, why in spent.items() if name in table}
    named = {table.position(name, "log.covariates"): name for name in keys.get("covariates", ())}
    taken = {table.position(n, f"log.{k}"): k for n, k in named_columns(keys).items()}
    named = {position: name for position, name in named.items() if taken.get(position) != "text"}
    for position, name in named.items():
        role = taken.get(position) or ("state" if roles.get(position) == "state" else None)
        if role in _NEVER_COVARIATES:
            raise SactError(
                f"'{name}' is in both log.covariates and log.{role}. Take it out of log.covariates."
            )
        cells = table.at(position, name)
        add_named(covariates, cells, position in codes, spans, position, known.get(name))
    ignored = {table.position(name, "log.ignore") for name in keys.get("ignore", ())}
    spelt = pd.Series(map(clean, table.names), dtype=object)
    written = {match[2] for name in spelt if (match := _DECIDED.fullmatch(name))}
    decided = written >= {"effect", "threshold", "note"}
    for position in sorted(set(range(len(table.names))) - named.keys()):
        name = spelt[position] or f"column {position + 1}"
        reason = None
        if position in roles:
            if roles[position] in ("treatment", "outcome", "state", "text"):
                continue
            reason = f"used as log.{roles[position]}"
        elif position in reasons:
            reason = reasons[position]
        elif position in ignored:
            reason = "in log.ignore"
        elif "covariates" in keys:
            reason = _UNLISTED
        elif decided and _DECIDED.fullmatch(name):
            reason = "written by task=decide"
        elif not spelt[position] or name_key(name).startswith("unnamed:"):
            if kind_of(table.at(position)) == "empty":
                continue
            reason = "no name"
        elif (spelt == name).sum() > 1:
            reason = "two columns have this name"
        elif position in spans or (position not in codes and are_lengths(table.at(position))):
            covariates.add_span(table.at(position), spans.get(position))
        else:
            read = _default_covariate(table.at(position), position in codes, progress)
            if isinstance(read, str):
                reason = read
            else:
                covariates.add(*read)
        if reason:
            covariates.left_out[name] = reason
        unlisted = reason == _UNLISTED and not known and is_free_text(table.at(position))
        if (reason == FREE_TEXT or unlisted) and not is_named_as_later(name):
            table.remarks.note(unused_text(name))
    return covariates


def add_named(
    covariates: Covariates,
    cells: Cells,
    is_code: bool,
    spans: Mapping[int, str | None],
    position: int,
    known: Column | None,
) -> None:
    """Adds a column that the user named, whatever it holds."""
    if position in spans or (not is_code and known is None and are_lengths(cells)):
        covariates.add_span(cells, spans.get(position))
    else:
        covariates.add(*_named_covariate(cells, is_code, known))


def _named_covariate(cells: Cells, is_code: bool, known: Column | None) -> tuple[Column, Any]:
    if known is not None and known.levels is None:
        return known, read_numbers(cells)
    kind = "code" if is_code or known else kind_of(cells)
    if kind in UNUSABLE or (kind == "text" and why_not_text(cells)):
        holds = UNUSABLE.get(kind) or why_not_text(cells)
        instead = ", and name it in log.text" * (holds == FREE_TEXT)
        cells.table.remarks.warn(
            f"The covariate '{cells.name}' holds {holds}, from which little can be learned. Take "
            f"it out of log.covariates{instead}.",
            harmless=True,
        )
    return _read(cells, kind)


def _default_covariate(cells: Cells, is_code: bool, progress: Floats) -> tuple[Column, Any] | str:
    """The covariate, or why the column is none."""
    kind = "code" if is_code else kind_of(cells)
    if kind in UNUSABLE:
        return UNUSABLE[kind]
    if kind == "number":
        values, unreadable = try_numbers(cells)
        if reason := why_not_numbers(
            cells.name, np.where(np.isinf(values), np.nan, values), progress
        ):
            return reason
        if is_named_as_id(cells.name) and not (np.nan_to_num(values) % 1).any():
            kind = "code"
        elif not (unreadable.any() or np.isinf(values).any() or _is_scale(cells)):
            return Column(cells.name), values
    elif kind != "yes/no" and not is_code and (reason := why_not_text(cells)):
        return reason
    return _read(cells, kind)


def _read(cells: Cells, kind: str) -> tuple[Column, Any]:
    declared = kind == "number" and pa.types.is_dictionary(cells.values.type)
    if kind in ("number", "yes/no", "empty") and not declared and not _is_scale(cells):
        remedy = (
            "Correct it, add it to log.missing, or name the column in log.categorical or "
            "log.ignore."
        )
        return Column(cells.name, yes_no=kind == "yes/no"), read_numbers(cells, remedy)
    labels, remarks = read_labels(cells), cells.table.remarks
    common = labels.counts >= FEWEST_ROWS_A_LABEL
    remedy = "Group its values, or name it in log.ignore."
    check_limit("levels", int(common.sum()), f"Column '{cells.name}'", remedy)
    if not common.all():
        remarks.note(
            f"'{cells.name}' has {counted(int((~common).sum()), 'label')} in fewer than "
            f"{FEWEST_ROWS_A_LABEL} rows, which count as missing."
        )
    if kind == "text" and len(labels.names) > FEW_LEVELS:
        share = look_like_numbers(cells.sample).mean()
        if share > 0.5:
            remarks.warn(
                f"{share:.0%} of '{cells.name}' is numbers, but it was read as labels. If the rest "
                "mean 'missing', add them to log.missing; if not, name it in log.categorical."
            )
    levels = tuple(name for name, kept in zip(labels.names, common, strict=True) if kept)
    values = pd.Categorical.from_codes(labels.codes, pd.Index(labels.names, dtype=object))
    return Column(cells.name, levels), values


def _is_scale(cells: Cells) -> bool:
    """Such as 0, 1, 2 and 3+, where the odd one out is a label and no slip of the hand."""
    if not cells.is_text or len(set(cells.sample.to_pylist())) > FEW_LEVELS:
        return False
    unreadable = try_numbers(replace(cells, table=quietly(cells.table)))[1]
    odd = cells.text.filter(unreadable | matches(cells.text, r"\d\+")).to_pylist()
    return bool(odd) and len(odd) >= FEWEST_ROWS_A_LABEL * len(set(odd))
