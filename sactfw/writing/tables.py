"""Writes a table."""

from pathlib import Path

import pandas as pd

from sactfw.atomic import staged


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    with staged(Path(path)) as stage:
        (frame.to_parquet if stage.suffix == ".parquet" else frame.to_csv)(stage, index=False)
