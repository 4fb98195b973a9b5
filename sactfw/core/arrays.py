"""Array types, and the one operation on them that every stage needs."""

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
