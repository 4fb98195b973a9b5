"""From a Log to the Sample that methods work on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sactfw.arrays import Bools, Floats, Ints
from sactfw.data.blocks import cut_blocks
from sactfw.data.encoding import encode
from sactfw.data.layout import infer_barred, infer_capacity, infer_joins
from sactfw.data.log import Log
from sactfw.data.sample import Sample
from sactfw.data.schema import Column, Schema
from sactfw.data.states import StateSpace
from sactfw.errors import SactError

FEWEST_ROWS = 20
FEWEST_PER_ACTION = 3
# Unvisited combinations of queue lengths are planned for too, up to this many states.
FILLED_STATES = 20_000

_BLOCK_NOTES = {
    "empty": "{count:,} regenerative blocks, cut where the system was empty",
    "state": "{count:,} regenerative blocks, cut at the most visited state",
    "stretches": "{count:,} stretches of equal length, because the log hardly regenerates",
}


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    block_cut: str
    """How blocks were cut: "empty", "state" or "stretches"."""
    notes: dict[str, str]
    warnings: tuple[str, ...]


def prepare(log: Log) -> Prepared:
    schema = log.schema
    x, values = encode(pd.concat([log.covariates, log.state], axis=1), schema)
    usable = np.ones(len(log), dtype=bool) if log.usable is None else log.usable
    moves = _moves(log) & usable & np.roll(usable, -1)
    space, notes = _state_space(log, values, moves, usable)
    state = space.locate(values)
    gap = None if log.time is None else np.where(moves, np.roll(log.time, -1) - log.time, np.nan)
    sample = Sample(
        space=space,
        x=x,
        levels=_level_counts(schema.covariates),
        state=state,
        action=log.action,
        reward=-log.outcome if schema.minimize else log.outcome,
        next_state=np.where(moves, np.roll(state, -1), -1),
        gap=gap,
        block=np.zeros(len(log), dtype=int),
        propensity=log.propensity,
    )
    if not usable.all():
        sample = sample.take(usable)
    _check_enough_rows(sample, schema)
    run = np.zeros(len(log)) if log.trajectory is None else log.trajectory
    block, cut = cut_blocks(space, sample.state, np.diff(run[usable], prepend=np.nan) != 0)
    notes["blocks"] = _BLOCK_NOTES[cut].format(count=block[-1] + 1)
    return Prepared(replace(sample, block=block), cut, notes, _overflow_warnings(sample))


def _moves(log: Log) -> Bools:
    """The rows that the next row follows directly."""
    moves = np.arange(len(log)) < len(log) - 1
    if log.trajectory is not None:
        moves &= np.roll(log.trajectory, -1) == log.trajectory
    if log.follows is not None:
        moves &= np.roll(log.follows, -1)
    return moves


def _level_counts(columns: tuple[Column, ...]) -> Ints:
    return np.array([len(column.levels or ()) for column in columns], dtype=int)


def _state_space(
    log: Log, values: Floats, moves: Bools, usable: Bools
) -> tuple[StateSpace, dict[str, str]]:
    schema, names, notes = log.schema, log.schema.state_names, {}
    phase = names.index(schema.cycle.name) if schema.cycle else -1
    counts = np.array([c.levels is None and c.edges is None for c in schema.state], dtype=bool)
    counts &= (np.arange(len(names)) != phase) & (values == np.round(values)).all(axis=0)
    if schema.joins is None:
        after = np.roll(values, -1, axis=0)[moves]
        joins = infer_joins(values[moves], log.action[moves], after, counts, len(schema.actions))
        if (joins >= 0).any():
            listed = ",".join(names[j] if j >= 0 else "null" for j in joins)
            notes["joins"] = f"[{listed}], inferred from the log (log.joins overrides it)"
    else:
        joins = np.array([-1 if name is None else names.index(name) for name in schema.joins])
    if schema.capacity is None:
        capacity = infer_capacity(values, log.action, np.where(counts[joins], joins, -1))
        if np.isfinite(capacity).any():
            listed = ",".join(f"{c:.0f}" if np.isfinite(c) else "null" for c in capacity)
            notes["capacity"] = f"[{listed}], inferred from the log (log.capacity overrides it)"
    else:
        capacity = np.array([np.inf if limit is None else limit for limit in schema.capacity])
    seen = pd.DataFrame(values[usable]).drop_duplicates().to_numpy()
    space = StateSpace(seen, _level_counts(schema.state), joins, capacity.astype(float), phase)
    space = replace(space, values=_filled(space, space.queues[counts[space.queues]]))
    if schema.capacity is None and (joins[1:] < 0).any():
        barred = infer_barred(space.locate(values), log.action, joins, len(space))
        if barred.any():
            space = replace(space, barred=barred)
            notes["unavailable"] = (
                f"in {barred.any(axis=1).sum():,} well-visited states a treatment was never given, "
                "and is taken to have no room there (log.capacity overrides it)"
            )
    return space, notes


def _filled(space: StateSpace, queues: Ints) -> Floats:
    """The states seen, and every shorter queue in each context seen: a policy may lead there."""
    seen = space.values
    contexts = seen.copy()
    contexts[:, queues] = 0
    grid = np.unique(contexts, axis=0)
    sizes = seen[:, queues].max(axis=0, initial=0).astype(int) + 1
    if len(grid) * np.prod(sizes, dtype=float) > FILLED_STATES:
        return np.unique(seen, axis=0)
    for queue, size in zip(queues, sizes, strict=True):
        grid = np.repeat(grid, size, axis=0)
        grid[:, queue] = np.arange(len(grid)) % size
    return np.unique(np.vstack([seen, grid[space.room_at(grid).any(axis=1)]]), axis=0)


def _check_enough_rows(sample: Sample, schema: Schema) -> None:
    scored = np.isfinite(sample.reward)
    if scored.sum() < FEWEST_ROWS:
        raise SactError(
            f"The log has {scored.sum()} usable rows with a value in '{schema.outcome}', and at "
            f"least {FEWEST_ROWS} are needed. Give a longer log."
        )
    taken = np.bincount(sample.action[scored & sample.free], minlength=sample.n_actions)
    if taken.min() < FEWEST_PER_ACTION:
        raise SactError(
            f"'{schema.treatment}' is '{schema.actions[taken.argmin()]}' in {taken.min()} rows "
            f"that had a choice and an outcome, and at least {FEWEST_PER_ACTION} are needed to "
            "learn its effect. Check log.actions and log.capacity, or give a longer log."
        )
    if not (sample.next_state >= 0).any():
        raise SactError(
            "No row of the log is followed by another of its trajectory, so it shows no "
            "dynamics. Check that log.trajectory names runs or sites, not units."
        )


def _overflow_warnings(sample: Sample) -> tuple[str, ...]:
    overflowing = int((~sample.space.feasible[sample.state, sample.action]).sum())
    if not overflowing:
        return ()
    return (
        f"{overflowing:,} rows joined a queue that log.capacity says was full. The policy never "
        "will. If the real limit is higher, raise log.capacity.",
    )
