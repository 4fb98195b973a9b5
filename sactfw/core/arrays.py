"""Array types, and the few operations on them that many stages need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Any, because NumPy's stubs give weighted counts an integer type and keep precisions apart.
Floats = NDArray[Any]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


def centred(values: Floats, group: Ints) -> Floats:
    """Less the mean of its group."""
    return values - (np.bincount(group, values) / np.bincount(group).clip(1))[group]


def hats(values: Floats, knots: Floats) -> Floats:
    """Values by knots: the weights that draw lines between the knots, and are flat beyond them."""
    return np.column_stack([np.interp(values, knots, one) for one in np.eye(len(knots))])


def padded(rows: Sequence[Floats]) -> Floats:
    """As one table, in which each row's last value goes on to the end."""
    longest = max(map(len, rows))
    return np.array([np.pad(row, (0, longest - len(row)), "edge") for row in rows])
