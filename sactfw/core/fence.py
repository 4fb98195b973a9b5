"""Pulls in the few values that lie far beyond all the others."""

import numpy as np

from sactfw.constants.estimation import FEWEST_IN_OUTLIER_TAIL, OUTLIER_REACH, OUTLIER_TAIL_SHARE
from sactfw.core.arrays import Floats


def fenced(values: Floats) -> Floats:
    """Winsorizes the values at a multiple of the distance from their median to their tails."""
    known = np.sort(values[np.isfinite(values)])
    tail = max(FEWEST_IN_OUTLIER_TAIL, int(OUTLIER_TAIL_SHARE * len(known)))
    if len(known) <= 2 * tail:
        return values
    middle = known[len(known) // 2]
    reach = OUTLIER_REACH * max(middle - known[tail], known[-1 - tail] - middle)
    return np.clip(values, middle - reach, middle + reach) if reach > 0 else values
