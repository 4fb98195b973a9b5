"""Rows that are there twice. They are dropped only where the table shows that they are one unit."""

import re
from collections.abc import Sequence

import numpy as np

from sactfw.constants.reading import (
    DUPLICATE_FLAW_SHARE,
    MOST_TIED_SHARE,
)
from sactfw.core.arrays import Ints
from sactfw.core.errors import are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.codes import codes_of, combined, firsts_of
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import counted, name_key
from sactfw.io.keys import Keys, listed, named_columns
from sactfw.io.rows.cases import Shaped
from sactfw.io.rows.chance import are_unix_times, beyond_chance
from sactfw.io.rows.identifiers import is_identifier

# Two exports number their rows anew.
_ROW_NUMBER = re.compile(r"|unnamed:\d*|index|row(no|nr|num|number)?|#")
_CAUSES = "as where two exports overlap or a join doubled them"


def first_alike(table: Table, columns: Sequence[int] | None = None) -> Ints:
    """For each row, the first that equals it in `columns`."""
    first, tied = np.zeros(len(table), dtype=int), np.arange(len(table))
    for at in _compared(table) if columns is None else columns:
        group = combined(first[tied], codes_of(table.take(tied).at(at).values))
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
    witness = _identifier(distinct, keys)
    if witness is None:
        witness = _fine_time(distinct, keys, times)
        if not beyond_chance(table, times, columns[len(times) :], first, fine=bool(witness)):
            if witness:
                table.remarks.note(
                    f"Kept {counted(int(copies.sum()), 'exact repeat')} of an earlier row "
                    f"({table.name_rows(copies)}), since as many units may be alike by chance."
                )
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


def _identifier(distinct: Table, keys: Keys) -> str | None:
    """A time may be a long number that seldom repeats, and still names no one."""
    free = map(distinct.at, distinct.positions_besides(named_columns(keys)))
    return next((c.name for c in free if is_identifier(c) and not are_unix_times(c)), None)


def _fine_time(distinct: Table, keys: Keys, times: list[int]) -> str | None:
    """The arrival's column if hardly two different rows share it, or it and the departure."""
    ends = [distinct.position(n) for n in listed(keys.get("departure")) if n in distinct]
    for columns, most in [(times, MOST_TIED_SHARE), (times + ends, MOST_TIED_SHARE / 10)]:
        if times and _count(first_alike(distinct, columns)) <= most * len(distinct):
            return distinct.at(times[-1]).name
    return None
