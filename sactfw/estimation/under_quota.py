"""Models of a log with a quota. They ignore how much of it was used, and if they can, the time.

A practice that spends its quota early treats nobody late in the period. Only such a model can say
what a treatment would be worth then.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Learner
from sactfw.core.model import CrossFit
from sactfw.core.models.by_state import Blind
from sactfw.core.models.trees import fit_trees
from sactfw.core.sample import Sample
from sactfw.estimation.outcomes import cross_fit_learner, with_levels

MOST_TRAINING_ROWS = 60_000


def blinded(sample: Sample, by_time: bool) -> tuple[Sample, Ints]:
    """With 0 in the state columns that models are not to see, and which those are."""
    space, values = sample.space, sample.space.values.copy()
    columns = np.array([space.quota] if by_time else [space.quota, space.phase])
    values[:, columns] = 0
    seen = replace(space, values=np.unique(values, axis=0), phase=space.phase if by_time else -1)
    return replace(sample, space=replace(space, values=values)).onto(seen), columns


def fit_outcomes(
    sample: Sample, fold: Ints, learner: Learner, seed: int, by_time: bool
) -> CrossFit:
    seen, columns = blinded(sample, by_time)
    fitted = with_levels(cross_fit_learner(learner, seen, fold, seed), seen, seed)
    models = tuple(Blind(model, columns) for model in fitted.models)
    return replace(fitted, models=models, model=Blind(fitted.model, columns))


def propensities_with_room(sample: Sample) -> Floats:
    """Rows by actions: the logged practice, had every row found some of the quota left."""
    assert sample.propensity is not None
    chances, free = sample.propensity.copy(), sample.free
    if free.all():
        return chances
    seen, left = blinded(sample, by_time=True)[0], np.ones((~free).sum())
    features = seen.features
    # Each action against the later ones, in turn.
    for action in range(sample.n_actions - 1):
        rows = np.flatnonzero(free & (sample.action >= action))
        rows = rows[:: len(rows) // MOST_TRAINING_ROWS + 1]
        taken = 1.0 * (sample.action[rows] == action)
        base = logit((taken.sum() + 0.5) / (len(rows) + 1))
        trees = fit_trees(
            features[rows], taken, levels=seen.feature_levels,
            holdout=np.arange(len(rows)) % 5 == 0, offset=np.full(len(rows), base),
            objective="binary", num_leaves=4, learning_rate=0.25, rounds=150,
        )  # fmt: skip
        chances[~free, action] = left * expit(base + trees.predict(features[~free]))
        left -= chances[~free, action]
    chances[~free, -1] = left
    return chances
