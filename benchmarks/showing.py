"""Tables, sentences and figures from a part's results."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from sactfw.compare.figures import draw_figures
from sactfw.report.drawing import canvas


def table(rows: Iterable[Mapping[str, Any]]) -> str:
    """Markdown, from rows that map the same headings to their cells."""
    rows = list(rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def table_by(runs: pd.DataFrame, column: str, row: Callable[[Any, pd.DataFrame], Any]) -> str:
    """A row from each value of the column and its runs, in the order of the jobs."""
    return table(row(value, own) for value, own in runs.groupby(column, sort=False))


def paragraphs(*texts: str) -> str:
    return "\n\n".join(texts)


def listed(items: Iterable[str]) -> str:
    """As in a sentence: "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def cell(number: float | None, style: str) -> str:
    return "" if pd.isna(number) else format(number, style)


def regrets(runs: pd.DataFrame, **wanted: Any) -> pd.Series:
    """Of the runs that have these values, by seed."""
    chosen = runs[(runs[list(wanted)] == pd.Series(wanted)).all(axis=1)]
    return chosen.set_index("seed")["regret"]


def median(runs: pd.DataFrame, **wanted: Any) -> str:
    """The median regret. The z drops the sign of one that rounds to zero."""
    return cell(regrets(runs, **wanted).median(), "z.3f")


def comparison(runs: pd.DataFrame, prefix: str, *names: str) -> dict[str, bytes]:
    """The figures of `task=compare`, with a panel for each label."""
    value = runs["optimal"] - runs["regret"]
    drawn = draw_figures(runs.assign(system=runs["label"], value=value))
    return {f"{prefix}-{name}": canvas.png(drawn[name]) for name in names}
