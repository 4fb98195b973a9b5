"""Whether service remembers its past, as it does when service times are not exponential.

One slow job then makes the queue long, and the log shows long queues draining slowly. That is no
effect of the queue's length, so a kernel that copied it would overprice each admission.
Regular service times mislead the other way.
"""

import numpy as np

from sactfw.plugin import Floats, Ints

LAGS, DECAY = 6, 0.7
SIGNIFICANT = 3.0


def service_memory(departures: Floats, start: Ints, gap: Floats) -> int:
    """From one queue's departures after each row: 1 if they come in bursts, -1 if regularly, else 0."""
    cell = np.unique(start, return_inverse=True)[1]

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(cell, values) / np.bincount(cell))[cell]

    wait = centred(np.minimum(gap, np.quantile(gap, 0.99)))
    left = centred(departures)
    slope = np.bincount(cell, left * wait) / np.maximum(np.bincount(cell, wait**2), 1e-300)
    surprise = left - slope[cell] * wait
    past = np.convolve(surprise, np.append(0, DECAY ** np.arange(LAGS)))[: len(surprise)]
    agreement = surprise * centred(past)
    clear = abs(agreement.sum()) > SIGNIFICANT * np.linalg.norm(agreement) > 1e-6
    return int(np.sign(agreement.sum())) if clear else 0
