"""Tunes a card or a tree on the queue, for the most reward within the limits.

Each round runs every small change, and then the pairs of changes whose effects, added up, promise
most. While a limit is broken, it keeps the one that gives up least for the excess that it removes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from sactfw.constants.cards import LEAST_REPAIR, MOST_REPAIR_ROUNDS, MOST_TUNING_ROUNDS, PAIRS_TRIED
from sactfw.core.arrays import Floats, Ints
from sactfw.core.trial import LongRun, Trial

Simple = TypeVar("Simple")


@dataclass(frozen=True, eq=False)
class Tried(Generic[Simple]):
    simple: Simple
    reward: float
    levels: Floats


class Tuner(Generic[Simple]):
    def __init__(
        self,
        trial: Trial,
        decide: Callable[[Simple], Ints | None],
        levels: Callable[[LongRun], Floats],
        targets: Floats,
    ) -> None:
        """`decide` gives the actions of the trial's units, or None for what may not be used."""
        self._trial, self._decide, self._levels, self._targets = trial, decide, levels, targets
        self._runs: dict[int, tuple[float, Floats]] = {}

    def tuned(
        self,
        start: Simple,
        moves: Callable[[Simple], Iterable[Callable[[Simple], Simple]]],
        smallest_gain: float,
    ) -> Tried[Simple]:
        """The best that meets the limits or, if none was found, the nearest."""
        best = self._tried(start)
        assert best is not None
        scale = np.maximum(np.abs(self._targets), np.abs(best.levels - self._targets)) + 1e-300
        repairs, gains = MOST_REPAIR_ROUNDS, MOST_TUNING_ROUNDS
        while repairs and gains:
            is_broken = bool((best.levels > self._targets).any())
            better = self._round(best, list(moves(best.simple)), scale)
            if better is None or not (is_broken or better.reward > best.reward + smallest_gain):
                break
            best, repairs, gains = better, repairs - is_broken, gains - (not is_broken)
        return best

    def _round(
        self, now: Tried[Simple], moves: list[Callable[[Simple], Simple]], scale: Floats
    ) -> Tried[Simple] | None:
        singles = [(move, self._tried(move(now.simple))) for move in moves]
        made = [(move, each) for move, each in singles if each and each.reward != now.reward]
        if not made:
            return None
        tried = [each for _, each in made]
        rewards, levels = _figures(tried)
        first, second = np.triu_indices(len(made))
        promised = rewards[first] + rewards[second] - now.reward
        reached = levels[first] + levels[second] - now.levels
        for pair in self._ranked(now, promised, reached, scale)[:PAIRS_TRIED]:
            both = self._tried(made[first[pair]][0](made[second[pair]][1].simple))
            tried += [both] if both else []
        order = self._ranked(now, *_figures(tried), scale)
        return tried[order[0]] if len(order) else None

    def _ranked(self, now: Tried[Simple], rewards: Floats, levels: Floats, scale: Floats) -> Ints:
        """Those that would be a step forward, best first."""
        excess, left = (
            (np.maximum(each - self._targets, 0) / scale).sum(axis=-1)
            for each in (now.levels, levels)
        )
        lost = now.reward - rewards
        if not excess:
            useful = np.flatnonzero((left == 0) & (lost < 0))
            return useful[np.argsort(lost[useful], kind="stable")]
        useful = np.flatnonzero(left < excess)
        removed = 1 - left[useful] / excess
        is_small = removed < LEAST_REPAIR * removed.max(initial=0)
        return useful[np.lexsort((lost[useful] / removed, is_small))]

    def _tried(self, simple: Simple) -> Tried[Simple] | None:
        action = self._decide(simple)
        if action is None:
            return None
        key = hash(action.tobytes())
        if key not in self._runs:
            run = self._trial.run(action)
            self._runs[key] = run.reward, self._levels(run)
        return Tried(simple, *self._runs[key])


def _figures(tried: list[Tried[Simple]]) -> tuple[Floats, Floats]:
    return np.array([each.reward for each in tried]), np.array([each.levels for each in tried])
