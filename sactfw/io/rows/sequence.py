"""Finds the columns that put a case's rows in order: a time of change, and a counter."""

import re
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import OpenChoice, SactError
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.cells.dates import are_digit_dates, look_like_dates
from sactfw.io.cells.numbers import look_like_numbers, try_numbers
from sactfw.io.cells.table import Cells, Table
from sactfw.io.cells.text import words_of
from sactfw.io.cells.times import counted_as, read_times
from sactfw.io.keys import Keys, named_columns

CASES_SEEN = 5_000
_CHANGE = re.compile(r"updat|modif|chang|edit|audit|stamp|valid ?from|effective|as ?of|logged")
_PLANNED = re.compile(r"due|sla|target|deadline|expect|plan|schedul|promis|\beta\b|next")
_COUNTER = re.compile(
    r"\b(seq\w*|version|rev|revision|mod|update|step|(audit|history|event|log) ?(id|no|nr))\b"
)


@dataclass(frozen=True, eq=False)
class Sequence:
    names: list[str]
    by: list[Floats]
    """By row, the most telling first. What is missing comes first."""
    stamp: list[str]
    """The column, or the date and time columns, of the time of each row. Empty if there is none."""
    instant: Floats | None


def find_sequence(table: Table, keys: Keys, case: Ints) -> Sequence:
    some = np.flatnonzero((case >= 0) & (case < CASES_SEEN))
    head, cases = table.take(some), case[some]
    several = len(cases) - len(np.unique(cases))

    def telling(*columns: Cells) -> float:
        """The share of a case's later rows that these set apart."""
        codes = [codes_of(cells.text) for cells in columns]
        # Only a case's opening row may lack one: it has not been changed yet.
        known = (codes[0] >= 0) | (np.bincount(cases, codes[0] < 0)[cases] == 1) & bool(
            _CHANGE.search(_words(columns[0]))
        )
        apart = combined(cases, *codes)[known]
        return (len(np.unique(apart)) - len(np.unique(cases[known]))) / max(several, 1)

    free = [head.at(at) for at in table.positions_besides(named_columns(keys)) if table.names[at]]
    varying = [(share, cells) for cells in free if (share := telling(cells)) > 0.3]
    counters = [c.name for share, c in varying if share > 0.9 and _is_counter(c)]
    time = keys.get("time", [])
    if "updated" in keys:
        stamp = keys["updated"]
    elif time and all(n in table for n in time) and telling(*map(head.column, time)) > 0.3:
        stamp = time
    else:
        stamp = _likeliest(
            [(share, c) for share, c in varying if _is_stamp(c) and not _PLANNED.search(_words(c))]
        )
    instant = read_times(table, stamp, "log.updated").instant if stamp else None
    counters = [name for name in counters if name not in stamp][:1]
    by = [try_numbers(table.column(name))[0] for name in counters]
    by = by if instant is None else [instant, *by]
    return Sequence(
        [*stamp, *counters], [np.nan_to_num(v, nan=-np.inf) for v in by], stamp, instant
    )


def _likeliest(stamps: list[tuple[float, Cells]]) -> list[str]:
    named = [one for one in stamps if _CHANGE.search(_words(one[1]))]
    ranked = sorted(named or stamps, key=lambda one: -one[0])
    if not named and len(ranked) > 1 and ranked[1][0] > 0.9 * ranked[0][0]:
        raise OpenChoice(
            f"Both '{ranked[0][1].name}' and '{ranked[1][1].name}' could give the order of a "
            "case's rows. Name the time of each row in log.updated.",
            "updated",
        )
    if not ranked:
        return []
    cells = ranked[0][1]
    try:
        dateless = read_times(cells.table, [cells.name], "log.updated").dateless
    except SactError:  # For the whole column to raise, or to settle.
        dateless = False
    if dateless:
        raise OpenChoice(
            f"'{cells.name}' seems to give the order of a case's rows, but has no date. Name both "
            f"columns, as in log.updated=[date,{cells.name}].",
            "updated",
        )
    return [cells.name]


def _words(cells: Cells) -> str:
    return " ".join(words_of(cells.name))


def _is_stamp(cells: Cells) -> bool:
    sample = cells.sample
    if look_like_dates(sample).mean() > 0.9 or are_digit_dates(sample):
        return True
    if look_like_numbers(sample).mean() < 0.9:
        return False
    named = _CHANGE.search(_words(cells)) and not _is_counter(cells)
    return bool(named) or counted_as(try_numbers(cells)[0]) is not None


def _is_counter(cells: Cells) -> bool:
    named = _COUNTER.search(_words(cells))
    return bool(named and look_like_numbers(cells.sample).all())
