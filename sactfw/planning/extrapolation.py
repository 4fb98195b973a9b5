"""Caution about queues so long that the log says little or nothing about them.

Short queues need none: a rule that misjudges them forgoes a little, but nothing runs away.
"""

import numpy as np

from sactfw.constants.planning import HALF_TRUSTED_ROWS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample


def no_better_beyond(rewards: Floats, sample: Sample) -> Floats:
    """Rewards (states first) that do not rise as a queue grows past the longest in the log.

    They are extrapolated there, and a plan would chase any curve that happened to turn upward.
    """
    space, rewards = sample.space, rewards.copy()
    for queue in space.queues:
        length = space.values[:, queue]
        shorter = _shorter(sample, queue)
        for unseen in np.unique(length[length > length[sample.state].max()]):
            states = length == unseen
            rewards[states] = np.minimum(rewards[states], rewards[shorter[states]])
    return rewards


def with_caution(rewards: Floats, sample: Sample, margins: Floats) -> Floats:
    """Lowers the rewards at queue lengths that few rows reach.

    The untrusted share of any rise toward such a length is dropped, and the same share of the
    state's margin is taken off.
    """
    space, least = sample.space, np.ones(len(sample.space))
    for queue in space.queues:
        length, shorter = space.values[:, queue], _shorter(sample, queue)
        rows = len(sample) - np.searchsorted(np.sort(length[sample.state]), length)
        trust, steps = rows / (rows + HALF_TRUSTED_ROWS), rewards - rewards[shorter]
        rewards, least = rewards.copy(), np.minimum(least, trust)
        for this_length in np.unique(length)[1:]:
            at = np.flatnonzero((length == this_length) & (length[shorter] == this_length - 1))
            rise = np.maximum(steps[at], 0) * (1 - trust[at, None, None])
            rewards[at] = rewards[shorter[at]] + steps[at] - rise
    return rewards - ((1 - least) * margins)[:, None, None]


def jackknife_errors(by_fold: list[Floats], sample: Sample) -> Floats:
    """The standard error of each state's best reward, less its mean over the log's states.

    `by_fold` holds each fold's rewards, on the same draws of the covariates.
    """
    feasible, worth = sample.space.feasible[:, None], []
    for rewards in by_fold:
        best = np.where(feasible, rewards, -np.inf).max(axis=2).mean(axis=1)
        worth.append(best - best[sample.state].mean())
    return np.sqrt((len(worth) - 1) * np.var(worth, axis=0))


def _shorter(sample: Sample, queue: int) -> Ints:
    values = sample.space.values
    return sample.space.locate(values - (np.arange(values.shape[1]) == queue))
