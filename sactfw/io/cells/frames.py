"""From what a Python user holds (pandas, Polars, Arrow, dicts) to a Table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.io.cells.table import Notation, Table
from sactfw.io.cells.text import name_key, spell


def to_table(frame: Any, notation: Notation, wanted: Sequence[str], only: bool = False) -> Table:
    """A level of a pandas index counts as a column if it is `wanted`. `only` drops the rest."""
    if isinstance(frame, pa.Table | pa.RecordBatch) or hasattr(frame, "to_arrow"):
        return from_arrow(frame.to_arrow() if hasattr(frame, "to_arrow") else frame, notation)
    if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):
        return to_table(frame.collect(), notation, wanted)
    frame = _as_pandas(frame)
    keys = set(map(name_key, wanted))
    columns = [(_name(name), values) for name, values in frame.items()]
    held = {name_key(name) for name, _ in columns}
    for level, name in enumerate(frame.index.names):
        name = "index" if name is None else _name(name)
        if name_key(name) in keys - held:
            columns.append((name, frame.index.get_level_values(level)))
    unread = pa.chunked_array([pa.nulls(len(frame))])
    arrays = [unread if only and name_key(n) not in keys else to_array(v) for n, v in columns]
    row_names = frame.index if frame.index.is_unique else pd.RangeIndex(len(frame))
    return Table([name for name, _ in columns], arrays, row_names, notation)


def from_arrow(table: Any, notation: Notation, first_row: int = 1) -> Table:
    arrays = [_usual(array) for array in table.columns]
    return Table(table.schema.names, arrays, np.arange(table.num_rows) + first_row, notation)


def to_array(values: Any, to_text: Callable[[Any], str] = spell) -> pa.ChunkedArray:
    """One type for the column: its own, or text where its cells are of several types."""
    if isinstance(getattr(values, "dtype", None), pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    # Arrow would give every datetime the zone of the first, and lose the others' local clock.
    untyped = getattr(values, "dtype", object) == np.dtype(object)
    first = next((value for value in values if value is not None), None) if untyped else None
    if getattr(first, "tzinfo", None) is None:
        try:
            return _usual(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    # A text that was cut within an emoji ends in half a character, which is no UTF-8.
    cells = [
        None if pd.isna(value) is True else to_text(value).encode(errors="replace")
        for value in values
    ]
    return pa.chunked_array([cells], pa.string())


def _usual(array: Any) -> pa.ChunkedArray:
    array = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    if pa.types.is_string_view(array.type):
        return array.cast(pa.large_string())
    if pa.types.is_dictionary(array.type) and pa.types.is_string_view(array.type.value_type):
        return to_array(array.to_pylist()).dictionary_encode()
    return array


def _name(name: Any) -> str:
    return " ".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def _as_pandas(frame: Any) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame):
        return frame
    if isinstance(frame, pd.Series):
        frame = frame.to_dict()
    try:
        if isinstance(frame, Mapping):
            several = any(map(pd.api.types.is_list_like, frame.values()))
            return pd.DataFrame(dict(frame) if several else [dict(frame)])
        if isinstance(frame, list) and all(isinstance(row, Mapping) for row in frame):
            return pd.DataFrame(frame)
        if isinstance(frame, np.ndarray) and frame.dtype.names:
            return pd.DataFrame(frame)
    except ValueError as error:
        raise SactError(f"These columns make no table: {error}.") from error
    raise SactError(
        f"Expected a table with named columns, but got a {type(frame).__name__}. Give a pandas or "
        "Polars DataFrame, or a dict from column names to values."
    )
