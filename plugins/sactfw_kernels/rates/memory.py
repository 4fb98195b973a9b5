"""Whether service remembers its past, as it does when a few jobs take very long.

One slow job then makes the queue long, and the log shows long queues draining slowly. That is no
effect of the queue's length, so a kernel that copied it would overprice each admission.
"""

import numpy as np

from sactfw.plugin import Floats, Ints
from sactfw_kernels.constants import BURSTY_SERVICE_ERRORS

LAGS, DECAY = 6, 0.7


def comes_in_bursts(departures: Floats, start: Ints, gap: Floats) -> bool:
    """Whether more departures from a queue than its length implies are followed by more again."""
    rows = np.maximum(np.bincount(start), 1)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(start, values) / rows)[start]

    wait = centred(np.minimum(gap, np.quantile(gap, 0.99)))
    left = centred(departures)
    slope = np.bincount(start, left * wait) / np.maximum(np.bincount(start, wait**2), 1e-300)
    surprise = left - slope[start] * wait
    past = np.convolve(surprise, np.append(0, DECAY ** np.arange(LAGS)))[: len(surprise)]
    agreement = surprise * centred(past)
    return bool(agreement.sum() > BURSTY_SERVICE_ERRORS * np.linalg.norm(agreement) > 1e-6)
