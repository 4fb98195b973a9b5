"""Cross-fitted outcome models, from any learner."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sactfw.constants.evidence import WORST_UNTRIED_DEVIATIONS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Learner
from sactfw.core.model import Blend, CrossFit, Model
from sactfw.core.models.trees import Trees, fit_trees
from sactfw.core.models.untried import NoBetterUntried
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.potential import cross_fit_on_all
from sactfw.estimation.withholding import withheld


@dataclass(frozen=True)
class Levelled(Model):
    """A model of effects, with a regression for the reward of control."""

    kind = "levelled"
    effects: Model
    control: Trees

    def predict(self, x: Floats, s: Floats) -> Floats:
        effects = self.effects.predict(x, s)
        return effects - effects[:, :1] + self.control.predict(np.hstack([x, s]))[:, None]

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        effects = self.effects.predict_grid(x, s)
        control = [self.control.predict(np.hstack([x, np.tile(state, (len(x), 1))])) for state in s]
        return effects - effects[:, :, :1] + np.array(control)[:, :, None]


def cross_fit_learner(learner: Learner, sample: Sample, fold: Ints, seed: int) -> CrossFit:
    """Cross-fits the learner on the rows with an outcome. The result has a fold for every row."""
    (sample, widened), scored = withheld(sample), np.isfinite(sample.reward)
    cross_fit = (
        learner.cross_fit if sample.contrasts is None else partial(cross_fit_on_all, learner)
    )
    if scored.all():
        fitted = cross_fit(sample, fold, seed)
    else:
        fitted = replace(cross_fit(sample.take(scored), fold[scored], seed), fold=fold)
    models = [widened(model) for model in (*fitted.models, fitted.model)]
    if sample.untried:
        worst = float(f"{WORST_UNTRIED_DEVIATIONS * np.nanstd(sample.reward):.2g}")
        models = [NoBetterUntried(model, sample.untried, worst) for model in models]
    return replace(fitted, models=tuple(models[:-1]), model=models[-1])


def with_levels(fitted: CrossFit, sample: Sample, seed: int) -> CrossFit:
    """The same models, made to predict rewards where they gave only effects."""
    if not fitted.model.effects_only:
        return fitted

    def level(k: int) -> Model:
        rows = sample.take((fitted.fold != k) & np.isfinite(sample.reward))
        if rows.contrasts is not None:
            rows = replace(rows, action=0 * rows.action, reward=rows.reward + rows.contrasts[:, 0])
        # Control's own rows need no effect model. Where control was barred, the effect is removed.
        rows = rows.take((rows.action == 0) | ~rows.space.feasible[rows.state, 0])
        if not len(rows):
            return Levelled(fitted.models[k], Trees("", float(np.nanmean(sample.reward))))
        target, barred = rows.reward.copy(), np.flatnonzero(rows.action != 0)
        if len(barred):
            effects = fitted.models[k].predict(rows.x[barred], rows.s[barred])
            target[barred] -= effects[np.arange(len(barred)), rows.action[barred]] - effects[:, 0]
        holdout = rows.folds(5, seed) == 0
        trees = fit_trees(rows.features, target, levels=rows.feature_levels, holdout=holdout)
        return Levelled(fitted.models[k], trees)

    models = in_parallel(level, range(len(fitted.models)))
    return replace(fitted, models=tuple(models), model=Blend.mean(models))


def out_of_fold(fitted: CrossFit, sample: Sample) -> Floats:
    """Predicts rows by actions, each by the model that never saw the row, or NaN if none did."""
    predictions = np.full((len(sample), sample.n_actions), np.nan)

    def predict(k: int) -> None:
        rows = np.flatnonzero(fitted.fold == k)
        for part in np.array_split(rows, len(rows) // 100_000 + 1) if len(rows) else ():
            states = sample.space.values[sample.state[part]]
            predictions[part] = fitted.models[k].predict(sample.x[part], states)

    in_parallel(predict, range(len(fitted.models)))
    return predictions
