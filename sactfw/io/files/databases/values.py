"""From a driver's values to columns, whose types do not depend on where the pieces were cut."""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import pyarrow as pa

from sactfw.io.cells.text import spell

_PLAIN = {bool, int, float, str, date, datetime, time, timedelta}
_NUMBERS = {pa.int64(), pa.float64()}


def column_of(values: Sequence[Any]) -> pa.Array:
    """Of their own type, or as the text that an export to CSV would have."""
    kinds = set(map(type, values)) - {type(None)}
    if Decimal in kinds:
        values = [_number(value) if isinstance(value, Decimal) else value for value in values]
        kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float}:
        return pa.array(_each(float, values), from_pandas=True)
    # Arrow would give every time the zone of the first, and lose the others' local clock.
    zoned = kinds & {datetime, time} and any(getattr(value, "tzinfo", None) for value in values)
    if len(kinds) <= 1 and kinds <= _PLAIN and not zoned:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(values, from_pandas=True)
    return pa.array(_each(_text, values), pa.string())


def common_type(kinds: Collection[pa.DataType]) -> pa.DataType:
    """Of a column whose pieces have these."""
    seen = set(kinds) - {pa.null()}
    return seen.pop() if len(seen) == 1 else pa.float64() if seen == _NUMBERS else pa.string()


def as_type(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if kind == pa.string() != column.type:
        return pa.array(_each(_text, column.to_pylist()), kind)
    return column.cast(kind, safe=False)


def _each(change: Callable[[Any], Any], values: Sequence[Any]) -> list[Any]:
    return [None if value is None else change(value) for value in values]


def _number(value: Decimal) -> int | float:
    """A NUMERIC without decimals may be an identifier, which must keep all its digits."""
    return int(value) if value.is_finite() and value.as_tuple().exponent == 0 else float(value)


def _text(value: Any) -> str:
    if isinstance(value, bytes | bytearray | memoryview):
        return f"\\x{value.hex()}"
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return spell(value)
