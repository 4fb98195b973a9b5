"""A sheet's column names, where merged cells spread them over several rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from sactfw.io.cells.text import name_key
from sactfw.io.files.request import Request

Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of its first cell, and of its last."""
Head = Sequence[Sequence[str]]
ROWS_SEARCHED = 10
_FIGURES = re.compile(r"[\W\d]*\d[\W\d]*")


def implied_ranges(rows: Sequence[Sequence[Any]]) -> list[Range]:
    """Those of a header of two rows, by its shape. Only xlsx and xls tell what is merged.

    Some names have nothing below them, and some head a run of columns that have words below.
    """
    for top, (upper, lower) in enumerate(pairwise(rows[:ROWS_SEARCHED])):
        if not all(isinstance(c, str) and not _FIGURES.fullmatch(c) for c in (*upper, *lower)):
            continue
        ranges: list[Range] = []
        named = [at for at, name in enumerate(upper) if name]
        for left, stop in pairwise([*named, len(upper)]):
            right = next((at for at in range(left, stop) if not lower[at]), stop) - 1
            ranges.append(((top, left), (top, right) if right > left else (top + 1, left)))
        if sum(not lower[at] for at in named) >= 2 and any(last[0] == top for _, last in ranges):
            return ranges
    return []


def moved_down(head: Head, merged: Sequence[Range], request: Request) -> list[list[str]]:
    """Each merged value in its last row, or that of log.header, so that one row has all names."""
    rows, given = [list(row) for row in head], request.keys.get("header", 0) - 1
    for (top, left), (bottom, _) in merged:
        to = given if top <= given <= bottom else bottom
        if to < len(rows) and left < len(rows[to]):
            rows[top][left] = ""
            rows[to][left] = head[top][left]
    return rows


def read_headings(
    head: Head, header: int, merged: Sequence[Range], request: Request
) -> tuple[list[str], int]:
    """The names, and the last row of the header, of which `header` is one row."""
    width = len(head[header])
    merged = [r for r in merged if r[0][0] < len(head) and r[0][1] < width]
    tall = [(top, bottom) for (top, _), (bottom, _) in merged if top <= header <= bottom]
    first = min((top for top, _ in tall), default=header)
    last = min(max((bottom for _, bottom in tall), default=header), len(head) - 1)
    groups = {
        (top, column): head[top][left]
        for (top, left), (_, right) in merged
        if left < right and first - 1 <= top <= last
        for column in range(left, min(right + 1, width))
    }
    preferred = header if request.keys.get("header") else first
    rows = sorted(range(first, last + 1), key=lambda row: abs(row - preferred))
    options = []
    for column in range(width):
        own = [head[row][column] for row in rows if (row, column) not in groups]
        own = [name for name in own if name]
        above = [name for row in range(last, first - 2, -1) if (name := groups.get((row, column)))]
        # A merged name is in its first column's cell, and names that column if nothing else does.
        written = [name for row in rows if (name := head[row][column])]
        joined = [f"{above[0]} {own[0]}"] if own and above else []
        options.append([*own[:1], *joined, *written] or [""])
    return _chosen(options, request), last


def _chosen(options: list[list[str]], request: Request) -> list[str]:
    """A column's first name, unless another was asked for, or it would not tell two apart."""
    firsts = Counter(name_key(names[0]) for names in options)
    claims = Counter(key for names in options for key in set(map(name_key, names)))
    chosen = []
    for names in options:
        free = [n for n in names if (firsts if n == names[0] else claims)[name_key(n)] == 1]
        asked = [name for name in free if request.hits([name])]
        chosen.append((asked or free or names)[0])
    return chosen
