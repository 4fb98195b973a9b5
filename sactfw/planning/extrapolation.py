"""Caution about queues longer than any in the log."""

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample


def no_better_beyond(rewards: Floats, sample: Sample) -> Floats:
    """Rewards (states first) that do not rise as a queue grows past the longest in the log.

    They are extrapolated there, and a plan would chase any curve that happened to turn upward.
    """
    space, rewards = sample.space, rewards.copy()
    for queue in space.queues:
        length = space.values[:, queue]
        shorter = space.locate(space.values - (np.arange(space.values.shape[1]) == queue))
        for unseen in np.unique(length[length > length[sample.state].max()]):
            states = length == unseen
            rewards[states] = np.minimum(rewards[states], rewards[shorter[states]])
    return rewards
