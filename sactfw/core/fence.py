"""Pulls in the few values that lie far beyond all the others."""

import numpy as np

from sactfw.core.arrays import Floats

FEWEST_IN_TAIL, TAIL_SHARE = 3, 0.002
# The fence is this many times as far from the median as the tail begins. Real heavy tails, like
# those of squared waits, seldom reach it, so their mean is kept.
REACH = 4.0


def fenced(values: Floats) -> Floats:
    known = np.sort(values[np.isfinite(values)])
    tail = max(FEWEST_IN_TAIL, int(TAIL_SHARE * len(known)))
    middle = known[len(known) // 2]
    reach = REACH * max(middle - known[tail], known[-1 - tail] - middle)
    return np.clip(values, middle - reach, middle + reach) if reach > 0 else values
