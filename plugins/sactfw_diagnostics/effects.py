"""Whether the learned effects hold on rows that the learner never saw.

These follow grf's calibration test and its rank-weighted average treatment effect (RATE).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sactfw.plugin import Audit, Diagnostic, Finding, Floats, Ints, Sample
from sactfw_diagnostics.association import centred
from sactfw_diagnostics.constants import (
    CALIBRATED_SLOPES,
    FEWEST_ROWS_TO_CHECK,
    INTERVAL_ERRORS,
    MISCALIBRATION_ERRORS,
    OVERLAP_FLOOR,
    RANKING_PROPENSITY_FLOOR,
    SMALLEST_MISCALIBRATION,
)
from sactfw_diagnostics.untried import in_no_kind, scores_named

MOST_ROWS = 200_000


@dataclass
class Calibration(Diagnostic):
    """Regresses held-out outcomes on the mean effect and on each unit's departure from it."""

    title = "Are the estimated effects the right size?"
    stage = "fit"
    bears_on_gain = False

    def check(self, audit: Audit) -> Finding:
        sample, _, predictions, fold = _with_a_choice(audit)
        assert sample.propensity is not None
        if len(sample) < FEWEST_ROWS_TO_CHECK:
            return _too_few(audit)
        effects = predictions - predictions[:, :1]
        unexpected = np.eye(sample.n_actions)[sample.action] - sample.propensity
        departures = np.column_stack([centred(effect, fold) for effect in effects.T])
        design = np.column_stack(
            [(unexpected * part).sum(axis=1) for part in (effects - departures, departures)]
        )
        residual = sample.reward - predictions[np.arange(len(sample)), sample.action]
        spreads, noise = np.sqrt((design**2).mean(axis=0)), residual.std()
        varies = spreads > 1e-9 * max(spreads.max(), noise)
        if not varies.any():
            return Finding.skipped("The learner found no effect at all, so there is none to test.")
        design, kinds = (
            design[:, varies],
            np.array(["mean effect", "differences in effect"])[varies],
        )
        influence = np.linalg.pinv(design)
        excess = influence @ residual
        left = residual - design @ excess
        errors = np.sqrt([sample.variance_of_sum(row * left) for row in influence])
        slopes = 1 + excess
        wrong = (np.abs(excess) > MISCALIBRATION_ERRORS * errors) & (
            (slopes < CALIBRATED_SLOPES[0]) | (slopes > CALIBRATED_SLOPES[1])
        )
        wrong &= np.abs(excess) * spreads[varies] > SMALLEST_MISCALIBRATION * noise
        listed = " and ".join(
            f"{slope:.2f} (± {INTERVAL_ERRORS * error:.2f}) times the estimated {kind}"
            for slope, error, kind in zip(slopes, errors, kinds, strict=True)
        )
        finding = f"Held-out outcomes show {listed}; 1 is ideal."
        if audit.given_effects:
            finding = f"On {len(sample):,} rows the log can check {scores_named(audit)}. {finding}"
        if not wrong.any():
            return Finding.ok(slopes[-1], finding)
        remedy = "Try another learner, or a longer log."
        if audit.given_effects:
            remedy = (
                "Add any mark for an unknown score, such as 9999, to log.missing. With "
                "learner.calibrate=true, the fit learns what effect each score stands for."
            )
        return Finding.warning(
            slopes[wrong][-1],
            f"The effects are poorly calibrated. {finding}",
            f"{remedy} The value estimates do not rest on calibration.",
        )


@dataclass
class Ranking(Diagnostic):
    """The area under the Qini curve, with units ranked within their state, as thresholds do."""

    title = "Do the estimated effects rank units better than chance?"
    stage = "fit"
    bears_on_gain = False

    def check(self, audit: Audit) -> Finding:
        sample, expected, predictions, fold = _with_a_choice(audit)
        assert sample.propensity is not None
        if len(sample) < FEWEST_ROWS_TO_CHECK:
            return _too_few(audit)
        taken = np.arange(len(sample)), sample.action
        scores = expected.copy()
        scores[taken] += (sample.reward - expected[taken]) / np.maximum(
            sample.propensity[taken], RANKING_PROPENSITY_FLOOR
        )
        feasible = sample.space.feasible[sample.state]
        first = np.arange(len(sample)), feasible.argmax(axis=1)
        # Each fold's model has its own level, which must not pass for a ranking.
        group = sample.state * (fold.max() + 1) + fold
        terms = np.zeros(len(sample))
        for action in range(1, sample.n_actions):
            effect = pd.Series(predictions[:, action] - predictions[first])
            rounded = effect.div(np.abs(predictions).max() or 1.0).round(9)
            rank = centred(rounded.groupby(group).rank(pct=True).to_numpy(), group)
            terms += feasible[:, action] * rank * centred(scores[:, action] - scores[first], group)
        terms /= len(sample) * (sample.n_actions - 1)
        area, margin = terms.sum(), INTERVAL_ERRORS * np.sqrt(sample.variance_of_sum(terms))
        figure = f"gains {area:.3g} (± {margin:.2g}) an arrival over a random order"
        if area > margin:
            return Finding.ok(area, f"Within a state, serving units in order of effect {figure}.")
        if audit.by_replay and audit.backtest and audit.backtest.work_differs:
            return Finding.note(
                float(area),
                f"Serving units in order of effect {figure}, so any gain comes from their work.",
            )
        return Finding.warning(
            area,
            "The effects do not rank units clearly better than chance: within a state, serving "
            f"them in order of effect {figure}. Any gain may come from how many are treated alone.",
            "Expect little from targeting, unless log.covariates can be given better predictors.",
        )


def _too_few(audit: Audit) -> Finding:
    if audit.given_effects:
        return Finding.skipped(
            f"Too few like units got each action to check {scores_named(audit)}."
        )
    return Finding.skipped("Too few rows had a choice and an outcome for this check.")


def _with_a_choice(audit: Audit) -> tuple[Sample, Floats, Floats, Ints]:
    """The rows that had a choice and an outcome, the best predictions, the rule's, and folds."""
    assert audit.predictions is not None and audit.fold is not None
    whole = audit.sample
    assert whole.propensity is not None
    shown = whole.free & in_no_kind(audit) & np.isfinite(whole.reward)
    if audit.given_effects and whole.contrasts is None:
        shown &= (whole.propensity >= OVERLAP_FLOOR / whole.n_actions).sum(axis=1) > 1
    rows = np.flatnonzero(shown)
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    sample, predictions = whole.take(rows), audit.predictions[rows]
    sample, own = _as_a_trial(sample, predictions), predictions
    if audit.off_scale is not None:  # Their differences, around the better level.
        own = audit.off_scale[rows]
        own = own + ((predictions - own) * sample.propensity).sum(axis=1, keepdims=True)
    return sample, predictions, own, audit.fold[rows]


def _as_a_trial(sample: Sample, predictions: Floats) -> Sample:
    """Where all outcomes are known, each row shows one at random, less the noise of them all."""
    if sample.contrasts is None:
        return sample
    action = np.random.default_rng(0).integers(sample.n_actions, size=len(sample))
    rewards = sample.contrasts - (sample.contrasts - predictions).mean(axis=1, keepdims=True)
    even = np.full(rewards.shape, 1 / sample.n_actions)
    reward = rewards[np.arange(len(sample)), action]
    return replace(sample, action=action, reward=reward, propensity=even)
