"""Decks: for each state, units of the log that stand for those who arrive in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace

FEWEST_ROWS_A_CONTEXT = 50
FEWEST_LOGGED = 30
# Cards for a state that is never visited. If none of a few joins the queue, that is a wall.
SPARE_CARDS = (4, 40)
# All lengths beyond the log's borrow the same rows. If those were few, and by luck slow, a long
# queue would never drain.
MOST_BORROWED, MOST_BORROWED_IN_ALL = 300, 400_000
# This share of the cards goes by the root of a state's visits, as a rule may yet lead elsewhere.
SPREAD = 0.3


@dataclass(frozen=True, eq=False)
class Deck:
    """Cards in the order of their states. Every state has some."""

    rows: Ints
    states: Ints
    action: Ints | None = None

    @cached_property
    def first(self) -> Ints:
        return np.append(0, np.cumsum(np.bincount(self.states)))

    def played(self, action: Ints) -> "Deck":
        return replace(self, action=action.astype(np.int64))


def strata(sample: Sample, space: StateSpace) -> list[tuple[Ints, Ints]]:
    """The states of each context, and the rows that arrived in it, or all rows if those are few."""
    met = sample.space.context[sample.state]
    found: list[tuple[Ints, Ints]] = []
    for context in range(space.context.max() + 1):
        rows = np.flatnonzero(met == context)
        rows = rows if len(rows) >= FEWEST_ROWS_A_CONTEXT else np.arange(len(sample))
        found.append((np.flatnonzero(space.context == context), rows))
    return found


def deal(sample: Sample, space: StateSpace, visits: Floats, cards: int, seed: int) -> Deck:
    """More cards go where the visits are, and rows are used equally often."""
    generator, root = np.random.default_rng(seed), np.sqrt(visits)
    share = (1 - SPREAD) * visits / visits.sum() + SPREAD * root / root.sum()
    counts = np.rint(cards * share).astype(int) + np.clip(cards // (2 * len(space)), *SPARE_CARDS)
    rows, states = [], []
    for own, stratum in strata(sample, space):
        states.append(np.repeat(own, np.minimum(counts[own], len(stratum))))
        rows.append(np.resize(generator.permutation(stratum), len(states[-1])))
    return _sorted(np.concatenate(rows), np.concatenate(states))


def logged_deck(sample: Sample, space: StateSpace, seed: int) -> Deck:
    """The logged practice needs no model: a state's deck is the rows that met it, as they were.

    A state with few rows gets those of the nearest that had the same actions open.
    """
    logged = space.locate(sample.space.values)[sample.state]
    alike = (space.feasible[logged] == sample.space.feasible[sample.state]).all(axis=1)
    alike &= (space.values[logged] == sample.s).all(axis=1)
    thin = np.bincount(logged[alike], minlength=len(space)) < FEWEST_LOGGED
    own = np.flatnonzero(alike & ~thin[logged])

    shuffled = np.random.default_rng(seed).permutation(len(sample))
    by_state = shuffled[np.argsort(sample.state[shuffled], kind="stable")]
    in_order = sample.state[by_state]
    most = min(MOST_BORROWED, MOST_BORROWED_IN_ALL // max(thin.sum(), 1), len(sample) // 25)
    count = min(max(most, FEWEST_LOGGED), len(sample))
    lenders = by_state[np.arange(len(sample)) - np.searchsorted(in_order, in_order) < count]
    tree = KDTree(_coordinates(sample.space)[sample.state[lenders]])
    lent = lenders[tree.query(_coordinates(space)[thin], count)[1]].ravel()

    states = np.concatenate([logged[own], np.repeat(np.flatnonzero(thin), count)])
    deck = _sorted(np.concatenate([own, lent]), states)
    action, feasible = sample.action[deck.rows], space.feasible[deck.states]
    allowed = feasible[np.arange(len(action)), action]
    return deck.played(np.where(allowed, action, feasible.argmax(axis=1)))


def _coordinates(space: StateSpace) -> Floats:
    """The context counts for more than any length, and the open actions for more still."""
    scale = np.where(np.isin(np.arange(space.values.shape[1]), space.queues), 1.0, 1e3)
    room = replace(space, barred=None).feasible
    return np.hstack([space.coordinates(space.values) * scale, 1e12 * room])


def _sorted(rows: Ints, states: Ints) -> Deck:
    order = np.argsort(states, kind="stable")
    return Deck(rows[order], states[order])
