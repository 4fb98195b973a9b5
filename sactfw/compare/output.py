"""Writes a comparison to a folder."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sactfw.compare.figures import draw_figures
from sactfw.compare.table import summarise
from sactfw.io.atomic import staged_into
from sactfw.io.files.writers import write_table
from sactfw.report.drawing import canvas


def write_comparison(runs: pd.DataFrame, folder: Path) -> list[str]:
    """The runs, their summary and their figures, all or none. Returns the files' names."""
    return write_all(folder, {"table": summarise(runs), "runs": runs}, draw_figures(runs))


def write_all(
    folder: Path, tables: Mapping[str, pd.DataFrame], figures: Mapping[str, Figure]
) -> list[str]:
    with staged_into(folder) as stage:
        for name, table in tables.items():
            write_table(table, stage / f"{name}.csv")
        for name, figure in figures.items():
            (stage / f"{name}.png").write_bytes(canvas.png(figure))
        return sorted(path.name for path in stage.iterdir())
