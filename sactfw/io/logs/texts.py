"""The columns of `log.text`, as they were typed."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.io.cells.table import Cells, Table
from sactfw.io.keys import Keys


def read_texts(table: Table, keys: Keys) -> pd.DataFrame | None:
    if not keys.get("text"):
        return None
    texts = {name: texts_in(table.column(name, "log.text")) for name in keys["text"]}
    return pd.DataFrame(texts, dtype=object)


def texts_in(cells: Cells) -> Any:
    return np.array(cells.values.cast(pa.large_string()).fill_null("").to_pylist(), dtype=object)
