"""Learns what a unit's text says beyond its covariates, as a few scores.

With f the text's features, and each target less what a line in the covariates explains, they are

    outcome   a regression of the reward Y on f, which gives m;
    action    one of W = a, for each action after control, which gives e;
    work      one of the logarithm of the time on a server;
    effect    one of (Y - m) / (W - e) with the weights (W - e)², which is the R-learner.

Each row gets the scores of the fits that never saw its fold. The learner, the propensity and the
work model then take them as covariates, and so learn how far to trust them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sactfw.constants.text import SCORE_ERRORS, TEXT_ERRORS
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.fence import fenced
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.estimation.linear import linear_design
from sactfw.text.regression import Regression, regressions

Target = tuple[Floats, Floats]
"""Values and weights. A row that lacks the value has the weight 0."""


@dataclass(frozen=True, eq=False)
class Score:
    regression: Regression
    explained: float
    """The share of the target's variance, beyond the covariates, on held-out rows."""
    errors: float
    """By how many standard errors it goes with its target there."""


def score_name(kind: str, *which: object) -> str:
    return f"text score ({', '.join([kind, *map(str, which)])})"


def score_names(schema: Schema) -> list[str]:
    """Which of them a log can fill does not change the list."""
    parts, actions = _parts(schema), _actions(schema)
    names = [score_name("outcome", *part) for part in parts]
    names += [score_name("effect", *part, *action) for part in parts for action in actions]
    return [*names, *(score_name("action", *action) for action in actions), score_name("work")]


def _parts(schema: Schema) -> list[tuple[object, ...]]:
    return [(name,) for name, _ in schema.weights] or [()]


def _actions(schema: Schema) -> list[tuple[object, ...]]:
    return [(action,) for action in schema.actions[1:]] if len(schema.actions) > 2 else [()]


def learn_scores(features: Any, sample: Sample, schema: Schema, fold: Ints) -> dict[str, Score]:
    """By name, those that clearly predict their target. `features` has the sample's rows."""
    fits = _Fits(features, sample, fold)
    outcomes = [fenced(y) for y in ([sample.reward] if sample.parts is None else sample.parts.T)]
    parts, actions = _parts(schema), _actions(schema)
    given = np.eye(sample.n_actions)[sample.action]
    first = {}
    for part, outcome in zip(parts, outcomes, strict=True):
        level = outcome if sample.contrasts is None else outcome + sample.contrasts.mean(axis=1)
        first[score_name("outcome", *part)] = fits.beyond_covariates(fenced(level))
    for at, action in enumerate(actions if sample.propensity is None else (), start=1):
        is_open = sample.free & sample.space.feasible[sample.state, at]
        first[score_name("action", *action)] = fits.beyond_covariates(given[:, at], is_open)
    if sample.stays is not None:
        work = np.where(sample.stays.work > 0, sample.stays.work, np.nan)
        first[score_name("work")] = fits.beyond_covariates(np.log(work), by_action=True)
    scores = fits.clear(first)

    def unexplained(name: str) -> Floats:
        values, weights = first[name]
        return (values - (scores[name].regression.held_out if name in scores else 0)) * (
            weights > 0
        )

    def effects() -> Iterator[tuple[str, Target]]:
        for at, action in enumerate(actions, start=1):
            if sample.contrasts is not None:
                gain = fenced(sample.contrasts[:, at] - sample.contrasts[:, 0])
                yield score_name("effect", *action), fits.beyond_covariates(gain)
                continue
            if sample.propensity is None:
                surprise = unexplained(score_name("action", *action))
            else:
                surprise = given[:, at] - sample.propensity[:, at]
            for part, outcome in zip(parts, outcomes, strict=True):
                weights = np.where(np.isnan(outcome) | (np.abs(surprise) < 1e-6), 0.0, surprise**2)
                ratio = unexplained(score_name("outcome", *part)) / np.where(weights, surprise, 1)
                yield score_name("effect", *part, *action), fits.beyond_covariates(ratio, weights)

    scores |= fits.clear(dict(effects()))
    return scores if any(score.errors > TEXT_ERRORS for score in scores.values()) else {}


class _Fits:
    def __init__(self, features: Any, sample: Sample, fold: Ints) -> None:
        self.features, self.sample, self.fold = features, sample, fold
        self.design = linear_design(sample)

    def beyond_covariates(
        self, values: Floats, weights: Floats | Bools | float = 1.0, by_action: bool = False
    ) -> Target:
        sample, known = self.sample, np.isfinite(values)
        weights, values = weights * known * 1.0, np.where(known, values, 0.0)
        lengths = sample.s[:, sample.space.queues]
        flags = np.eye(sample.n_actions)[sample.action, 1 : sample.n_actions * by_action]
        design = np.hstack([self.design, (lengths - lengths.mean(0)) / (lengths.std(0) + 1), flags])
        weighted = design.T * weights
        beta = np.linalg.lstsq(weighted @ design, weighted @ values, rcond=1e-10)[0]
        rest = (values - design @ beta) * (weights > 0)
        return rest * (weights @ rest**2 > 1e-16 * weights @ values**2), weights

    def clear(self, targets: dict[str, Target]) -> dict[str, Score]:
        """Of the targets, those that are clearly predicted on held-out rows."""
        targets = {name: target for name, target in targets.items() if target[0].any()}
        if not targets:
            return {}
        values, weights = map(np.column_stack, zip(*targets.values(), strict=True))
        fitted = regressions(self.features, values, weights, self.fold)
        found = {}
        for (name, (value, weight)), fit in zip(targets.items(), fitted, strict=True):
            terms = weight * value * fit.held_out
            explained = 1 - weight @ (value - fit.held_out) ** 2 / (weight @ value**2)
            errors = terms.sum() / np.sqrt(self.sample.variance_of_sum(terms) + 1e-300)
            if errors > SCORE_ERRORS and explained > 0:
                found[name] = Score(fit, explained, errors)
        return found
