"""Keeps a few wild outcomes, such as 9999 typed for "unknown", from deciding the policy."""

from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample

FEWEST_IN_TAIL, TAIL_SHARE = 3, 0.002
# The fence is this many times as far from the median as the tail begins. Real heavy tails, like
# those of squared waits, seldom reach it, so their mean is kept.
REACH = 4.0


def winsorized(sample: Sample) -> tuple[Sample, tuple[str, ...]]:
    """Also gives a warning, if any reward was changed."""
    reward = fenced(sample.reward)
    count = int((abs(reward - sample.reward) > 0).sum())
    warning = (
        f"{count:,} of the outcomes lie far beyond all the others, and were pulled in for "
        "learning the policy, though not for valuing it. If they are marks for a missing value, "
        "name them in log.missing. If they are real and should count in full, set "
        "method.fence=false."
    )
    return replace(sample, reward=reward), (warning,) if count else ()


def fenced(reward: Floats) -> Floats:
    known = np.sort(reward[np.isfinite(reward)])
    tail = max(FEWEST_IN_TAIL, int(TAIL_SHARE * len(known)))
    middle = known[len(known) // 2]
    reach = REACH * max(middle - known[tail], known[-1 - tail] - middle)
    return np.clip(reward, middle - reach, middle + reach) if reach > 0 else reward
