"""Cells as text that no spreadsheet will run."""

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from sactfw.io.cells.dates import seconds_of
from sactfw.io.cells.table import as_text

_FORMULA = r"^(?:[\t\r]|[\s\p{Zs}]*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}])"
_HARMLESS = r"^ *(?:[+-][$€£]?[.,]?\d[\d.,' \x{a0}\x{202f}]*(?:[eE][+-]?\d+)?[%€]?|-inf|-+) *$"


def safe_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """With an apostrophe before whatever would start a formula. Signed numbers stay as they are."""
    if pa.types.is_floating(values.type):
        return as_text(pc.if_else(pc.is_nan(values), None, values)).fill_null("")
    if pa.types.is_boolean(values.type):
        return pc.if_else(values, "True", "False").fill_null("")
    if pa.types.is_timestamp(values.type):
        with suppress(pa.ArrowInvalid):
            values = values.cast(pa.timestamp("s", values.type.tz))
    if pa.types.is_duration(values.type):
        values = pa.chunked_array([list(map(_clock, seconds_of(values)))], pa.string())
    text = as_text(values).fill_null("")
    risky = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _HARMLESS))
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)


def quoted(text: pa.ChunkedArray, separator: str) -> pa.ChunkedArray:
    # A spreadsheet set to another separator must not find a formula in the middle of a cell.
    needed = pc.match_substring_regex(text, f'["\r\n;\t{separator}]')
    if not pc.any(needed).as_py():
        return text
    inner = pc.replace_substring(text, '"', '""')
    return pc.if_else(needed, pc.binary_join_element_wise('"', inner, '"', ""), text)


def _clock(seconds: float) -> str | None:
    """As h:mm:ss, which spreadsheets and log.duration both read."""
    if seconds != seconds:
        return None
    minutes, micro = divmod(round(abs(seconds) * 1e6), 60_000_000)
    rest = f"{micro / 1e6:09.6f}".rstrip("0").rstrip(".")
    return f"{'-' * int(seconds < 0)}{minutes // 60}:{minutes % 60:02}:{rest}"
