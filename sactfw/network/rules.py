"""Any rule as scores and tolls, so that the event loop follows the lengths that it reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.models.paths import KINDS_OF_LOAD, PathPriced
from sactfw.core.rule import Restriction, Rule, allowed_by, charges_more
from sactfw.core.sample import Sample
from sactfw.core.scoring import Cases, Decider, Following
from sactfw.core.state_space import StateSpace
from sactfw.network.events import ALLOWED, FORBIDDEN, UNLESS_NO_ROOM, Tolls
from sactfw.network.model import Run
from sactfw.network.replay import Ask, Decisions, Replay, tolls_of
from sactfw.replay.model import ROWS_AT_ONCE

PROBES, ROWS_COMPARED = 1500, 4000


@dataclass(frozen=True, eq=False)
class Replayable:
    decisions: Decisions
    ask: Ask
    read: list[int]
    """The state columns whose lengths the scores depend on."""

    def misread(self, run: Run) -> float:
        """The share of arrivals whose cell has other scores for them than their own state."""
        cells = self.decisions.cells
        if cells.is_exact(self.read):
            return 0.0
        some = slice(None, None, len(run) // ROWS_COMPARED + 1)
        as_cell = cells.space.values[cells.states(run.context[some], run.lengths[some])]
        own = as_cell.copy()
        own[:, cells.space.queues] = run.lengths[some]
        tolls, chosen = self.decisions.tolls, []
        lengths = (run.lengths[some] @ tolls.members.T)[:, tolls.group]
        paid = tolls.table[
            run.context[some, None] % len(tolls.table),
            np.arange(len(tolls.action)),
            lengths.clip(max=tolls.table.shape[2] - 1),
        ]
        for s in (as_cell, own):
            score, bar = self.ask(run.row[some], s)
            if len(tolls.action):
                by_term = (tolls.loads[run.row[some]] * paid).sum(axis=2)
                score = score - by_term @ np.eye(score.shape[1])[tolls.action]
            chosen.append(np.where(bar > bar.min(axis=1)[:, None], -np.inf, score).argmax(axis=1))
        return float(np.mean(chosen[0] != chosen[1]))


def replayable(deciders: Sequence[Decider], replay: Replay) -> Replayable:
    """`deciders` has a version of the rule for each fold."""
    sample, fold, grid = replay.paths.sample, replay.paths.fold, replay.scenario.space
    priced = [each for each in deciders if isinstance(each, Following) and adds_up(each.rule)]
    if len(priced) < len(deciders):
        ask = _drawn(deciders, sample, fold, replay.seed)
        read = grid.queues.tolist() if len(grid.queues) == 1 else columns_read(ask, sample, grid)
        return Replayable(replay.decisions(ask, read), ask, read)
    ask, tolls = _by_station(priced, sample, fold, grid)
    has_more = any(charges_more(each.rule) for each in priced)
    read = columns_read(ask, sample, grid) if has_more else []
    return Replayable(replay.decisions(ask, read, tolls), ask, read)


def adds_up(rule: Rule) -> bool:
    """Whether it takes the best of its model's rewards, which have a part for each station."""
    return type(rule) is Rule and not rule.randomized and type(rule.model) is PathPriced


def bars_of(restrictions: Sequence[Restriction], space: StateSpace, x: Floats, s: Floats) -> Ints:
    """As in `events.Units`. Room is left to the event loop, which knows every length."""
    roomy = replace(space.without_walls, capacity=np.full(len(space.capacity), np.inf))
    bar = np.where(allowed_by(restrictions, roomy, x, s), ALLOWED, UNLESS_NO_ROOM)
    for restriction in restrictions:
        if not restriction.gives_way:
            bar[~restriction.allows(x, s)] = FORBIDDEN
    return bar


def columns_read(ask: Ask, sample: Sample, grid: StateSpace) -> list[int]:
    """The stations at which another length changes some unit's scores."""
    generator = np.random.default_rng(0)
    rows = generator.integers(len(sample), size=PROBES)
    s = sample.space.values[sample.state[rows]]
    tops = np.maximum(grid.values.max(axis=0), sample.space.values.max(axis=0))
    read, before = [], ask(rows, s)
    for queue in grid.queues.tolist():
        moved = s.copy()
        moved[:, queue] = generator.integers(tops[queue] + 1, size=PROBES)
        read += [queue] * (not all(map(np.array_equal, before, ask(rows, moved))))
    return read


def _by_folds(fold: Ints, rows: Ints, act: Callable[[int, Ints], None]) -> None:
    """Calls `act` with each fold and, a part at a time, the places of its rows among `rows`."""
    for k in range(fold.max() + 1):
        members = np.flatnonzero(fold[rows] == k)
        for places in np.array_split(members, len(members) // ROWS_AT_ONCE + 1):
            if len(places):
                act(k, places)


def _drawn(deciders: Sequence[Decider], sample: Sample, fold: Ints, seed: int) -> Ask:
    def ask(rows: Ints, s: Floats) -> tuple[Floats, Ints]:
        action = np.empty(len(rows), dtype=int)
        draws = np.random.default_rng(seed).random((len(rows), 1))

        def decide(k: int, at: Ints) -> None:
            chances = deciders[k](Cases(rows[at], sample.x[rows[at]], s[at]))
            action[at] = (chances.cumsum(axis=1) > draws[at]).argmax(axis=1)

        _by_folds(fold, rows, decide)
        return np.eye(sample.n_actions)[action], np.full((len(rows), sample.n_actions), ALLOWED)

    return ask


def _by_station(
    deciders: Sequence[Following], sample: Sample, fold: Ints, grid: StateSpace
) -> tuple[Ask, Tolls]:
    """Folds whose tolls differ have terms of their own, on which other folds' rows put no load."""
    terms = [_terms(each, grid) for each in deciders]
    same = [next(j for j, b in enumerate(terms) if all(map(np.array_equal, a, b))) for a in terms]
    kept = sorted(set(same))
    first = dict(zip(kept, np.cumsum([0, *(len(terms[k][0]) for k in kept)]), strict=False))
    actions, reads, tables = zip(*(terms[k] for k in kept), strict=True)
    longest = max(table.shape[2] for table in tables)
    tables = tuple(
        np.pad(t, [(0, 0), (0, 0), (0, longest - t.shape[2]), (0, 0)], "edge") for t in tables
    )
    at_once, every = np.empty((len(sample), sample.n_actions)), np.arange(len(sample))
    loads, met = (
        np.zeros((len(sample), sum(map(len, actions)), len(KINDS_OF_LOAD)), np.float32),
        sample.s,
    )

    def load(k: int, rows: Ints) -> None:
        model = deciders[k].rule.model
        assert isinstance(model, PathPriced)
        own = slice(first[same[k]], first[same[k]] + len(model.reads))
        inputs = deciders[k].inputs(Cases(rows, sample.x[rows], met[rows]))
        at_once[rows], loads[rows, own] = model.loads(*inputs)

    _by_folds(fold, every, load)

    def ask(rows: Ints, s: Floats) -> tuple[Floats, Ints]:
        score = at_once[rows]
        bar = np.full(score.shape, ALLOWED)

        def amend(k: int, at: Ints) -> None:
            rule = deciders[k].rule
            if charges_more(rule):
                x, own = deciders[k].inputs(Cases(rows[at], sample.x[rows[at]], s[at]))
                score[at] -= sum((term.predict(x, own) for term in rule.costs), rule.prices_at(own))
                bar[at] = bars_of(rule.restrictions, rule.space, x, own)

        _by_folds(fold, rows, amend)
        return score, bar

    table = np.concatenate(tables, axis=1)
    return ask, tolls_of(np.concatenate(actions), np.vstack(reads), loads, table)


def _terms(decider: Following, grid: StateSpace) -> tuple[Ints, Floats, Floats]:
    """The actions, what they read and their table, in the grid's own queues and contexts."""
    model, contexts = decider.rule.model, grid.emptied.values
    assert isinstance(model, PathPriced)
    cases = Cases(np.zeros(len(contexts), dtype=int), np.zeros((len(contexts), 0)), contexts)
    table = (model.own + model.prices)[model.context_of(decider.inputs(cases)[1])]
    places = np.equal.outer(decider.columns or range(model.reads.shape[1]), grid.queues)
    return model.paths.legs.action, model.reads @ places, table
