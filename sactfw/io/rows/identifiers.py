"""Notices an identifier of arrivals that is on several rows, where no key says so."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sactfw.constants.reading import (
    IDENTIFIER_REPEAT_SHARE,
    MOST_REPEATED_CASE_SHARE,
    NAMED_CASE_REPEAT_SHARE,
    REPEATED_CASE_FLAW_SHARE,
    SAME_CASE_LIKENESS,
)
from sactfw.core.arrays import Bools, Ints
from sactfw.core.errors import OpenChoice, SactError, are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.codes import codes_of, combined, firsts_of
from sactfw.io.cells.dates import look_like_dates
from sactfw.io.cells.table import Cells, Table, matches, quietly
from sactfw.io.cells.text import words_of
from sactfw.io.cells.times import read_times
from sactfw.io.keys import Keys, listed, named_columns

FEWEST_CASES, ROWS_SEEN = 20, 20_000
NEARLY_ALL = 0.9
_ID = r"(id|no|nr|nbr|num|number|key|ref|uuid|guid)"
_OF_A_CASE = re.compile(
    rf"(.* )?(ticket|case|incident|call|visit|encounter|request|admission|issue|order|stay)( ?{_ID}"
    r"| concept name)?|(sys )?(id|number|key|ref|reference|uuid)"
)


def is_named_as_case(name: str) -> bool:
    return bool(_OF_A_CASE.fullmatch(" ".join(words_of(name))))


def may_identify(cells: Cells, digits: int = 7) -> bool:
    """Short codes, or whole numbers that are long or named so. An amount is none."""
    sample = cells.sample
    if (
        not len(sample)
        or look_like_dates(sample).any()
        or cells.text.null_count > len(cells.text) / 10
    ):
        return False
    named = is_named_as_case(cells.name) or re.fullmatch(_ID, "".join(words_of(cells.name)[-1:]))
    if matches(sample, r"[+-]?[\d.,]+(?:e[+-]?\d+)?").all():
        return bool(matches(sample, r"\d+(?:\.0)?" if named else rf"\d{{{digits},}}").all())
    return bool(matches(sample, r"\S+(?: \S+)?" if named else r"[^\s:]*\d[^\s:]*").all())


def is_identifier(cells: Cells) -> bool:
    """Of the rows of its table, each on its own, or else by its name of cases."""
    if len(cells.values) < FEWEST_CASES and not is_named_as_case(cells.name):
        return False
    distinct = (codes_of(cells.text).max() + 1) / len(cells.values)
    least = (
        0.2
        if is_named_as_case(cells.name) and len(cells.values) > 100
        else 1 - IDENTIFIER_REPEAT_SHARE
    )
    return distinct >= least and may_identify(cells)


@dataclass(frozen=True, eq=False)
class Repeats:
    column: str
    rows: Bools
    """Those after the first of their identifier."""
    same: str | None
    """The column of a time that the rows of one identifier share, if there is one."""
    certain: bool = True


def find_repeats(table: Table, keys: Keys) -> Repeats | None:
    free = table.positions_besides(named_columns(keys))
    free.sort(key=lambda at: not is_named_as_case(table.names[at]))
    sites = [codes_of(table.column(n).text) for n in keys.get("trajectory", ()) if n in table]

    def later_rows(at: int) -> Bools:
        codes = codes_of(table.at(at).text)
        return (firsts_of(combined(codes, *sites)) != np.arange(len(table))) & (codes >= 0)

    # What changes as a case goes on says nothing of whether two rows are one unit's.
    passing = named_columns(keys, ("time", "outcome", "departure", "duration", "start", "state"))
    lasting = table.positions_besides(passing)
    times, ends = (
        [n for n in listed(keys.get(key)) if n in table] for key in ("time", "departure")
    )
    for names in filter(None, (times, ends)):
        at = _sharing(table, names, free, lasting)
        if at is not None and not _is_a_batch(table, keys, at, free):
            return Repeats(table.at(at).name, later_rows(at), names[-1])
    for at in (at for at in free if is_named_as_case(table.names[at])):
        rows = later_rows(at)
        fewest = max(FEWEST_CASES, len(rows) / 30)
        many = rows.mean() > NAMED_CASE_REPEAT_SHARE and (~rows).sum() > fewest
        if many and may_identify(table.at(at)) and _are_close(table, times, at):
            return Repeats(table.at(at).name, rows, None)
    if times and ends and (twins := _same_stays(table, times, ends, lasting)) is not None:
        return Repeats(times[-1], twins, ends[-1], certain=False)
    return None


def _is_a_batch(table: Table, keys: Keys, at: int, free: list[int]) -> bool:
    """Units that come together each have an action and an outcome, and no time of their own."""
    first = firsts_of(codes_of(table.at(at).text) + 1)
    later = first != np.arange(len(table))
    per_unit = [
        table.column(n) for n in named_columns(keys, ("treatment", "outcome")) if n in table
    ]
    stamps = filter(_is_stamp, map(table.at, free))

    def differs(cells: Cells) -> bool:
        codes = codes_of(cells.text)
        return codes.max() > 0 and _kept(codes, first, later) < SAME_CASE_LIKENESS

    return len(per_unit) == 2 and all(map(differs, per_unit)) and not any(map(differs, stamps))


def _are_close(table: Table, times: list[str], at: int) -> bool:
    """A number that starts again each day comes back all through the log."""
    place = pd.Series(np.arange(len(table), dtype=float))
    with suppress(SactError):
        quiet = quietly(table)
        place = pd.Series(read_times(quiet, times, "log.time").instant) if times else place
    by_case = place.rank(pct=True).groupby(codes_of(table.at(at).text))
    return bool((by_case.max() - by_case.min())[by_case.size() > 1].median() < 0.2)


def _same_stays(
    table: Table, times: list[str], ends: list[str], lasting: list[int]
) -> Bools | None:
    """Without an identifier: rows alike in much, and in an arrival and departure that few share."""
    arrival, departure = (
        combined(*(codes_of(table.column(n).text) for n in names)) for names in (times, ends)
    )
    left = codes_of(table.column(ends[-1]).text) >= 0
    first = firsts_of(combined(arrival, departure))
    later = (first != np.arange(len(table))) & left
    fine = arrival.max() + 1 >= NEARLY_ALL * len(np.unique(first))
    if later.mean() < MOST_REPEATED_CASE_SHARE or not fine:
        return None
    columns = (codes_of(table.at(at).text) for at in lasting)
    return later if _are_alike(columns, first, later) and later.sum() >= FEWEST_CASES else None


def question_repeats(table: Table, keys: Keys) -> None:
    if "case" in keys or (repeats := find_repeats(table, keys)) is None:
        return
    shared = f", with the same '{repeats.same}'" if repeats.same else ""
    text = (
        f"'{repeats.column}' repeats in {table.name_rows(repeats.rows)}{shared}. The table seems "
        "to have a row for each update, or rows that a join or overlapping exports doubled, and "
        f"each would count as an arrival. Set log.case={repeats.column} to make them one, or "
        "log.case=[] if each is an arrival."
    )
    if repeats.same and repeats.certain and repeats.rows.mean() > MOST_REPEATED_CASE_SHARE:
        raise OpenChoice(text, "case", [repeats.column])
    harmless = are_few(repeats.rows)
    table.remarks.warn(
        flaw(text) if repeats.rows.mean() > REPEATED_CASE_FLAW_SHARE else text, harmless
    )


def _sharing(table: Table, times: list[str], free: list[int], lasting: list[int]) -> int | None:
    """A column whose rows of one value have the same time, and are alike in much else."""
    codes = [codes_of(table.column(name).text) for name in times]
    moment, known = combined(*codes), np.min(codes, axis=0) >= 0
    sizes = np.bincount(moment, known)
    if sizes.max(initial=0) < 2:
        return None
    # Whole moments, beginning with the first that is shared.
    start = int((sizes > 1).argmax()) - FEWEST_CASES
    chosen = np.cumsum(sizes * (np.arange(len(sizes)) >= start)) <= ROWS_SEEN
    rows = np.flatnonzero(known & chosen[moment] & (moment >= start))
    some, moment = table.take(rows), moment[rows]
    columns = {at: codes_of(some.at(at).text) for at in range(len(table.names))}
    for at in free if len(rows) else ():
        first = firsts_of(columns[at] + 1)
        later = (first != np.arange(len(rows))) & (columns[at] >= 0)
        if columns[at].max() < FEWEST_CASES or not later.any():
            continue
        shared = np.mean((moment == moment[first])[later]) > NEARLY_ALL
        others = (columns[j] for j in lasting if j != at and not _is_stamp(some.at(j)))
        if shared and may_identify(some.at(at), digits=1) and _are_alike(others, first, later):
            return at
    return None


def _is_stamp(cells: Cells) -> bool:
    return bool(look_like_dates(cells.sample).any())


def _are_alike(columns: Iterable[Ints], first: Ints, later: Bools) -> bool:
    kept = [max(_kept(codes, first, later), 0) for codes in columns if codes.max() > 0]
    return bool(kept) and bool(np.mean(kept) > SAME_CASE_LIKENESS)


def _kept(codes: Ints, first: Ints, later: Bools) -> float:
    """How often a later row has the first one's value: 0 by chance, and 1 always or if empty."""
    both, shares = later & (codes >= 0) & (codes[first] >= 0), np.bincount(codes[codes >= 0])
    chance = shares @ shares / shares.sum() ** 2
    same = np.mean((codes == codes[first])[both]) if both.any() else 1.0
    return float((same - chance) / (1 - chance))
