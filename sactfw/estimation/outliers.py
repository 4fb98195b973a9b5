"""Keeps a few wild outcomes, such as 9999 typed for "unknown", from deciding the policy."""

import numpy as np

from sactfw.core.arrays import Floats

FEWEST_IN_TAIL, TAIL_SHARE = 3, 0.002
# The fence is this many times as far from the median as the tail begins. Real heavy tails, like
# those of squared waits, seldom reach it, so their mean is kept.
REACH = 4.0


def fenced(reward: Floats) -> Floats:
    known = np.sort(reward[np.isfinite(reward)])
    tail = max(FEWEST_IN_TAIL, int(TAIL_SHARE * len(known)))
    middle = known[len(known) // 2]
    reach = REACH * max(middle - known[tail], known[-1 - tail] - middle)
    return np.clip(reward, middle - reach, middle + reach) if reach > 0 else reward
