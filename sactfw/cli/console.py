"""What the user sees. Text is printed as it is, and is never read as markup."""

import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd


def say(text: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    # A log's text must not steer the terminal, nor fail on one that lacks a letter.
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def warn(text: str) -> None:
    say(f"Warning: {text}", sys.stderr)


def section(label: str, lines: Iterable[str], wrap: bool = True, indent: int = 12) -> None:
    """Lines beside a label. Paths and commands are left unwrapped, so that they can be copied."""
    width = max(40, min(shutil.get_terminal_size((100, 0)).columns, 110) - indent)
    for line in lines:
        pieces = [line]
        if wrap:
            pieces = textwrap.wrap(
                line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        for piece in pieces:
            say(f"{label:<{indent}}{piece}".rstrip())
            label = ""


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int] = ()) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["><"[place not in set(right)] for place in range(len(widths))]
    return [
        "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]


def table(frame: "pd.DataFrame") -> list[str]:
    rows = [[cell(value) for value in row] for row in frame.itertuples(index=False)]
    numeric = [place for place, kind in enumerate(frame.dtypes) if kind.kind in "iuf"]
    return aligned([[str(name) for name in frame.columns], *rows], numeric)


def cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0:.4g}"


def listed(names: Iterable[Any], most: int = 20) -> str:
    names = [f"'{name}'" if "," in str(name) else str(name) for name in names]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "none"


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Shows the current step: with a spinner and clock on a terminal, else a line for each."""
    if not sys.stderr.isatty():
        yield lambda step: say(f"{step} ...")
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as shown:
        task = shown.add_task("Starting")
        yield lambda step: shown.update(task, description=step)
