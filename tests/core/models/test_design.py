import numpy as np

from sactfw.constants.estimation import MOST_LEVEL_INDICATORS
from sactfw.core.models.design import Design

nan = np.nan


def test_gaps_are_filled_and_marked_and_levels_become_indicators():
    design = Design.of(np.array([[1, 5, 1], [nan, 7, 1], [3, 9, 0]]), np.array([0, 0, 3]))
    applied = design.apply(np.array([[nan, nan, 0], [4, 1, 2], [4, 1, nan], [4, 1, 1]]))
    assert applied.tolist() == [[2, 7, 1, 0, 1], [4, 1, 0, 0, 0], [4, 1, 0, 0, 0], [4, 1, 0, 1, 0]]


def test_a_wide_category_keeps_its_commonest_levels():
    codes = np.append(np.arange(1000.0), 999)[:, None]
    design = Design.of(codes, np.array([1000]))
    assert design.apply(codes).shape == (1001, MOST_LEVEL_INDICATORS)
    assert design.apply(codes)[-1].sum() == 1


def test_an_empty_column_and_a_huge_value_stay_finite_in_single_precision():
    values = np.array([[nan, 1e300], [nan, 1.0]])
    assert np.isfinite(Design.of(values, np.zeros(2)).apply(values).astype(np.float32)).all()
