"""Learns from a log that has every action's outcome for every unit.

Any learner can, if each unit is shown to it once under each action. It does not know that those
rows are one unit's, and so takes what they share for noise. A second fit therefore sees each reward
less its unit's mean, and the two are weighed by how well they predict held-out differences.
"""

from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Learner
from sactfw.core.model import CrossFit, Model
from sactfw.core.models.contrasts import WithContrasts
from sactfw.core.sample import Sample

MOST_JUDGES = 20_000


def cross_fit_on_all(learner: Learner, sample: Sample, fold: Ints, seed: int) -> CrossFit:
    """Every row of `sample` has a reward and contrasts."""
    assert sample.contrasts is not None
    count, rows = sample.n_actions, np.repeat(np.arange(len(sample)), sample.n_actions)
    each = replace(
        sample.take(rows),
        space=replace(sample.space, capacity=sample.space.capacity + np.inf, barred=None),
        action=np.tile(np.arange(count), len(sample)),
        reward=_without_rounding_errors(sample.reward[:, None] + sample.contrasts).ravel(),
        propensity=np.full((len(rows), count), 1 / count),
        contrasts=None,
    )
    levels = learner.cross_fit(each, fold[rows], seed)
    note = f"{levels.note}, from every action's outcome" if levels.note else ""
    if learner.given_effects:
        return CrossFit(fold, levels.models, levels.model, note)
    differences = _centred(sample.contrasts)
    paired = learner.cross_fit(replace(each, reward=differences.ravel()), fold[rows], seed)

    def moments(k: int) -> tuple[float, float]:
        judges = np.flatnonzero(fold == k)[:MOST_JUDGES]
        x, s = sample.x[judges], sample.s[judges]
        one, other = (_centred(fitted.models[k].predict(x, s)) for fitted in (levels, paired))
        return np.sum((other - one) * (differences[judges] - one)), np.sum((other - one) ** 2)

    by_fold = np.array([moments(k) for k in range(len(levels.models))])

    def mixed(one: Model, other: Model, evidence: Floats) -> Model:
        toward, apart = evidence.sum(axis=0)
        share = float(np.clip(toward / apart, 0, 1)) if apart > 0 else 0.5
        return WithContrasts(one, other, share) if share else one

    # A fold's own rows have no say in its share, so that they can score it honestly.
    models = tuple(
        mixed(*both, np.delete(by_fold, k, axis=0))
        for k, both in enumerate(zip(levels.models, paired.models, strict=True))
    )
    return CrossFit(fold, models, mixed(levels.model, paired.model, by_fold), note)


def _without_rounding_errors(rewards: Floats) -> Floats:
    """A learner looks for rewards that are exactly equal, as most of an amount's are."""
    return rewards.round(12 - int(np.log10(np.abs(rewards).max() + 1e-200)))


def _centred(by_action: Floats) -> Floats:
    return by_action - by_action.mean(axis=1, keepdims=True)
