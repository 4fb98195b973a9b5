import numpy as np
import pandas as pd
import pytest

import sactfw
from tests.plugins.clinic import clinic_frame, learner_sample, read

TABULAR = sactfw.component("learner", "tabular")


def test_predictions_are_cell_means_and_an_unseen_value_gets_the_states():
    sample = learner_sample(read(clinic_frame(400), covariates=["ward"]))
    model, logged = TABULAR.fit(sample, 0), (np.arange(len(sample)), sample.action)
    reward, cell = pd.Series(sample.reward), [sample.state, sample.action]
    by_value = reward.groupby([*cell, sample.x[:, 0]], dropna=False).transform("mean")
    np.testing.assert_allclose(model.predict(sample.x, sample.s)[logged], by_value)
    unseen = model.predict(np.full(sample.x.shape, 7.0), sample.s)
    np.testing.assert_allclose(unseen[logged], reward.groupby(cell).transform("mean"))
    on_grid = model.predict_grid(sample.x, sample.space.values)[sample.state, logged[0]]
    np.testing.assert_array_equal(on_grid, model.predict(sample.x, sample.s))


def test_continuous_covariates_are_refused():
    with pytest.raises(sactfw.SactError, match=r"few values, but they take 3\d\d in 3\d\d rows"):
        TABULAR.fit(learner_sample(read(clinic_frame(400))), 0)
