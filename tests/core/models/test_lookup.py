import lightgbm
import numpy as np
import pytest

from sactfw.core.models import lookup
from sactfw.core.models.lookup import Lookup
from sactfw.core.models.trees import FEWEST_ROWS_TO_LOOK_UP, fit_trees
from sactfw.plugin import Trees


def fitted(levels=(0, 0, 0, 0), **settings):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=(2000, 3)), rng.integers(0, 5, 2000)])
    y = np.sin(2 * x[:, :3]).sum(axis=1) + x[:, 3] % 2
    x[x[:, 0] > 1, 0] = x[x[:, 1] < -1, 1] = np.nan
    holdout = np.arange(len(y)) % 5 == 0
    return fit_trees(x, y, levels=np.array(levels), holdout=holdout, rounds=40, **settings)


def awkward_rows(trees):
    """With missing values in every column, and values at the thresholds."""
    rng, lines = np.random.default_rng(1), trees.text.splitlines()
    cuts = [float(cut) for own in lines if own.startswith("threshold=") for cut in own[10:].split()]
    pool = [*cuts, *rng.normal(size=100), *[np.nan, 0, 1, 2, np.inf, -np.inf] * 20]
    return rng.choice(pool, (FEWEST_ROWS_TO_LOOK_UP, 4))


@pytest.mark.parametrize(
    ("settings", "looked_up"),
    [
        ({"num_leaves": 2}, True),
        ({}, True),
        ({"num_leaves": 9}, True),
        ({"num_leaves": 10}, False),
        ({"levels": (0, 0, 0, 5)}, False),
        ({"zero_as_missing": True}, False),
        ({"linear_tree": True}, False),
    ],
)
def test_few_and_many_rows_get_exactly_lightgbms_predictions(settings, looked_up, monkeypatch):
    monkeypatch.setattr(lookup, "ROWS_AT_ONCE", 700)
    trees = fitted(**settings)
    x = awkward_rows(trees)
    assert (Lookup.of(trees.text) is not None) == looked_up
    expected = lightgbm.Booster(model_str=trees.text).predict(x, raw_score=True)
    np.testing.assert_array_equal(trees.predict(x), trees.constant + expected)
    singly = [trees.predict(row[None])[0] for row in x]
    np.testing.assert_array_equal(singly, trees.constant + expected)


def test_a_tree_without_splits_is_its_one_value():
    x = np.arange(4.0)[:, None]
    booster = lightgbm.train({"verbose": -1}, lightgbm.Dataset(x, np.full(4, 3.0)), 1)
    many = np.zeros((FEWEST_ROWS_TO_LOOK_UP, 1))
    for rows in (many, many[:1]):
        np.testing.assert_array_equal(Trees(booster.model_to_string()).predict(rows), 3)


def test_the_wrong_number_of_columns_is_refused():
    with pytest.raises(lightgbm.basic.LightGBMError, match="number of features"):
        fitted().predict(np.zeros((FEWEST_ROWS_TO_LOOK_UP, 5)))


def test_damaged_text_is_not_taken_for_a_smaller_model():
    text = fitted().text
    assert Lookup.of(text[: text.index("Tree=3")]) is None
    assert Lookup.of(text.replace("leaf_value", "leaf")) is None
