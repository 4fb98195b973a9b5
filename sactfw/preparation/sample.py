"""From a Log to the Sample that methods work on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sactfw.constants.estimation import (
    FEWEST_CLUSTERS,
    FEWEST_ROWS_AN_ACTION,
    FEWEST_ROWS_TO_FIT,
    LARGEST_CLUSTER_SHARE,
)
from sactfw.core.arrays import Bools, Ints
from sactfw.core.errors import SactError, are_few
from sactfw.core.log import Log
from sactfw.core.remarks import Severity, note, severity_of
from sactfw.core.sample import Prepared, Sample
from sactfw.core.schema import Schema
from sactfw.io.logs.encoding import encode
from sactfw.preparation.blocks import cut_blocks
from sactfw.preparation.groups import groups_of
from sactfw.preparation.magnitudes import check_magnitudes
from sactfw.preparation.quota import periods_of
from sactfw.preparation.state_space import level_counts, state_space
from sactfw.recovery.service import with_service

_BLOCK_NOTES = {
    "empty": "{count:,} regenerative blocks, cut where the system was empty",
    "state": "{count:,} regenerative blocks, cut at the most visited state",
    "periods": "{count:,} periods of the quota",
    "stretches": "{count:,} stretches of equal length, because the log hardly regenerates",
}


def prepare(log: Log) -> Prepared:
    schema = log.schema
    x, values = encode(pd.concat([log.covariates, log.state], axis=1), schema)
    check_magnitudes(log, x, values)
    usable = np.ones(len(log), dtype=bool) if log.usable is None else log.usable
    moves = _moves(log) & usable & np.roll(usable, -1)
    space, grid, notes = state_space(log, values, moves, usable)
    state = space.locate(values)
    gap = None if log.time is None else np.where(moves, np.roll(log.time, -1) - log.time, np.nan)
    roles = dict.fromkeys(log.for_rules, "rule") | {schema.settings.get("proposal", ""): "proposal"}
    sign = -1.0 if schema.minimize else 1.0
    sample = Sample(
        space=space,
        x=x,
        levels=level_counts(schema.covariates),
        state=state,
        action=log.action,
        reward=sign * log.outcome,
        next_state=np.where(moves, np.roll(state, -1), -1),
        gap=gap,
        block=np.zeros(len(log), dtype=int),
        propensity=log.propensity,
        cluster=log.cluster,
        names=tuple(schema.covariate_names),
        roles=tuple(roles.get(name, "covariate") for name in schema.covariate_names),
        parts=None if log.parts is None else log.parts.to_numpy(float),
        contrasts=None if log.potential is None else sign * (log.potential - log.outcome[:, None]),
    )
    _check_enough_rows(sample if usable.all() else sample.take(usable), schema)
    if log.departure is not None:
        sample, notes["service"] = with_service(sample, log, usable, grid)
    if not usable.all():
        sample = sample.take(usable)
    run = (np.zeros(len(log), dtype=int) if log.trajectory is None else log.trajectory)[usable]
    if schema.quota:
        (block, notes["quota"]), cut = periods_of(log, sample, usable, run), "periods"
    else:
        block, cut = cut_blocks(space, sample.state, np.diff(run, prepend=np.nan) != 0)
    notes["blocks"] = _BLOCK_NOTES[cut].format(count=block[-1] + 1)
    sample = replace(sample, block=block)
    if sample.cluster is not None:
        notes["clusters"] = _clusters(sample.cluster)
    proposal = None if log.proposal is None else log.proposal[usable]
    warnings = _overflow_warnings(sample)
    flaws = tuple(str(text) for text in log.reading.warnings if severity_of(text) is Severity.FLAW)
    prepared = Prepared(sample, schema, cut, run, log.time, notes, warnings)
    recent = None if log.recent is None else log.recent[usable]
    groups = _members(log, usable)
    return replace(prepared, proposal=proposal, flaws=flaws, groups=groups, recent=recent)


def _members(log: Log, usable: Bools) -> dict[str, dict[str, Bools]]:
    members = {}
    for column in log.group_columns:
        assert log.groups is not None
        alone = Schema(log.schema.treatment, log.schema.outcome, log.schema.actions, (column,), ())
        values = encode(log.groups[[column.name]], alone)[0][usable]
        groups = groups_of(column, values[:, 0], 0)
        members[column.name] = {label: group.holds(values) for label, group in groups.items()}
    return members


def _clusters(cluster: Ints) -> str:
    sizes = np.bincount(cluster)
    count, largest = np.count_nonzero(sizes), sizes.max() / len(cluster)
    if count < FEWEST_CLUSTERS or largest > LARGEST_CLUSTER_SHARE:
        raise SactError(
            f"log.cluster has {count:,} values, and one of them is in {largest:.0%} of the rows. "
            f"At least {FEWEST_CLUSTERS} are needed, none in over {LARGEST_CLUSTER_SHARE:.0%}. "
            "If one stands for 'unknown', add it to log.missing. A few sites or teams belong in "
            "log.covariates or log.trajectory instead."
        )
    return f"{count:,}, each kept in one fold, and allowed for in the intervals"


def _moves(log: Log) -> Bools:
    """The rows that the next row follows directly."""
    moves = np.arange(len(log)) < len(log) - 1
    if log.trajectory is not None:
        moves &= np.roll(log.trajectory, -1) == log.trajectory
    if log.follows is not None:
        moves &= np.roll(log.follows, -1)
    return moves


def _check_enough_rows(sample: Sample, schema: Schema) -> None:
    outcomes = {schema.outcome: sample.reward}
    if sample.parts is not None:
        outcomes = {
            name: part for (name, _), part in zip(schema.weights, sample.parts.T, strict=True)
        }
    for name, outcome in outcomes.items():
        scored = np.isfinite(outcome)
        if scored.sum() < FEWEST_ROWS_TO_FIT:
            raise SactError(
                f"The log has {scored.sum()} usable rows with a value in '{name}', and at "
                f"least {FEWEST_ROWS_TO_FIT} are needed. Give a longer log."
            )
        taken = np.bincount(sample.action[scored & sample.free], minlength=sample.n_actions)
        # A quota needs no model of what an action does to the state, so known outcomes will do.
        is_known = sample.contrasts is not None and schema.quota is not None
        if taken.min() < FEWEST_ROWS_AN_ACTION and not is_known:
            had = "an outcome" if sample.parts is None else f"a value in '{name}'"
            raise SactError(
                f"'{schema.treatment}' is '{schema.actions[taken.argmin()]}' in {taken.min()} rows "
                f"that had a choice and {had}, and at least {FEWEST_ROWS_AN_ACTION} are needed to "
                "learn its effect. Check log.actions and log.capacity, or give a longer log."
            )
    if not (sample.next_state >= 0).any():
        raise SactError(
            "No row of the log is followed by another of its trajectory, so it shows no "
            "dynamics. Check that log.trajectory names runs or sites, not units."
        )


def _overflow_warnings(sample: Sample) -> tuple[str, ...]:
    overflowing = ~sample.space.feasible[sample.state, sample.action]
    if not overflowing.any() or sample.space.quota >= 0:  # Reading has told of a quota's.
        return ()
    text = (
        f"{overflowing.sum():,} rows joined a queue that log.capacity says was full. The policy "
        "never will. If the real limit is higher, raise log.capacity."
    )
    return (note(text) if are_few(overflowing) else text,)
