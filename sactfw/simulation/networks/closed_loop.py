"""Runs in which each decision follows the lengths that its case finds.

A rule is slow to call but quick for each row. So a stretch of cases is tried with guessed actions,
and the rule is asked about all of them at once. Up to the first wrong guess the trial was the true
run, and the other answers are the next guesses. The result is that of asking case by case.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.compiled import compiled
from sactfw.core.errors import SactError
from sactfw.simulation.description import State
from sactfw.simulation.networks.description import NetworkDescription
from sactfw.simulation.networks.draws import Draws, Routes, layout_of
from sactfw.simulation.networks.events import Progress, advance
from sactfw.simulation.units.events import by_action, hour_of, queues_of

Choose = Callable[[Ints, Ints], Ints]
"""From some cases' numbers, and the lengths that they find, to their actions' positions."""


@dataclass(frozen=True, eq=False)
class History:
    action: Ints
    found: Ints
    """Cases by stations."""
    joined: Floats
    """Cases by steps, and NaN for a stay that was not made."""
    began: Floats
    """NaN also for a stay that was given up."""
    left: Floats

    def means(self, system: NetworkDescription, x: Floats) -> Floats:
        """The expected outcomes. `x` has a row for each case."""
        wait = np.fmin(self.began, self.left) - self.joined
        means = by_action(system.mean_outcomes(x, wait, self.left - self.began), x)
        return means[np.arange(len(x)), self.action]


def run(
    system: NetworkDescription, routes: Routes, draws: Draws, choose: Choose, runs: int, ahead: int
) -> History:
    """The cases are cut into `runs` equal parts, each of which starts with an empty service."""
    layout, (cases, steps) = layout_of(system), draws.coin.shape
    progress = Progress.empty(runs, cases, len(layout.servers), steps)
    action, times = np.zeros(cases, dtype=np.int64), np.full((3, cases * steps), np.nan)
    found, asked = np.full((2, cases, len(layout.servers)), -1)
    loop, given = compiled(advance), (layout, routes, draws, progress, action)
    length, offsets = cases // runs, np.arange(ahead)
    starts = np.arange(runs) * length
    ends = starts + length
    while (starts < ends).any():
        stops = np.minimum(starts + ahead, ends)
        loop(*given, starts, stops, False, found, times)
        tried = starts[:, None] + offsets
        tried = tried[tried < stops[:, None]]
        if len(stale := tried[(found[tried] != asked[tried]).any(axis=1)]):
            asked[stale] = lengths = found[stale]
            answers = choose(stale, lengths)
            if answers.min() < 0 or answers.max() >= len(system.actions):
                raise SactError(f"A rule must give positions among {list(system.actions)}.")
            wrong = stale[answers != action[stale]]
            action[stale] = answers
            np.minimum.at(stops, wrong // length, wrong + 1)
        loop(*given, starts, stops, True, found, times)
        starts = stops
    if progress.pending.any():
        raise SactError("The network locked up: full stations hold units for each other.")
    return History(action, found, *times.reshape(3, cases, steps))


def state_of(system: NetworkDescription, arrived: Floats, lengths: Ints) -> State:
    return dict(zip(queues_of(system), lengths.T, strict=True), hour=hour_of(system, arrived))


def practice(system: NetworkDescription, x: Floats, draws: Draws, coins: Floats) -> Choose:
    """`x` is by unit, and `coins` by case."""

    def choose(cases: Ints, lengths: Ints) -> Ints:
        own, s = x[draws.unit[cases]], state_of(system, draws.arrived[cases], lengths)
        bounds = by_action(system.logging(own, s), own).cumsum(axis=1)
        return (coins[cases, None] * bounds[:, -1:] < bounds).argmax(axis=1)

    return choose
