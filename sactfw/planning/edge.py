"""Prices near the longest length of a queue that the log never saw fill."""

import numpy as np

from sactfw.arrays import Floats
from sactfw.data.states import StateSpace

EDGE_SHARE = 0.25


def without_edge_discount(prices: Floats, space: StateSpace) -> Floats:
    """Prices that do not fall as such a queue nears the end of the states planned for.

    The plan stops at the longest queue seen, so joining there seems to harm no one. A policy that
    believed this would let the real queue run away.
    """
    prices = prices.copy()
    for queue in space.queues:
        length = space.values[:, queue]
        if length.max() + 1 >= space.capacity[queue]:
            continue
        shorter = space.locate(space.values - (np.arange(space.values.shape[1]) == queue))
        crowds = space.steps[:, queue] - space.steps[0, queue]
        for edge in np.unique(length[length > (1 - EDGE_SHARE) * length.max()]):
            states = np.flatnonzero(length == edge)
            discount = crowds * (prices[shorter[states]] - prices[states])
            prices[states] += crowds * np.maximum(discount, 0)
    return prices
