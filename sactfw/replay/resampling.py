"""For each state, a resample of the log's units that stands for those who arrive in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sactfw.constants.replay_planning import FEWEST_ROWS_A_CONTEXT
from sactfw.constants.replay_values import FEWEST_ROWS_A_REPLAYED_STATE
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace

# Units for a state that is never visited. If none of a few joins the queue, that is a wall.
SPARE_UNITS = (4, 40)
# All lengths beyond the log's borrow the same rows. If those were few, and by chance slow, a long
# queue would never drain.
MOST_BORROWED, MOST_BORROWED_IN_ALL = 300, 400_000
# This share of the units goes by the root of a state's visits, as a rule may yet lead elsewhere.
SHARE_BY_ROOT = 0.3


@dataclass(frozen=True, eq=False)
class UnitsByState:
    """Rows of the log, each placed in a state, in the order of those. Every state has some."""

    rows: Ints
    states: Ints
    action: Ints | None = None

    @cached_property
    def first(self) -> Ints:
        return np.append(0, np.cumsum(np.bincount(self.states)))

    def with_actions(self, action: Ints) -> "UnitsByState":
        return replace(self, action=action.astype(np.int64))


def strata(sample: Sample, space: StateSpace) -> list[tuple[Ints, Ints]]:
    """The states of each context, and the rows that arrived in it, or all rows if those are few."""
    met = sample.space.context[sample.state]
    pairs: list[tuple[Ints, Ints]] = []
    for context in range(space.context.max() + 1):
        rows = np.flatnonzero(met == context)
        rows = rows if len(rows) >= FEWEST_ROWS_A_CONTEXT else np.arange(len(sample))
        pairs.append((np.flatnonzero(space.context == context), rows))
    return pairs


def units_by_state(visits: Floats, count: int) -> Ints:
    """About `count` in all. More go where the visits are, and every state has some."""
    root = np.sqrt(visits)
    share = (1 - SHARE_BY_ROOT) * visits / visits.sum() + SHARE_BY_ROOT * root / root.sum()
    return np.rint(count * share).astype(int) + np.clip(count // (2 * len(visits)), *SPARE_UNITS)


def resample(
    sample: Sample, space: StateSpace, visits: Floats, count: int, seed: int
) -> UnitsByState:
    """About `count` units, for which rows are used equally often."""
    generator, counts = np.random.default_rng(seed), units_by_state(visits, count)
    rows, states = [], []
    for alike, stratum in strata(sample, space):
        states.append(np.repeat(alike, np.minimum(counts[alike], len(stratum))))
        rows.append(np.resize(generator.permutation(stratum), len(states[-1])))
    return _sorted(np.concatenate(rows), np.concatenate(states))


def logged_units(sample: Sample, space: StateSpace, seed: int) -> UnitsByState:
    """The logged practice, with no model: each state has the rows that met it, as they were.

    A state with few rows borrows those of the nearest that had the same actions open.
    """
    logged = space.locate(sample.space.values)[sample.state]
    alike = (space.feasible[logged] == sample.space.feasible[sample.state]).all(axis=1)
    alike &= (space.values[logged] == sample.s).all(axis=1)
    thin = np.bincount(logged[alike], minlength=len(space)) < FEWEST_ROWS_A_REPLAYED_STATE
    in_place = np.flatnonzero(alike & ~thin[logged])

    shuffled = np.random.default_rng(seed).permutation(len(sample))
    by_state = shuffled[np.argsort(sample.state[shuffled], kind="stable")]
    in_order = sample.state[by_state]
    most = min(MOST_BORROWED, MOST_BORROWED_IN_ALL // max(thin.sum(), 1), len(sample) // 25)
    count = min(max(most, FEWEST_ROWS_A_REPLAYED_STATE), len(sample))
    donors = by_state[np.arange(len(sample)) - np.searchsorted(in_order, in_order) < count]
    tree = KDTree(_coordinates(sample.space)[sample.state[donors]])
    borrowed = donors[tree.query(_coordinates(space)[thin], count)[1]].ravel()

    states = np.concatenate([logged[in_place], np.repeat(np.flatnonzero(thin), count)])
    units = _sorted(np.concatenate([in_place, borrowed]), states)
    action, feasible = sample.action[units.rows], space.feasible[units.states]
    allowed = feasible[np.arange(len(action)), action]
    return units.with_actions(np.where(allowed, action, feasible.argmax(axis=1)))


def _coordinates(space: StateSpace) -> Floats:
    """The context counts for more than any length, and the open actions for more still."""
    scale = np.where(np.isin(np.arange(space.values.shape[1]), space.queues), 1.0, 1e3)
    room = replace(space, barred=None).feasible
    return np.hstack([space.coordinates(space.values) * scale, 1e12 * room])


def _sorted(rows: Ints, states: Ints) -> UnitsByState:
    order = np.argsort(states, kind="stable")
    return UnitsByState(rows[order], states[order])
