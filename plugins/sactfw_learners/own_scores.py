"""A learner that takes each unit's effect from a column, so that only the prices are learned."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sactfw import SactError
from sactfw.plugin import Bools, Floats, Learner, Model, Sample, require
from sactfw_learners.boosting import taken
from sactfw_learners.constants import (
    CALIBRATION_FLOOR,
    CALIBRATION_KNOTS,
    FEWEST_ROWS_TO_CALIBRATE,
    SMALLEST_SHARE_TO_CALIBRATE,
    WILD_SCORE_RANGES,
)
from sactfw_learners.given import Curve, GivenEffects
from sactfw_learners.varying_coefficient import fitter_for


@dataclass
class Scores(Learner):
    """Takes each unit's effect from a column of your own, and needs no overlap to give a rule."""

    effect: Any = None
    """The covariate that holds what a unit gains from being treated at once, in the outcome's
    units, so that more is better even with log.minimize. Or one for each action after control."""
    calibrate: bool = False
    """Learn from the log what effect each score stands for, as for a risk or a rank."""

    @property
    def given_effects(self) -> tuple[str, ...]:
        names = [self.effect] if isinstance(self.effect, str | int) else self.effect or ()
        return tuple(map(str, names))

    def fit(self, sample: Sample, seed: int) -> Model:
        queues = sample.space.queues
        model = GivenEffects(self._curves(sample), queues)
        wild = [_are_wild(sample.x[:, curve.column]) for curve in model.curves]
        sample = sample.take(~np.any(wild, axis=0))
        if sample.s[:, queues].any():
            rest = replace(sample, reward=sample.reward - taken(model, sample))
            model = replace(model, congestion=fitter_for(rest, seed).linear(weighted=False).model)
        if self.calibrate:
            none = tuple(replace(c, coefficients=0 * c.coefficients) for c in model.curves)
            model = replace(model, curves=_calibrated(replace(model, curves=none), sample, seed))
        # From all rows: of a unit that is always treated, the score tells what control gives.
        return replace(model, level=_level(sample, sample.reward - taken(model, sample), seed))

    def _curves(self, sample: Sample) -> tuple[Curve, ...]:
        names, count = self.given_effects, sample.n_actions - 1
        wanted = "the column of the scores" if count == 1 else f"a list of {count} columns"
        require(len(names) == count, "learner.effect", wanted, self.effect)
        return tuple(_as_given(sample, name) for name in names)


def _as_given(sample: Sample, name: str) -> Curve:
    near = [at for at, own in enumerate(sample.names) if own.casefold() == name.strip().casefold()]
    if not near:
        raise SactError(
            f"learner.effect={name}, which is no covariate of the log. Name it in log.covariates, "
            f"or choose among these: {', '.join(sample.names[:20]) or 'none'}."
        )
    column = sample.names.index(name) if name in sample.names else near[0]
    scores = sample.x[:, column]
    if sample.levels[column] or np.isnan(scores).all():
        raise SactError(
            f"learner.effect={name}, but that column holds no numbers. Give each unit's gain as a "
            "number, and add any mark for a missing score to log.missing."
        )
    return Curve(
        column,
        _rounded(float(np.nanmean(scores[~_are_wild(scores)]))),
        np.zeros(0),
        np.array([0.0, 1.0]),
    )


def _are_wild(scores: Floats) -> Bools:
    """Such as 9999 for unknown. One would outweigh all the other rows."""
    low, middle, high = np.nanquantile(scores, [0.01, 0.5, 0.99])
    return np.abs(scores - middle) > WILD_SCORE_RANGES * ((high - low) or np.inf)


def _level(sample: Sample, target: Floats, seed: int) -> Model:
    values = sample.space.values.copy()
    values[:, sample.space.queues] = 0
    emptied = sample.space.emptied
    state = emptied.locate(values)[sample.state]
    plain = replace(sample, space=emptied, state=state, action=0 * sample.action, reward=target)
    return fitter_for(plain, seed).linear(weighted=False).model


def _calibrated(model: GivenEffects, sample: Sample, seed: int) -> tuple[Curve, ...]:
    """The R-learner on a line in each score, or on a broken line if that is clearly better."""
    assert sample.propensity is not None
    reward = sample.reward - taken(model, sample)
    residual = reward - _level(sample, reward, seed).predict(sample.x, sample.s)[:, 0]
    contested = (sample.propensity >= CALIBRATION_FLOOR).sum(axis=1) > 1
    needed = max(FEWEST_ROWS_TO_CALIBRATE, SMALLEST_SHARE_TO_CALIBRATE * sample.free.sum())
    if contested.sum() < needed:
        raise SactError(
            f"learner.calibrate needs units that could have got either action, and only "
            f"{contested.mean():.0%} of the log's are such. Leave it out and give the scores in "
            "the outcome's units, or run a pilot that draws some decisions at random."
        )
    x, residual = sample.x[contested], residual[contested]
    surprise = (np.eye(sample.n_actions)[sample.action] - sample.propensity)[contested]

    def fitted(quantiles: tuple[float, ...]) -> tuple[float, tuple[Curve, ...]]:
        curves = [replace(c, knots=_knots(c.design(x)[:, 1], quantiles)) for c in model.curves]
        parts = [curve.design(x) * surprise[:, [a]] for a, curve in enumerate(curves, start=1)]
        design = np.hstack(parts)
        scale = np.linalg.norm(design, axis=0) + 1e-300
        beta = np.linalg.lstsq(design / scale, residual, rcond=1e-10)[0] / scale
        loss = np.mean((residual - design @ beta) ** 2) + 1e-12 * residual.var() + 1e-300
        each = np.split(beta, np.cumsum([part.shape[1] for part in parts])[:-1])
        bic = len(x) * np.log(loss) + len(beta) * np.log(len(x))
        return bic, tuple(replace(c, coefficients=b) for c, b in zip(curves, each, strict=True))

    return min(map(fitted, CALIBRATION_KNOTS), key=lambda found: found[0])[1]


def _knots(scores: Floats, quantiles: tuple[float, ...]) -> Floats:
    return np.unique([_rounded(knot) for knot in np.quantile(scores, quantiles)])


def _rounded(value: float) -> float:
    """So that a policy keeps no row's own score."""
    return float(f"{value:.3g}")
