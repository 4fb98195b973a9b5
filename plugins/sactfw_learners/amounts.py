"""Amounts that are mostly zero, in two parts: whether there is one, and how large it is.

Least squares would spend the log on the noise in a few large amounts.
"""

from dataclasses import replace

import numpy as np

from sactfw.plugin import Blend, Floats, Model, Sample
from sactfw_learners.constants import FEWEST_AMOUNTS, USUAL_OUTCOME_SHARE
from sactfw_learners.exponential import Exponential
from sactfw_learners.hurdle import Hurdle
from sactfw_learners.indices.fitting import with_indices
from sactfw_learners.terms.fitting import TermFitter
from sactfw_learners.varying_coefficient import fitter_for


def usual_rewards(sample: Sample) -> Floats | None:
    """Each action's most common reward, if most rows have it. A cost can move it off zero."""
    usual = np.zeros(sample.n_actions)
    for action in np.unique(sample.action):
        values, counts = np.unique(sample.reward[sample.action == action], return_counts=True)
        usual[action] = values[counts.argmax()] if counts.max() >= FEWEST_AMOUNTS else 0
    others = np.count_nonzero(sample.reward != usual[sample.action])
    return usual if FEWEST_AMOUNTS <= others <= (1 - USUAL_OUTCOME_SHARE) * len(sample) else None


def fit_hurdle(sample: Sample, usual: Floats, seed: int) -> Model:
    excess = sample.reward - usual[sample.action]
    amounts = replace(sample, reward=excess).take(excess != 0)
    chance = _chance(replace(sample, reward=1.0 * (excess != 0)), seed)
    return Hurdle(usual, chance, _excess(amounts, seed))


def _excess(amounts: Sample, seed: int) -> Model:
    signs = np.unique(np.sign(amounts.reward))
    if len(signs) > 1:
        return fitter_for(amounts, seed).linear(weighted=False).model
    sizes = replace(amounts, reward=np.abs(amounts.reward))
    logarithm = fitter_for(sizes, seed).gamma().model
    return Blend((Exponential.of(logarithm, sizes.reward),), (float(signs[0]),))


def _chance(sample: Sample, seed: int) -> Model:
    plain = fitter_for(sample, seed).logistic()
    indexed = with_indices(sample, plain, TermFitter.logistic)
    return Blend((plain.model, indexed), (0.5, 0.5)) if indexed else plain.model
