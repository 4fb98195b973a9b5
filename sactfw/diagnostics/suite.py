"""Runs the checks, in the order in which they are shown."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats, Ints
from sactfw.core.log import Log
from sactfw.diagnostics import effects, exposure, independence, leakage
from sactfw.diagnostics.cycles import cycle
from sactfw.diagnostics.finding import WARNING, Diagnostic
from sactfw.diagnostics.signals import LogSignals
from sactfw.preparation.sample import Prepared

MOST_ROWS_FOR_EFFECTS = 200_000

UNSEEN_CONFOUNDING = (
    "Unmeasured confounding cannot be seen in the log. If decisions rested on something that it "
    "does not record and that bears on the outcome, every effect and value here is biased."
)
_UNSTEADY = {
    exposure.REGENERATION.name: "the system hardly ever starts afresh in the log",
    independence.DRIFT.name: "the system changes over the log",
}


def check_exposure(
    log: Log, prepared: Prepared, policy_law: Floats | None = None
) -> list[Diagnostic]:
    """The checks that cost next to nothing. The sample has propensities."""
    sample, schema = prepared.sample, log.schema
    return [exposure.overlap(sample, schema), exposure.thin_states(sample, schema, policy_law)]


def check_assumptions(log: Log, prepared: Prepared, predictions: Floats) -> list[Diagnostic]:
    """What any policy's value rests on. `predictions` are out of fold, rows by actions."""
    sample = prepared.sample
    signals = LogSignals(sample, log.schema)
    residual = sample.reward - predictions[np.arange(len(sample)), sample.action]
    return [
        exposure.regeneration(prepared),
        independence.drift(signals, _positions(log), residual),
        cycle(log),
        independence.covariates_and_state(signals),
        independence.next_state_and_covariates(signals),
        independence.next_state_and_history(signals),
        leakage.recorded_after_decision(signals),
    ]


def check_effects(prepared: Prepared, predictions: Floats, fold: Ints) -> list[Diagnostic]:
    sample = prepared.sample
    rows = np.flatnonzero(sample.free & np.isfinite(sample.reward))
    rows = rows[:: len(rows) // MOST_ROWS_FOR_EFFECTS + 1]
    sample, predictions = sample.take(rows), predictions[rows]
    return [
        effects.calibration(sample, predictions, fold[rows]),
        effects.ranking(sample, predictions, fold[rows]),
    ]


def undermining(diagnostics: Sequence[Diagnostic], uses_covariates: bool) -> list[str]:
    """The findings that leave a rule no long-run value to be relied on, as sentences."""
    warned = [found.name for found in diagnostics if found.status == WARNING]
    unsteady = [_UNSTEADY[name] for name in warned if name in _UNSTEADY]
    reasons = [f"All values and gains are unreliable: {'; '.join(unsteady)}."] if unsteady else []
    if uses_covariates and leakage.LEAKAGE.name in warned:
        reasons.append(
            "All gains are unreliable, and all values but the logged one: a covariate seems to be "
            "recorded after the decision."
        )
    return reasons


def _positions(log: Log) -> Floats:
    """How far through its trajectory each usable row is, from 0 to just under 1."""
    run = np.zeros(len(log)) if log.trajectory is None else log.trajectory
    run = run if log.usable is None else run[log.usable]
    rows = pd.Series(run).groupby(run)
    return (rows.cumcount() / rows.transform("size")).to_numpy()
