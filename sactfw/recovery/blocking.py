"""Signs that units are held at one station because the next is full, which no replay models."""

import numpy as np

from sactfw.constants.networks import (
    FEWEST_TIMES_FULL,
    FEWEST_TRANSFERS_HELD,
    MOST_TRANSFERS_WHILE_FULL,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.paths import Paths
from sactfw.core.schema import Schema
from sactfw.core.service import Served
from sactfw.recovery.counting import between

# A move counts as a transfer if it takes less than this share of the usual stay.
LONGEST_TRANSFER = 0.1


def blocked(served: Served, schema: Schema) -> list[str]:
    """A clause for each pair of stations between which there seems to be blocking."""
    paths, names = served.paths, schema.state_names
    before = np.flatnonzero((np.diff(paths.case) == 0) & (paths.case[1:] >= 0))
    usual = np.median(paths.departure - paths.arrival)
    before = before[paths.arrival[before + 1] - paths.departure[before] <= LONGEST_TRANSFER * usual]
    before = before[paths.station[before] != paths.station[before + 1]]
    pair = paths.station[before] * len(names) + paths.station[before + 1]
    clauses = []
    for link in np.flatnonzero(np.bincount(pair) >= FEWEST_TRANSFERS_HELD).tolist():
        one, other = (names[at] for at in divmod(link, len(names)))
        moved = before[pair == link]
        if held := _held_into_the_wait(paths, moved, LONGEST_TRANSFER * usual):
            clauses.append(
                f"there is blocking, as {held:,} units kept their place in '{one}' while they "
                f"waited for '{other}', and a replay frees it at once"
            )
        elif ceiling := _ceiling(paths, moved):
            clauses.append(
                f"there seems to be blocking, as hardly any unit moves from '{one}' to '{other}' "
                f"while that holds {ceiling}, so they are held where they are or sent elsewhere, "
                "and a replay would let them wait at the next station"
            )
    return clauses


def _held_into_the_wait(paths: Paths, moved: Ints, slack: float) -> int:
    """Some exports open the next stay when a unit is ready, and close this one when it moves."""
    assert paths.start is not None
    left = paths.departure[moved]
    overlaps = left - paths.arrival[moved + 1] > slack
    held = int((overlaps & (np.abs(paths.start[moved + 1] - left) <= slack)).sum())
    return held if held >= FEWEST_TRANSFERS_HELD else 0


def _ceiling(paths: Paths, moved: Ints) -> int:
    """The length of the next station at which transfers into it stop, or 0."""
    assert paths.start is not None
    here = paths.take((paths.station == paths.station[moved[0]]) & ~np.isnan(paths.start))
    there = paths.take(paths.station == paths.station[moved[0] + 1])
    assert here.start is not None
    moments = np.unique(
        np.concatenate([here.start, here.departure, there.arrival, there.departure])
    )
    length = between(there.arrival, there.departure, moments)
    exposure = between(here.start, here.departure, moments) * np.diff(moments, append=moments[-1])
    # What a transfer finds, after any unit that leaves at that instant.
    came = paths.arrival[moved + 1]
    found = np.searchsorted(np.sort(there.arrival), came) - np.searchsorted(
        np.sort(there.departure), came, side="right"
    )
    size = length.max() + 1
    time_from, moves_from = (
        _from_each_on(by_length)
        for by_length in (
            np.bincount(length, exposure),
            np.bincount(found.clip(0, size - 1), None, size),
        )
    )
    due = time_from * len(moved) / time_from[0]
    filled = np.bincount(length[1:][np.diff(length) > 0], minlength=size)
    is_full = (due >= FEWEST_TRANSFERS_HELD) & (filled >= FEWEST_TIMES_FULL)
    is_full &= moves_from <= MOST_TRANSFERS_WHILE_FULL * due
    return int(is_full.argmax())


def _from_each_on(by_length: Floats) -> Floats:
    return np.cumsum(by_length[::-1])[::-1]
