"""The event loop of a network: units arrive, get an action, and follow a path of stays.

A leg is a kind of stay: that of one action's units at one station, at one stage of their path. A
unit moves from a source to a leg along an edge. The sources are numbered: first the actions, then
the legs for a unit that was served there, and then the legs for one that gave up there.

An arrival is drawn from the units of the cell that it meets, and takes the action with the most

    score(unit, a) - sum over the terms m of a, and the loads k, of load(row, k, m) toll(k, m, n),

where n is the length that the term reads. So a rule that adds up a part for each station needs one
cell, whatever the number of stations. Any other rule has its decisions in the cells' scores.

All who are in service in a pool advance at its pace. Each pool therefore has a clock of work done,
and a service ends when that clock has moved on by the unit's work.
"""

from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.compiled import compiled
from sactfw.core.models.paths import KINDS_OF_LOAD
from sactfw.replay.events import Traffic

LONGEST_PATH, STAYS_AT_FIRST, KINDS = 200, 4, len(KINDS_OF_LOAD)
ALLOWED, UNLESS_NO_ROOM, FORBIDDEN = range(3)


class Layout(NamedTuple):
    """Stations are counted from 0. Units wait in lines, and a pool serves its first line first."""

    station: Ints
    pool: Ints
    line: Ints
    """These three are by leg."""
    pool_lines: Ints
    """Pool p has the lines from `pool_lines[p]` up to `pool_lines[p + 1]`."""
    joins: Ints
    """For each action, the station in which it needs room, or -1."""
    capacity: Floats
    """By station."""
    pace: Floats
    """Pools by loads: the work done on each unit in service, for each unit of time."""
    usual_servers: Floats
    """By pool. The load is the number present, times this, over the servers on duty."""


class Routes(NamedTuple):
    """Source s has the edges from `first[s]` up to `first[s + 1]`."""

    first: Ints
    target: Ints
    chance: Floats
    """Rows by edges. What a source's edges leave is the chance that the path ends."""
    delay: Floats
    """Edges by equally likely values."""


class Needs(NamedTuple):
    work: Floats
    """Rows by legs: the expected work."""
    work_ratio: Floats
    """Legs by equally likely values of the work over its expectation."""
    patience: Floats
    """Legs by equally likely values."""


class Units(NamedTuple):
    """Cell c has the units from `first[c]` up to `first[c + 1]`."""

    steps: Ints
    """Stations by lengths: how far that length moves one along a row of `cells`."""
    cells: Ints
    """Contexts by combinations of lengths."""
    first: Ints
    row: Ints
    score: Floats
    bar: Ints
    """These two are units by actions. The lowest bar wins, and then the highest score."""


class Tolls(NamedTuple):
    action: Ints
    group: Ints
    """These two are by term."""
    members: Ints
    """Groups by stations: 1 where the station counts toward the length that a term reads."""
    loads: Floats
    """Rows by terms by kinds of load."""
    table: Floats
    """Contexts by terms by lengths by kinds of load. The last length stands for all beyond it."""


class Events(NamedTuple):
    unit: Ints
    action: Ints
    lengths: Ints
    """These three are by arrival, and the last also by station. The others are by stay."""
    case: Ints
    leg: Ints
    found: Ints
    """The number in the pool as it came."""
    came: Floats
    wait: Floats
    work: Floats
    held: Floats
    """Its time on a server. This and the work are 0 if it was not served."""
    gave_up: Bools


def serve(
    traffic: Traffic,
    layout: Layout,
    routes: Routes,
    needs: Needs,
    units: Units,
    tolls: Tolls,
    draws: Floats,
    seed: int,
) -> Events:
    """`draws` has a uniform number for each arrival, which picks its unit.

    All other random numbers follow from the seed, the arrival and the step of its path. So rules
    share them, and their differences are precise.
    """
    size, given = len(traffic.time), (traffic, layout, routes, needs, units, tolls, draws, seed)
    by_arrival = [np.empty(shape, np.int32) for shape in (size, size, (size, len(layout.capacity)))]
    room = size * STAYS_AT_FIRST + 100
    while True:
        # NumPy's arrays get huge pages, unlike numba's. Room that is never written costs nothing.
        by_stay = [np.empty(room, kind) for kind in ("i4", "i4", "i4", "f8", "f8", "f8", "f8", "?")]
        scratch = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.bool_)
        count = compiled(_serve)(*given, Events._make(by_arrival + by_stay), scratch)
        if count < room:
            return Events._make(by_arrival + [values[:count] for values in by_stay])
        room *= 2


def _serve(
    traffic: Traffic,
    layout: Layout,
    routes: Routes,
    needs: Needs,
    units: Units,
    tolls: Tolls,
    draws: Floats,
    seed: int,
    events: Events,
    scratch: tuple[Ints, Ints, Bools],
) -> int:
    """Fills `events` until they are full, and gives the number of stays."""
    # Taken apart once, since each use of a field would count references to its array.
    time, context_of, last, shift_time, shift_pool, shift_servers = traffic
    station_of, pool_of, line_of, pool_lines, joins, capacity, paces, usual_servers = layout
    first_edge, target, chance, delays = routes
    mean_work, work_ratio, patience = needs
    steps, cells, first_unit, row_of, score, bars = units
    payer, group_of, members, loads, table = tolls
    unit_of, action_of, lengths, case, leg_of, found, came, wait, work, held, gave_up = events
    step_of, behind, waiting = scratch
    # Unsigned, since numba would test each signed index for counting from the end.
    case, leg_of, unit_of = case.view(np.uint32), leg_of.view(np.uint32), unit_of.view(np.uint32)
    station_of, pool_of = station_of.astype(np.uint32), pool_of.astype(np.uint32)
    line_of, pool_lines = line_of.astype(np.uint32), pool_lines.astype(np.uint32)
    first_edge = first_edge.astype(np.uint32)
    size, room, n_actions, n_legs = len(time), len(case), len(joins), len(pool_of)
    n_pools, n_stations = len(usual_servers), len(capacity)
    length, net = np.zeros(n_stations, np.int64), np.zeros(n_actions)
    read, (in_group, of_station) = np.zeros(len(members), np.int64), np.nonzero(members)
    servers, present = np.zeros(n_pools, np.int64), np.zeros(n_pools, np.int64)
    front = np.full(pool_lines[-1], -1)
    back = front.copy()
    clock, stamp, pace = np.zeros(n_pools), np.zeros(n_pools), np.ones(n_pools)

    # A heap for each pool has its services by the clock at which they end. The last heap has, by
    # time, twice a stay for its coming, plus one for the end of its patience.
    base = np.zeros(n_pools + 2, np.int64)
    for shift in range(len(shift_pool)):
        at = shift_pool[shift] + 1
        base[at] = max(base[at], min(shift_servers[shift], size))
    base[-1] = room
    base = np.cumsum(base)
    keys, items = np.empty(base[-1]), np.empty(base[-1], np.int64)
    filled, due = np.zeros(n_pools + 1, np.int64), np.full(n_pools + 1, np.inf)

    def push(heap: int, key: float, item: int) -> None:
        top, at = base[heap], filled[heap]
        filled[heap] += 1
        while at and keys[top + (at - 1) // 2] > key:
            above = (at - 1) // 2
            keys[top + at], items[top + at] = keys[top + above], items[top + above]
            at = above
        keys[top + at], items[top + at] = key, item

    def pop(heap: int) -> int:
        top, at, end = base[heap], 0, filled[heap] - 1
        filled[heap] = end
        popped, key, item = items[top], keys[top + end], items[top + end]
        while 2 * at + 1 < end:
            below = 2 * at + 1
            if below + 1 < end and keys[top + below + 1] < keys[top + below]:
                below += 1
            if keys[top + below] >= key:
                break
            keys[top + at], items[top + at] = keys[top + below], items[top + below]
            at = below
        keys[top + at], items[top + at] = key, item
        return popped

    def uniform(who: int, step: int, purpose: int) -> float:
        """SplitMix64 of a counter."""
        counter = np.uint64(((seed % 4096 << 32 | int(who)) * 256 + int(step)) * 4 + purpose)
        z = counter * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return float((z ^ z >> np.uint64(31)) >> np.uint64(11)) / 2.0**53

    arrival, shift, count, closing = 0, 0, 0, False
    at_once = -1  # Most stays come without delay, and one of those at a time can skip the heap.
    while (arrival < size or closing) and count < room:
        next_arrival = np.inf if closing else time[arrival]
        next_shift = shift_time[shift] if shift < len(shift_time) else np.inf
        heap = 0
        for other in range(1, n_pools + 1):
            if due[other] < due[heap]:
                heap = other
        now, pool, source, who, step = due[heap], -1, -1, 0, 0
        if closing and now == np.inf:
            closing = False
            if length.any():  # Nobody is on duty, so those who are left wait for nothing.
                for left in np.flatnonzero(waiting[:count]):
                    wait[left] = max(time[arrival - 1] - came[left], 0.0)
                waiting[:count], length[:], present[:], front[:] = False, 0, 0, -1
            continue
        if not closing and next_shift <= min(now, next_arrival):
            now, pool = next_shift, shift_pool[shift]
            servers[pool] = shift_servers[shift]
            shift += 1
        elif now <= next_arrival:
            if heap == n_pools and at_once >= 0:
                event, at_once = at_once, -1
            else:
                event = pop(heap)
            stay = np.uint32(event // 2)
            leg, who, step = leg_of[stay], case[stay], step_of[stay]
            pool, change = pool_of[leg], -1
            if heap < n_pools:
                held[stay], source = now - came[stay] - wait[stay], n_actions + leg
            elif event % 2 == 0:
                line, change = line_of[leg], 1
                came[stay], found[stay], waiting[stay], behind[stay] = now, present[pool], True, -1
                if front[line] < 0:
                    front[line] = stay
                else:
                    behind[back[line]] = stay
                back[line] = stay
                if filled[pool] >= servers[pool]:
                    place = int(uniform(who, step, 2) * patience.shape[1])
                    if patience[leg, place] < np.inf:
                        push(n_pools, now + patience[leg, place], event + 1)
            elif waiting[stay]:
                waiting[stay], gave_up[stay], wait[stay] = False, True, now - came[stay]
                source = n_actions + n_legs + leg
            else:
                change = 0
            length[station_of[leg]] += change
            present[pool] += change
            step += 1
        else:
            now, who, closing, place = next_arrival, arrival, last[arrival], 0
            context = context_of[who]
            arrival += 1
            for station in range(n_stations):
                lengths[who, station] = length[station]
                place += steps[station, min(length[station], steps.shape[1] - 1)]
            cell = cells[context, place]
            unit = first_unit[cell] + int(draws[who] * (first_unit[cell + 1] - first_unit[cell]))
            row = row_of[unit]
            for group in range(len(read)):
                read[group] = 0
            for member in range(len(in_group)):
                read[in_group[member]] += length[of_station[member]]
            for action in range(n_actions):
                net[action] = score[unit, action]
            for term in range(len(payer)):
                seen, toll = min(read[group_of[term]], table.shape[2] - 1), 0.0
                for kind in range(KINDS):
                    toll += loads[row, term, kind] * table[context, term, seen, kind]
                net[payer[term]] -= toll
            source, lowest, best = 0, UNLESS_NO_ROOM, -np.inf
            for action in range(n_actions):
                bar, station = bars[unit, action], joins[action]
                if station >= 0 and length[station] >= capacity[station]:
                    bar = FORBIDDEN
                if bar < lowest or (bar == lowest and net[action] > best):
                    source, lowest, best = action, bar, net[action]
            unit_of[who], action_of[who] = unit, source

        if source >= 0 and step < LONGEST_PATH and first_edge[source] < first_edge[source + 1]:
            row, left_over = row_of[unit_of[who]], uniform(who, step, 0)
            for edge in range(first_edge[source], first_edge[source + 1]):
                left_over -= chance[row, edge]
                if left_over < 0:
                    case[count], leg_of[count], step_of[count] = who, target[edge], step
                    came[count] = wait[count] = work[count] = held[count] = 0.0
                    gave_up[count] = waiting[count] = False
                    delay = delays[edge, int(uniform(who, step, 3) * delays.shape[1])]
                    if delay > 0 or at_once >= 0:
                        push(n_pools, now + delay, 2 * count)
                    else:
                        at_once = 2 * count
                    count += 1
                    break
        if pool >= 0:
            clock[pool] += pace[pool] * (now - stamp[pool])
            stamp[pool] = now
            for line in range(pool_lines[pool], pool_lines[pool + 1]):
                if filled[pool] >= min(servers[pool], present[pool]):
                    break
                while front[line] >= 0 and filled[pool] < servers[pool]:
                    stay = np.uint32(front[line])
                    front[line] = behind[stay]
                    if waiting[stay]:
                        leg, who = leg_of[stay], case[stay]
                        waiting[stay], wait[stay] = False, now - came[stay]
                        place = int(uniform(who, step_of[stay], 1) * work_ratio.shape[1])
                        expected = mean_work[row_of[unit_of[who]], leg]
                        work[stay] = expected * work_ratio[leg, place]
                        push(pool, clock[pool] + work[stay], 2 * int(stay))
            load = present[pool] * usual_servers[pool] / max(servers[pool], 1)
            pace[pool] = paces[pool, min(int(load + 0.5), paces.shape[1] - 1)]
            to_do = max(keys[base[pool]] - clock[pool], 0.0) if filled[pool] else np.inf
            due[pool] = now + to_do / pace[pool]
        soonest = keys[base[n_pools]] if filled[n_pools] else np.inf
        due[n_pools] = now if at_once >= 0 else soonest
    return count
