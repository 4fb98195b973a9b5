"""Works out the queue layout that the user did not state, where the log leaves no doubt."""

import numpy as np

from sactfw.constants.networks import FIRST_STATION_SHARE
from sactfw.constants.planning import FEWEST_REFUSALS, FEWEST_RISES_OF_A_QUEUE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.log import Log


def infer_joins(before: Floats, action: Ints, after: Floats, counts: Bools, n_actions: int) -> Ints:
    """For each action, the one count that rises after it, never by more than one, or -1."""
    change = after - before
    is_queue = counts & (change.max(axis=0, initial=0) == 1)
    rises = np.array([(change[action == a] == 1).sum(axis=0) for a in range(n_actions)])
    # A queue rises under some actions and under no others; a few rises leave doubt.
    is_queue &= ((rises == 0) | (rises >= FEWEST_RISES_OF_A_QUEUE)).all(axis=0)
    joined = (rises > 0) & is_queue
    if (joined.sum(axis=1) > 1).any():
        joined &= ~joined.all(axis=0)
    if (joined.sum(axis=1) > 1).any():
        return np.full(n_actions, -1)
    return np.where(joined.any(axis=1), joined.argmax(axis=1), -1)


def first_stations(log: Log) -> Ints:
    """For each action, the station at which its cases begin as they are decided, or -1."""
    assert log.paths is not None and log.time is not None
    paths = log.paths.take((np.diff(log.paths.case, prepend=-1) > 0) & (log.paths.case >= 0))
    paths = paths.take(paths.arrival <= log.time[paths.case])
    counts = np.zeros((len(log.schema.actions), len(log.schema.state)))
    np.add.at(counts, (log.action[paths.case], paths.station), 1)
    cases = np.maximum(np.bincount(log.action, minlength=len(counts)), 1)
    return np.where(counts.max(axis=1) >= FIRST_STATION_SHARE * cases, counts.argmax(axis=1), -1)


def infer_capacity(values: Floats, action: Ints, joins: Ints) -> Floats:
    """Infers each queue's capacity: its largest length, if many arrived there and none joined."""
    capacity = np.full(values.shape[1], np.inf)
    for queue in np.unique(joins[joins >= 0]):
        length, joined = values[:, queue], joins[action] == queue
        top = length.max()
        near_top = (length < top) & (length >= top - 2)
        if near_top.any() and not joined[length == top].any():
            expected = joined[near_top].mean() * (length == top).sum()
            capacity[queue] = top if expected >= FEWEST_REFUSALS else np.inf
    return capacity


def infer_barred(state: Ints, action: Ints, joins: Ints, n_states: int) -> Bools:
    """States by actions: treatments never given in a state that had many chances.

    Only for treatments that join no queue. Nothing then says what they would do to that state,
    and a limit such as "more asked than is free" would look like a free lunch.
    """
    taken = np.zeros((n_states, len(joins)))
    np.add.at(taken, (state, action), 1)
    visits = taken.sum(axis=1, keepdims=True)
    share = taken.sum(axis=0) / np.maximum(((taken > 0) * visits).sum(axis=0), 1)
    barred = (taken == 0) & (visits * share >= FEWEST_REFUSALS) & (joins < 0)
    barred[:, 0] = False
    return barred


def turns_arrivals_away(
    before: Floats, action: Ints, after: Floats, joins: Ints, queue: int
) -> bool:
    """Whether many joined a queue at its longest, and yet no arrival ever found it longer."""
    length, joined = before[:, queue], joins[action] == queue
    top = max(length.max(initial=0), after[:, queue].max(initial=0))
    near_top = joined & (length < top) & (length >= top - 2)
    rises = (after[:, queue] > length)[near_top].sum() / max(near_top.sum(), 1)
    return bool(rises * (joined & (length == top)).sum() >= FEWEST_REFUSALS)
