"""The event loop: units arrive, get an action, wait, give up or are served, and leave.

A unit's covariates do not depend on the queues that it finds. So each state has its own resample
of the log's units, whose actions were decided ahead, and an arrival is drawn from the resample of
the state that it meets. Capacities act through those actions: in a state where a queue is full, no
unit joins it if anything has room.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.compiled import compiled


class Traffic(NamedTuple):
    """Arrivals in time order, and the shifts that they meet."""

    time: Floats
    context: Ints
    last: Bools
    """After such an arrival all are served to the end, and the next finds the service empty."""
    shift_time: Floats
    shift_pool: Ints
    shift_servers: Ints


class Layout(NamedTuple):
    """Queues are counted from 0. Units wait in lines, and a pool serves its first line first."""

    queue: Ints
    """For each action, or -1."""
    pool: Ints
    line: Ints
    """These two are by queue."""
    pool_lines: Ints
    """Pool p has the lines from `pool_lines[p]` up to `pool_lines[p + 1]`."""
    steps: Ints
    """Queues by lengths: how far that length moves one along a row of `states`."""
    states: Ints
    """Contexts by combinations of lengths."""


class Units(NamedTuple):
    """State s has the units from `first[s]` up to `first[s + 1]`."""

    first: Ints
    action: Ints
    work: Floats
    """The expected work."""


class Distributions(NamedTuple):
    """Each is actions by equally likely values."""

    work_ratio: Floats
    """Service time over its expectation."""
    patience: Floats


class Uniforms(NamedTuple):
    """Each arrival's random numbers. Rules share them, so that their differences are precise."""

    unit: Floats
    work: Floats
    patience: Floats


class Run(NamedTuple):
    """What became of each arrival."""

    unit: Ints
    """Which of the `Units` it was."""
    wait: Floats
    gave_up: Bools
    stay: Floats


def serve(
    traffic: Traffic, layout: Layout, units: Units, distributions: Distributions, uniforms: Uniforms
) -> Run:
    return Run(*compiled(_serve)(traffic, layout, units, distributions, uniforms))


def _serve(
    traffic: Traffic, layout: Layout, units: Units, distributions: Distributions, uniforms: Uniforms
) -> tuple[Ints, Floats, Bools, Floats]:
    size, time = len(traffic.time), traffic.time
    work_ratios, patiences = distributions.work_ratio, distributions.patience
    unit, queue_of, behind = np.empty(size, np.int64), np.empty(size, np.int32), np.full(size, -1)
    wait, stay, work = np.zeros(size), np.zeros(size), np.empty(size)
    gave_up, waiting = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    length = np.zeros(len(layout.pool), np.int64)
    servers = np.zeros(len(layout.pool_lines) - 1, np.int64)
    busy, front, back = np.zeros_like(servers), np.full_like(length, -1), np.full_like(length, -1)
    # Twice an arrival's position for the end of its service, plus one for the end of its patience.
    events = [(np.inf, -1)]
    arrival, shift, closing = 0, 0, False
    while arrival < size or closing:
        next_arrival = np.inf if closing else time[arrival]
        next_shift = traffic.shift_time[shift] if shift < len(traffic.shift_time) else np.inf
        if closing and len(events) == 1:
            closing = False
            if length.any():  # Nobody is on duty, so those who are left wait for nothing.
                for left in np.flatnonzero(waiting[:arrival]):
                    wait[left] = stay[left] = time[arrival - 1] - time[left]
                waiting[:arrival], length[:], front[:] = False, 0, -1
            continue
        if not closing and next_shift <= min(events[0][0], next_arrival):
            now, pool = next_shift, traffic.shift_pool[shift]
            servers[pool] = traffic.shift_servers[shift]
            shift += 1
        elif events[0][0] <= next_arrival:
            now, event = heappop(events)
            who = event // 2
            queue = queue_of[who]
            pool = layout.pool[queue]
            if event % 2 == 0:
                busy[pool] -= 1
            elif waiting[who]:
                waiting[who], gave_up[who], wait[who] = False, True, now - time[who]
            else:
                continue
            length[queue] -= 1
            stay[who] = now - time[who]
        else:
            now, who, closing, place = next_arrival, arrival, traffic.last[arrival], 0
            arrival += 1
            for queue in range(len(length)):
                place += layout.steps[queue, min(length[queue], layout.steps.shape[1] - 1)]
            state = layout.states[traffic.context[who], place]
            first = units.first[state]
            unit[who] = first + int(uniforms.unit[who] * (units.first[state + 1] - first))
            action = units.action[unit[who]]
            queue_of[who] = queue = layout.queue[action]
            if queue < 0:
                continue
            length[queue] += 1
            pool, line, waiting[who] = layout.pool[queue], layout.line[queue], True
            ratio = work_ratios[action, int(uniforms.work[who] * work_ratios.shape[1])]
            work[who] = units.work[unit[who]] * ratio
            if front[line] < 0:
                front[line] = who
            else:
                behind[back[line]] = who
            back[line] = who
            patience = patiences[action, int(uniforms.patience[who] * patiences.shape[1])]
            if busy[pool] >= servers[pool] and patience < np.inf:
                heappush(events, (now + patience, 2 * who + 1))
        for line in range(layout.pool_lines[pool], layout.pool_lines[pool + 1]):
            while front[line] >= 0 and busy[pool] < servers[pool]:
                who = front[line]
                front[line] = behind[who]
                if waiting[who]:
                    waiting[who], wait[who] = False, now - time[who]
                    busy[pool] += 1
                    heappush(events, (now + work[who], 2 * who))
    return unit, wait, gave_up, stay
