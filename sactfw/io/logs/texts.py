"""The columns of `log.text`, as they were typed. A mark for a missing value is an empty text."""

from typing import Any

import pandas as pd
import pyarrow.compute as pc

from sactfw.core.errors import SactError
from sactfw.io.cells.table import Cells, Table, as_text
from sactfw.io.cells.text import NO_VALUE
from sactfw.io.keys import Keys
from sactfw.io.logs.covariates import UNUSABLE
from sactfw.io.logs.kinds import kind_by_cells

_NO_TEXT = {**UNUSABLE, "number": "numbers", "yes/no": "yes and no"}


def read_texts(table: Table, keys: Keys) -> pd.DataFrame | None:
    texts = {}
    for name in keys.get("text", ()):
        cells = table.column(name, "log.text")
        if (kind := kind_by_cells(cells)) in _NO_TEXT:
            raise SactError(
                f"log.text names '{name}', which holds {_NO_TEXT[kind]}. Take it out of log.text."
            )
        texts[name] = texts_in(cells)
    return pd.DataFrame(texts, dtype=object) if texts else None


def texts_in(cells: Cells) -> list[str]:
    return pc.if_else(cells.text.is_valid(), as_text(cells.values), "").to_pylist()


def text_in(cell: Any) -> str:
    """Of one cell. Anything but text is left to `texts_in`."""
    if cell is None or cell is pd.NA or (isinstance(cell, float) and cell != cell):
        return ""
    if not isinstance(cell, str):
        raise TypeError("no plain text")
    return "" if cell.strip().lower() in NO_VALUE else cell
