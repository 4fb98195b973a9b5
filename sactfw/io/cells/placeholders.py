"""Values that systems write for "unknown", "still open" or "never", found by how they stand out."""

import numpy as np

from sactfw.constants.reading import PILED_DATE_RATIO
from sactfw.core.arrays import Bools, Floats
from sactfw.io.cells.table import Cells, matches
from sactfw.io.cells.text import counted
from sactfw.io.cells.units import DAY

YEAR = 365.25 * DAY
# Dates beyond a gap this long are a piece apart. A piece this far off needs no repetition.
GAP, FAR_OFF = 90 * DAY, 20 * YEAR
# Before 1902 and after 2300: a few such dates need no others to stand out from.
NEVER_REAL = (-68 * YEAR, 330 * YEAR)
FEW_VALUES, FEWEST_VALUES, MOST_NAMED = 3, 8, 5


def far_off_dates(clock: Floats) -> Bools:
    """`clock` is in seconds from 1970."""
    values, counts = np.unique(clock[~np.isnan(clock)], return_counts=True)
    if not len(values):
        return np.zeros(len(clock), dtype=bool)
    pieces = np.split(np.arange(len(values)), np.flatnonzero(np.diff(values) > GAP) + 1)
    real = [
        p for p in pieces if len(p) > FEW_VALUES or NEVER_REAL[0] < values[p[0]] < NEVER_REAL[1]
    ]
    far, main = np.ones(len(values), dtype=bool), max(real, key=len, default=pieces[0])
    rest, is_bulk = values[main], len(main) >= FEWEST_VALUES and 2 * len(main) > len(pieces)
    # Where the log's own values repeat as much, as whole days do, repetition shows nothing.
    usual, most = np.quantile(counts[main], [0.5, 0.99])
    repeats = [counts[piece].min() if len(piece) <= FEW_VALUES else 0 for piece in real]
    ordinary = [piece for piece, n in zip(real, repeats, strict=True) if n <= usual]
    record = _reached(values[np.unique(np.concatenate([main, *ordinary]))], rest[0])
    for piece, count in zip(real, repeats, strict=True):
        dates = values[piece]
        distance = _distance(dates, record)
        alone = distance > FAR_OFF and np.ptp(dates) < 2 * DAY
        repeated = count > usual and distance > np.ptp(rest)
        apart = len(piece) <= FEW_VALUES and _distance(dates, rest) > np.ptp(rest)
        piled = apart & (counts[piece] > PILED_DATE_RATIO * most)
        far[piece] = is_bulk & (alone | repeated | piled)
    return np.isin(clock, values[far])


def _reached(dates: Floats, start: float) -> Floats:
    """Those that no long silence parts from `start`: a record may thin out over many years."""
    era = np.cumsum(np.diff(dates, prepend=dates[0]) > FAR_OFF)
    return dates[era == era[np.searchsorted(dates, start)]]


def _distance(dates: Floats, others: Floats) -> float:
    """From a stretch of dates to the nearest of the others. Both are in order."""
    at = np.searchsorted(others, dates[0])
    near = others[max(at - 1, 0) : at + 1]
    return float(np.maximum(dates[0] - near, near - dates[-1]).clip(min=0).min())


def far_off_numbers(numbers: Floats) -> Bools:
    """A least or greatest value that repeats, far beyond all the others."""
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    far = []
    if len(values) > 20:
        span, usual = values[-2] - values[1], max(np.median(counts), 1)
        ends = [(0, values[1] - values[0]), (-1, values[-1] - values[-2])]
        far = [values[end] for end, gap in ends if gap > span and counts[end] > usual]
    return np.isin(numbers, far)


def zero_clocks(time_of_day: Floats) -> Bools:
    """Midnight, where it is far commoner than any other time."""
    zero = time_of_day == 0
    others = np.unique(time_of_day[time_of_day > 0], return_counts=True)[1]
    return zero & (len(others) > 0 and zero.sum() > 1 + 3 * np.quantile(others, 0.99))


def placeholder_lengths(cells: Cells, lengths: Floats) -> tuple[Bools, Bools]:
    """A greatest length that is all nines, and a negative one that is the only such and repeats."""
    nines = matches(cells.text, r"9{3,}(?:\.0)?|9{2,}:[59]9(?::[59]9)?")
    nines &= lengths > 2 * np.max(lengths[~nines & (lengths > 0)], initial=0)
    negative = lengths < 0
    return nines, negative & (len(np.unique(lengths[negative])) == 1 and negative.sum() > 2)


def as_missing(cells: Cells, values: Floats, is_placeholder: Bools) -> Floats:
    """Says so, with each value and its count."""
    remarks, left = cells.table.remarks, is_placeholder.copy()
    for _ in range(MOST_NAMED):
        if not left.any():
            break
        same = left & (np.abs(values - values[left.argmax()]) < DAY / 2)
        text = (
            f"'{cells.name}' is {cells.first(same)} in {counted(int(same.sum()), 'row')}. That "
            "is a placeholder, and counts as missing."
        )
        remarks.note(text)
        remarks.placeholders += [text] * (text not in remarks.placeholders)
        left &= ~same
    return np.where(is_placeholder, np.nan, values)
