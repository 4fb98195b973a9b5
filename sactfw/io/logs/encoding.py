"""Between a user's frame and the matrices that models take."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats
from sactfw.core.conditions import labels_of, other_code
from sactfw.core.errors import InputWarning
from sactfw.core.remarks import Severity, severity_of
from sactfw.core.schema import Column, Schema, text_columns
from sactfw.core.text import TextScores
from sactfw.io.cells.frames import to_table
from sactfw.io.cells.labels import UNKNOWN, find_label, lookup_of, read_labels
from sactfw.io.cells.lone import LoneNumbers
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.recoding import key_of, recoder
from sactfw.io.cells.spans import read_seconds
from sactfw.io.cells.table import Cells, Notation, Table
from sactfw.io.cells.text import name_key
from sactfw.io.logs.derived import as_arrivals, derive_state, has_cases, source_columns, with_phase
from sactfw.io.logs.texts import text_in, texts_in

# Up to this many rows, plain Python is quicker than setting up column operations.
FEW_ROWS = 50
_LOST_TO_PANDAS = ("NA", "None")
_OF_CELLS = ("missing", "decimal", "spans")
_PLAIN_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_lookup = lru_cache(maxsize=1024)(lookup_of)


@dataclass(frozen=True, eq=False)
class Encoded:
    x: Floats
    s: Floats
    values: Floats
    """Covariates and then the state, which is not binned."""
    is_new: Bools
    """Where a cell has a label that the schema lacks."""
    new_labels: Mapping[str, str]
    """One of them, by column."""


def encode(frame: Any, schema: Schema) -> tuple[Floats, Floats]:
    """The covariates and the state of each row, by column name.

    A category becomes its position in the column's levels. What is missing or unseen is NaN,
    except that an unseen label is `ANY_OTHER` in a column with that level.
    A phase or a rebuilt queue that is no column is worked out from the times.
    """
    rows = encoded(frame, schema)
    return rows.x, rows.s


def encoded(frame: Any, schema: Schema) -> Encoded:
    """As `encode`, with what it drops."""
    columns, new = [*schema.covariates, *schema.state], dict[str, str]()
    matrix = _encode_clean(frame, columns, schema, new)
    if matrix is None:
        matrix = _encode_any(frame, columns, schema, new)
    is_new = np.isinf(matrix)
    for position in np.flatnonzero(is_new.any(axis=0)).tolist():
        matrix[is_new[:, position], position] = other_code(columns[position])
    if isinstance(frame, pd.DataFrame):
        _warn_of_lost_labels(frame, matrix, columns)
    x, s = matrix[:, : len(schema.covariates)], matrix[:, len(schema.covariates) :].copy()
    for position, column in enumerate(schema.state):
        s[:, position] = column.binned(s[:, position])
    return Encoded(np.ascontiguousarray(x), s, matrix, is_new, new)


def encode_cells(cells: Sequence[Any], column: Column, schema: Schema) -> Floats:
    """Cells of one column, each read as `encode` would. An unseen label is infinite."""
    settings = {key: schema.settings[key] for key in _OF_CELLS if key in schema.settings}
    alone = replace(
        schema, covariates=(column,), state=(), cycle=None, settings=settings, text=None
    )
    table = to_table({column.name: list(cells)}, Notation.of({}, alone.hints), [column.name])
    return _encode_any(table, [column], alone, {})[:, 0]


def _warn_of_lost_labels(frame: pd.DataFrame, matrix: Floats, columns: Sequence[Column]) -> None:
    for column, codes in zip(columns, matrix.T, strict=True):
        for label in _LOST_TO_PANDAS if column.levels else ():
            code = _lookup(column.levels).get(label.lower())
            lacking = code is not None and code not in codes and np.isnan(codes).any()
            if lacking and np.any(pd.isna(frame.get(column.name, ""))):
                warnings.warn(
                    f"'{column.name}' has missing values, and never the policy's label '{label}', "
                    "which pandas reads as missing. If this frame came from a file, read it with "
                    "keep_default_na=False.",
                    stacklevel=5,
                )


def _encode_any(
    frame: Any, columns: Sequence[Column], schema: Schema, new: dict[str, str]
) -> Floats:
    table = frame
    if not isinstance(frame, Table):
        wanted = [*(c.name for c in columns), *source_columns(schema), *text_columns(schema)]
        table = to_table(frame, Notation.of({}, schema.hints), wanted, only=True)
        if has_cases(table, schema) or any(name not in table for name in schema.rebuilt):
            # Any column may order a case's rows, or tell two arrivals apart.
            table = to_table(frame, table.notation, wanted)
    table, schema, shaped = as_arrivals(table, schema)
    derived, spans = derive_state(table, schema, shaped), schema.settings.get("spans", {})
    if schema.text and any(name not in table for name in schema.text.names):
        texts = [texts_in(table.column(name)) for name in schema.text.columns]
        derived |= zip(schema.text.names, schema.text.of(texts, len(table)).T, strict=True)
    matrix = np.empty((len(table), len(columns)))
    for position, column in enumerate(columns):
        if column.name in derived:
            matrix[:, position] = derived[column.name]
        elif column.name in spans:
            matrix[:, position] = read_seconds(table.column(column.name), spans[column.name])
        else:
            matrix[:, position] = _encode_cells(table.column(column.name), column, new)
    if not isinstance(frame, Table):
        for text in table.remarks.warnings:
            if severity_of(text) is not Severity.NOTE:
                warnings.warn(text, InputWarning, stacklevel=5)
    # Each row of a case gets the case's own decision, and one of no case has nothing to go by.
    return matrix if shaped is None else np.vstack([matrix, matrix[:1] * np.nan])[shaped.arrival_of]


def _encode_cells(cells: Cells, column: Column, new: dict[str, str]) -> Floats:
    """A label that the column lacks is infinite, which no number may be, and is noted in `new`."""
    if column.levels is None:
        return read_numbers(cells, "Correct it, or leave it empty.")
    labels = read_labels(cells)
    codes = labels.among(labels_of(column))
    if (unknown := codes == UNKNOWN).any():
        new[column.name] = labels.names[np.bincount(labels.codes[unknown]).argmax()]
    return np.select([unknown, codes < 0], [np.inf, np.nan], codes)


def _encode_clean(
    frame: Any, columns: Sequence[Column], schema: Schema, new: dict[str, str]
) -> Floats | None:
    """The quick way, for a few rows with exact names. Only a lone row's numbers may be text."""
    if schema.settings.get("missing"):
        return None
    if isinstance(frame, dict):
        rows = [frame]
    elif isinstance(frame, pd.DataFrame) and 0 < len(frame) <= FEW_ROWS:
        names = frame.columns.tolist()
        if len(set(names)) < len(names):
            return None
        rows = [dict(zip(names, row, strict=True)) for row in _cells_of(frame)]
    elif hasattr(frame, "to_dicts") and 0 < len(frame) <= FEW_ROWS:
        rows = frame.to_dicts()
    else:
        return None
    if len(rows) > 1 and _may_have_cases(rows[0], schema):
        return None
    lone, spans = None, schema.settings.get("spans", {})
    if len(rows) == 1:
        wanted = {*(column.name for column in columns), *source_columns(schema)}
        lone = LoneNumbers(rows[0], wanted, schema.settings.get("decimal"))
    try:
        if schema.codings:
            rows = [_recoded(row, schema) for row in rows]
        if schema.cycle and schema.cycle.name not in rows[0]:
            rows = [with_phase(row, schema, lone) for row in rows]
        if schema.text and schema.text.names[0] not in rows[0]:
            rows = _with_scores(rows, schema.text)
        matrix = [
            [_encode_cell(row[c.name], c, new, None if c.name in spans else lone) for c in columns]
            for row in rows
        ]
    except (KeyError, OverflowError, TypeError, ValueError):
        return None
    return np.array(matrix, dtype=float)


def _with_scores(rows: list[dict[Any, Any]], text: TextScores) -> list[dict[Any, Any]]:
    scores = text.of([[text_in(row[name]) for row in rows] for name in text.columns], len(rows))
    return [
        row | dict(zip(text.names, own, strict=True)) for row, own in zip(rows, scores, strict=True)
    ]


def _may_have_cases(row: dict[Any, Any], schema: Schema) -> bool:
    if not schema.stations or not schema.settings.get("case"):
        return bool(schema.settings.get("case"))
    return name_key(schema.settings["station"]) in (name_key(str(name)) for name in row)


def _recoded(row: dict[Any, Any], schema: Schema) -> dict[Any, Any]:
    row = dict(row)
    for coding in schema.codings:
        if isinstance(cell := row.get(coding.name), (str, *_PLAIN_NUMBERS)):
            if key_of(cell) in recoder(coding).telltales:
                raise ValueError("a table gives the warning")
            row[coding.name] = recoder(coding).cell(cell)
    return row


def _cells_of(frame: pd.DataFrame) -> list[list[Any]]:
    # Text and times are slow to convert by the column, but a row of numbers would lose its types.
    if len(frame) == 1 and (row := frame.iloc[0]).dtype.kind == "O":
        return [
            [
                cell.item() if isinstance(cell, np.number | np.bool_) else cell
                for cell in row.tolist()
            ]
        ]
    return frame.to_numpy(object).tolist()


def _encode_cell(
    value: Any, column: Column, new: dict[str, str], lone: LoneNumbers | None
) -> float:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    if column.levels is not None and isinstance(value, (str, *_PLAIN_NUMBERS)):
        code = find_label(value, _lookup(labels_of(column)))
        if code == UNKNOWN:
            new[column.name] = str(value)
            return math.inf
        return math.nan if code < 0 else code
    if isinstance(value, _PLAIN_NUMBERS) and not math.isinf(value):
        return float(value)
    if lone and isinstance(value, str):
        return lone.read(value)
    raise TypeError("no plain number")
