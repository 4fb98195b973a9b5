"""Rows that are there twice. They are dropped only where the table shows that they are one unit."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sactfw.constants.reading import (
    DUPLICATE_FLAW_SHARE,
    DUPLICATE_TEST_LEVEL,
    FEWEST_ROWS_TO_TEST_COPIES,
    LONGEST_CHANCE_COPY_RUN,
    MOST_TIED_SHARE,
)
from sactfw.core.arrays import Ints
from sactfw.core.errors import are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.codes import codes_of, combined, firsts_of
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted, name_key
from sactfw.io.keys import Keys, listed
from sactfw.io.rows.cases import Shaped
from sactfw.io.rows.identifiers import is_identifier

# Two exports number their rows anew.
_ROW_NUMBER = re.compile(r"|unnamed:\d*|index|row(no|nr|num|number)?|#")
_CAUSES = "as where two exports overlap or a join doubled them"


def first_alike(
    table: Table, columns: Sequence[int] | None = None, shuffled: Mapping[int, Ints] | None = None
) -> Ints:
    """For each row, the first that equals it in `columns`. `shuffled` reorders some of them."""
    first, tied = np.zeros(len(table), dtype=int), np.arange(len(table))
    for at in _compared(table) if columns is None else columns:
        rows = shuffled[at][tied] if shuffled and at in shuffled else tied
        group = combined(first[tied], codes_of(table.take(rows).at(at).values))
        first[tied] = tied[firsts_of(group)]
        if not len(tied := tied[np.bincount(group)[group] > 1]):
            break
    return first


def without_duplicates(table: Table, keys: Keys) -> Shaped:
    times = [table.position(name) for name in listed(keys.get("time")) if name in table]
    columns = [*times, *(at for at in _compared(table) if at not in times)]
    first = first_alike(table, columns)
    copies = first != np.arange(len(table))
    if not copies.any():
        return Shaped.unchanged(table, keys)
    distinct = table.take(~copies)
    witness = next((cells.name for cells in distinct.columns() if is_identifier(cells)), None)
    if witness is None:
        witness = _fine_time(distinct, keys, times)
        if not _beyond_chance(table, columns, times if witness else [], first):
            return Shaped.unchanged(table, keys)
    if witness is None:
        text = (
            f"{counted(int(copies.sum()), 'row')} repeat an earlier one exactly "
            f"({table.name_rows(copies)}), {_CAUSES}. No identifier or fine time shows that they "
            "are one arrival, so they were kept. Export an identifier and name it in log.case, "
            "or set log.case=[] if each is an arrival."
        )
        table.remarks.warn(
            flaw(text) if copies.mean() > DUPLICATE_FLAW_SHARE else text, are_few(copies)
        )
        return Shaped.unchanged(table, keys)
    table.remarks.leave_out(copies, f"an exact duplicate, with the same '{witness}'")
    return Shaped(distinct, keys, (np.cumsum(~copies) - 1)[first], {})


def _compared(table: Table) -> list[int]:
    columns = [
        at for at, name in enumerate(table.names) if not _ROW_NUMBER.fullmatch(name_key(name))
    ]
    return columns or list(range(len(table.names)))


def _count(first: Ints) -> int:
    return int((first != np.arange(len(first))).sum())


def _beyond_chance(table: Table, columns: list[int], times: list[int], first: Ints) -> bool:
    """Against how often tied `times` would be alike or, without fine ones, columns dealt anew."""
    generator, size, copies = np.random.default_rng(0), len(table), _count(first)
    if size - copies < FEWEST_ROWS_TO_TEST_COPIES:
        return False
    if times:
        distinct = first == np.arange(size)
        moment = first_alike(table, times)
        rest = first_alike(table, columns[len(times) :])[distinct]
        tied, alike = np.bincount(moment[distinct]), np.bincount(rest)
        # Neighbours share a state, and so are alike more often than any two rows.
        chance = max((alike @ alike - len(rest)) / len(rest) ** 2, np.mean(rest[1:] == rest[:-1]))
        share = chance * (tied @ (tied - 1) / 2 + copies) / copies
        # Chernoff's bound on a Poisson count.
        return bool(share < 1 and (share * np.exp(1 - share)) ** copies < DUPLICATE_TEST_LEVEL)
    dealt = {at: generator.permutation(size) for at in columns}
    expected = _count(first_alike(table, columns, dealt))
    in_step = (np.diff(first) == 1) & (first != np.arange(size))[1:]
    longest = np.diff(np.flatnonzero(np.r_[True, ~in_step, True])).max()
    return bool(
        longest > LONGEST_CHANCE_COPY_RUN
        or (expected < size / 100 and copies > 10 * (expected + 1))
    )


def _fine_time(distinct: Table, keys: Keys, times: list[int]) -> str | None:
    """The arrival's column if hardly two different rows share it, or it and the departure."""
    ends = [distinct.position(n) for n in listed(keys.get("departure")) if n in distinct]
    for columns, most in [(times, MOST_TIED_SHARE), (times + ends, MOST_TIED_SHARE / 10)]:
        if times and _count(first_alike(distinct, columns)) <= most * len(distinct):
            return distinct.at(times[-1]).name
    return None
