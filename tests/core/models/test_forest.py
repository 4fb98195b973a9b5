from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesRegressor

from sactfw.core.models.forest import Forest


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.normal(size=(300, 2)), rng.integers(5, size=(300, 2))])
    library = ExtraTreesRegressor(5, random_state=0).fit(features, rng.normal(size=(300, 2)))
    return library, Forest.of(
        [t.tree_ for t in library], lambda tree: tree.value[:, :, 0], single=True
    )


@given(rows=st.integers(1, 400), states=st.integers(1, 80), cut=st.integers(0, 4))
def test_rows_and_grids_equal_the_librarys_predictions(fitted, rows, states, cut):
    library, forest = fitted
    rng = np.random.default_rng(rows)
    x, s = rng.normal(1, 2, (rows, cut)), rng.normal(1, 2, (states, 4 - cut))
    flat = np.hstack([np.tile(x, (states, 1)), np.repeat(s, rows, axis=0)])
    expected = library.predict(flat)
    np.testing.assert_allclose(forest.predict(flat), expected, atol=1e-12)
    np.testing.assert_allclose(forest.predict_grid(x, s).reshape(-1, 2), expected, atol=1e-12)


def test_a_value_at_a_threshold_is_rounded_as_the_library_rounds_it(fitted):
    library, forest = fitted
    features = np.tile(forest.threshold[forest.feature >= 0, None], 4)
    np.testing.assert_allclose(forest.predict(features), library.predict(features), atol=1e-12)


def test_an_empty_grid_is_empty(fitted):
    assert fitted[1].predict(np.empty((0, 4))).shape == (0, 2)
    assert fitted[1].predict_grid(np.ones((3, 2)), np.empty((0, 2))).shape == (0, 3, 2)


@pytest.mark.parametrize(
    ("name", "value"), [("left", 0), ("right", 10**6), ("feature", 4), ("roots", -1)]
)
def test_nodes_that_would_loop_or_leave_the_arrays_are_refused(fitted, name, value):
    damaged = getattr(fitted[1], name).copy()
    damaged[0] = value
    with pytest.raises(ValueError, match="do not form trees"):
        replace(fitted[1], **{name: damaged})


def test_too_few_features_are_refused(fitted):
    with pytest.raises(ValueError, match="takes 4 features"):
        fitted[1].predict(np.ones((2, 3)))
