"""Whether a table has more equal rows than different units would give by chance."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sactfw.constants.reading import (
    CHANCE_COPY_MARGIN,
    DUPLICATE_TEST_LEVEL,
    FEWEST_ROWS_TO_TEST_COPIES,
    LONGEST_CHANCE_COPY_RUN,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.cells.dates import look_like_dates
from sactfw.io.cells.numbers import look_like_numbers, try_numbers
from sactfw.io.cells.table import Cells, Table, quietly
from sactfw.io.cells.times import counted_as, read_times
from sactfw.io.cells.units import DAY


def beyond_chance(
    table: Table, times: list[int], others: list[int], first: Ints, fine: bool
) -> bool:
    """`first` is the first row that equals each. `fine` says that arrivals seldom share a time."""
    distinct = first == np.arange(len(table))
    copies = int((~distinct).sum())
    if distinct.sum() < FEWEST_ROWS_TO_TEST_COPIES:
        return False
    in_step = (np.diff(first) == 1) & ~distinct[1:]
    if np.diff(np.flatnonzero(np.r_[True, ~in_step, True])).max() > LONGEST_CHANCE_COPY_RUN:
        return True
    arrival = _clock(table, times)
    order = np.flatnonzero(distinct)[np.argsort(arrival[distinct], kind="stable")]
    moment = [codes_of(table.at(at).values) for at in times]
    traits = [_trait(table, at, arrival, order) for at in others]
    if not fine:
        generator = np.random.default_rng(0)
        dealt = combined(*map(generator.permutation, [*moment, *traits]))
        expected = len(table) - dealt.max() - 1
        return bool(expected < len(table) / 100 and copies > 10 * (expected + 1))
    # The ties stand for the log's rate and resolution, bursts included. Each may be a copy.
    tied = _pairs(combined(*moment)[distinct]) + copies
    kinds = combined(np.zeros(len(table), dtype=int), *traits)[order]
    # Neighbours share a state, and so are alike more often than any two rows.
    alike = max((_pairs(kinds) + 1) / (len(kinds) * (len(kinds) - 1) / 2 + 1), _in_a_row(kinds))
    raised = CHANCE_COPY_MARGIN * alike / (CHANCE_COPY_MARGIN * alike + 1 - alike)
    return tail_bound(copies, tied, raised) < DUPLICATE_TEST_LEVEL


def tail_bound(count: int, trials: int, chance: float) -> float:
    """Chernoff's upper bound on the probability of so many successes or more."""
    if count <= trials * chance:
        return 1.0
    parts = [(count, chance), (trials - count, 1 - chance)]
    return float(np.exp(sum(n * np.log(trials * p / n) for n, p in parts if n)))


def are_unix_times(cells: Cells) -> bool:
    return bool(look_like_numbers(cells.sample).all()) and "unix" in (
        counted_as(try_numbers(cells)[0]) or ""
    )


def _trait(table: Table, at: int, arrival: Floats, order: Ints) -> Ints:
    """A column's codes, equal where two units would agree in it if they came at one moment.

    A departure then agrees whenever the stay does, though it hardly ever repeats in the table.
    """
    readings = [codes_of(table.at(at).values)]
    since = _clock(table, [at]) - arrival
    if not np.isnan(since).all():
        # Times of day have no date to count from.
        readings += [pd.factorize(lag.round(5))[0] for lag in (since, since % DAY)]
    return max(readings, key=lambda codes: _in_a_row(codes[order]))


def _clock(table: Table, columns: list[int]) -> Floats:
    """NaN where the columns hold no times."""
    quiet = quietly(table, dict(table.remarks.settled))
    cells = [quiet.at(at) for at in columns]
    if cells and all(_may_be_times(column).any() for column in cells):
        with suppress(SactError):  # It is for whoever needs the column to say what is wrong.
            return read_times(quiet, [column.name for column in cells], "log.time").clock
    return np.full(len(table), np.nan)


def _may_be_times(cells: Cells) -> Bools:
    return look_like_dates(cells.sample) | look_like_numbers(cells.sample)


def _pairs(group: Ints) -> int:
    sizes = np.bincount(group)
    return int(sizes @ (sizes - 1)) // 2


def _in_a_row(codes: Ints) -> float:
    return float(np.mean(codes[1:] == codes[:-1]))
