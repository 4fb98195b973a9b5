from dataclasses import replace

import numpy as np
import pytest
from econml import grf

import sactfw
from sactfw.plugin import Features
from sactfw_learners.causal.centring import centred
from sactfw_learners.causal.forest import ForestEffects
from tests.plugins.clinic import clinic_frame, learner_sample, read


@pytest.mark.parametrize("actions", [2, 3])
@pytest.mark.parametrize("trees", [1, 12])
def test_the_arrays_predict_what_econml_does(actions, trees):
    """One tree on uncentred actions has leaves with a single action, whose moments are singular."""
    sample = learner_sample(read(clinic_frame(800, actions=actions)))
    features = Features.of(sample)
    matrix, taken = features.apply(sample.x, sample.s), np.eye(actions)[sample.action, 1:]
    fitted = grf.CausalForest(trees, inference=False, n_jobs=1, random_state=0)
    fitted.fit(matrix, taken, sample.reward)
    model = ForestEffects.of(fitted, features)
    # Ages on the thresholds themselves would show any rounding that EconML does not do.
    on_edges = sample.x.copy()
    on_edges[:, 0] = np.resize(model.forest.threshold[model.forest.feature == 0], len(sample))
    for x in (sample.x, on_edges):
        expected = fitted.predict(features.apply(x, sample.s))
        np.testing.assert_allclose(model.predict(x, sample.s)[:, 1:], expected, atol=1e-8)


def test_centring_never_sees_a_rows_own_block():
    sample = learner_sample(read(clinic_frame(800)))
    own = sample.block == sample.block[400]
    shifted = replace(sample, reward=sample.reward + 100 * own)
    np.testing.assert_allclose((centred(shifted, 0)[1] - centred(sample, 0)[1])[own], 100)


def test_shifting_the_outcome_leaves_the_effects_alone():
    sample = learner_sample(read(clinic_frame(800)))
    forest = sactfw.component("learner", "causal_forest", trees=40)
    first, second = (
        forest.fit(replace(sample, reward=sample.reward + shift), 0).predict(sample.x, sample.s)
        for shift in (0, 1000)
    )
    assert np.abs(first - second).mean() < 0.02
