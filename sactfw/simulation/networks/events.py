"""The event loop, for given actions. It runs a stretch of arrivals, for good or as a trial."""

from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.simulation.networks.draws import Draws, Layout, Routes

COMES, ENDS, GIVES_UP, HELD = range(4)
FIRST, LAST, SERVING, WAITING = range(4)


class Progress(NamedTuple):
    """Where each independent run stands. A stay's number is its case's times steps, plus step."""

    lines: Ints
    """Runs by stations by `FIRST`, `LAST`, `SERVING` and `WAITING`."""
    pending: Ints
    """How many events each run has on its agenda, which is in no order."""
    events: Ints
    """Runs by events by kind, stay and station. A case has at most one."""
    due: Floats
    """Runs by events. For a unit that is held, since when."""
    behind: Ints
    """By stay, the next in its line. A trial writes only entries that are written again."""
    deadline: Floats

    @classmethod
    def empty(cls, runs: int, cases: int, stations: int, steps: int) -> "Progress":
        return cls(
            np.zeros((runs, stations, 4), dtype=np.int64),
            np.zeros(runs, dtype=np.int64),
            np.zeros((runs, cases // runs, 3), dtype=np.int64),
            np.zeros((runs, cases // runs)),
            np.zeros(cases * steps, dtype=np.int64),
            np.zeros(cases * steps),
        )


def advance(
    layout: Layout,
    routes: Routes,
    draws: Draws,
    progress: Progress,
    action: Ints,
    starts: Ints,
    stops: Ints,
    for_good: bool,
    found: Ints,
    times: Floats,
) -> None:
    """Lets each run's cases from `starts` to `stops` arrive, and notes the lengths in `found`.

    Only if `for_good` does `progress` move on, and `times` get each stay's arrival, start and end.
    A run is then emptied after its last case.
    """
    servers, capacity, patience, paces = layout
    stations, works, chances, delays, retries = routes
    arrived, units, coin, delay, spread, patient = draws
    all_lines, pending, all_events, all_due, behind, deadline = progress
    steps, length = coin.shape[1], all_due.shape[1]

    def copy(source: np.ndarray, target: np.ndarray, rows: int) -> None:
        """Assigning to a slice would take seconds longer to compile."""
        flat, into = source.ravel(), target.ravel()
        for entry in range(source[:rows].size):
            into[entry] = flat[entry]

    for run in range(len(starts)):
        if starts[run] == stops[run]:
            continue
        size = pending[run]
        room = size + stops[run] - starts[run] + all_lines[run, :, WAITING].sum()
        lines, events, due = all_lines[run].copy(), np.empty((room, 3), np.int64), np.empty(room)
        copy(all_events[run], events, size)
        copy(all_due[run], due, size)
        coming, empties = starts[run], for_good and stops[run] % length == 0

        while coming < stops[run] or empties:
            now, soonest = arrived[coming] if coming < stops[run] else np.inf, -1
            for event in range(size):
                if due[event] <= now and events[event, 0] != HELD:
                    now, soonest = due[event], event
            if now == np.inf:
                break

            # Who moves, and the step that it may go on to.
            if soonest < 0:
                kind, stay, at, case, step = -1, -1, -1, coming, 0
                for station in range(len(servers)):
                    found[case, station] = lines[station, SERVING] + lines[station, WAITING]
                coming += 1
            else:
                kind, stay, at = events[soonest, 0], events[soonest, 1], events[soonest, 2]
                case, step = stay // steps, stay % steps + 1
            unit, taken = units[case], action[case]
            onward, pause = -1, 0.0
            if kind != COMES and step < steps:
                odds = retries if kind == GIVES_UP else chances
                if coin[case, step] < odds[unit, taken, step]:
                    onward = stations[unit, taken, step]
                    pause = delays[unit, taken, step] * delay[case, step]
            moves_over = kind == ENDS and onward >= 0 and onward != at and pause == 0
            if moves_over and lines[onward, SERVING] + lines[onward, WAITING] >= capacity[onward]:
                events[soonest, 0] = HELD
                continue

            if soonest >= 0:
                size -= 1
                for field in range(3):
                    events[soonest, field] = events[size, field]
                due[soonest] = due[size]
            if onward >= 0:
                events[size, 0], events[size, 1] = COMES, case * steps + step
                events[size, 2], due[size] = onward, now + pause
                size += 1
            if soonest < 0:
                continue

            longest = paces.shape[2] - 1
            before = paces[at, lines[at, SERVING], min(lines[at, WAITING], longest)]
            if for_good:
                times[0 if kind == COMES else 2, stay] = now
            if kind == COMES:
                if lines[at, WAITING]:
                    behind[lines[at, LAST]] = stay
                else:
                    lines[at, FIRST] = stay
                lines[at, LAST], deadline[stay] = stay, np.inf
                lines[at, WAITING] += 1
                if lines[at, SERVING] == servers[at] and patience[at] < np.inf:
                    deadline[stay] = now + patience[at] * patient[case, step - 1]
                    events[size, 0], events[size, 1], events[size, 2] = GIVES_UP, stay, at
                    due[size] = deadline[stay]
                    size += 1
            else:
                lines[at, SERVING if kind == ENDS else WAITING] -= 1

            if lines[at, WAITING] and lines[at, SERVING] < servers[at]:
                called = lines[at, FIRST]
                while deadline[called] < now:
                    called = behind[called]
                lines[at, FIRST] = behind[called]
                lines[at, WAITING] -= 1
                lines[at, SERVING] += 1
                # Its end takes the place of its giving up.
                slot = 0 if deadline[called] < np.inf else size
                while slot < size and events[slot, 1] != called:
                    slot += 1
                size += slot == size
                who, its = called // steps, called % steps
                events[slot, 0], events[slot, 1], events[slot, 2] = ENDS, called, at
                due[slot] = now + works[units[who], action[who], its] * spread[who, its] / before
                if for_good:
                    times[1, called] = now

            after = paces[at, lines[at, SERVING], min(lines[at, WAITING], longest)]
            if after != before:
                for event in range(size):
                    if events[event, 0] == ENDS and events[event, 2] == at:
                        due[event] = now + (due[event] - now) * before / after

            if kind != COMES and lines[at, SERVING] + lines[at, WAITING] < capacity[at] < np.inf:
                # The place goes to whoever has been held for it longest.
                since, freed = np.inf, -1
                for event in range(size):
                    if events[event, 0] == HELD and due[event] < since:
                        who, its = events[event, 1] // steps, events[event, 1] % steps
                        if stations[units[who], action[who], its + 1] == at:
                            since, freed = due[event], event
                if freed >= 0:
                    events[freed, 0], due[freed] = ENDS, now

        if for_good:
            pending[run] = size
            copy(lines, all_lines[run], len(lines))
            copy(events, all_events[run], size)
            copy(due, all_due[run], size)
