import numpy as np
import pytest

from sactfw.constants.evidence import FEWEST_ROWS_A_GROUP, MOST_GROUPS
from sactfw.core.rounding import roundest_between
from sactfw.core.schema import Column
from sactfw.preparation.groups import groups_of

RNG = np.random.default_rng(0)


def sizes(values, levels=None):
    values = np.asarray(values, dtype=float)
    groups = groups_of(Column("c", levels), values, 1)
    features = np.column_stack([np.zeros(len(values)), values])
    members = {label: condition.holds(features) for label, condition in groups.items()}
    assert np.max(sum(members.values())) <= 1
    return {label: int(rows.sum()) for label, rows in members.items()}


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(79.93, 80.02, 80), (-3, 8, 0), (80, 81, 80.5), (0, 0.013, 0.01), (-1.43, -1.38, -1.4),
     (52, 58, 55), (999_000, 1_200_000, 1e6), (-1, 0, -0.5)],
)  # fmt: skip
def test_the_roundest_number_lies_strictly_between(low, high, expected):
    assert roundest_between(low, high) == expected


def test_labels_are_the_logs_own_and_rare_ones_are_pooled():
    values = np.repeat([0, 1, 2, 3, np.nan], [500, 300, 20, 15, 40])
    found = sizes(values, ("missing", "older", "x", "y"))
    assert found == {"missing": 500, "older": 300, "all others": 35, "(missing)": 40}
    assert sizes(np.repeat([0, 1, 2, np.nan], [60, 40, 3, 2])) == {"0": 60, "1": 40}


def test_many_labels_make_few_groups():
    found = sizes(np.arange(4000) % 40, tuple(map(str, range(40))))
    assert len(found) == MOST_GROUPS
    assert sum(found.values()) == 4000


def test_a_number_is_cut_into_round_bands():
    age = RNG.normal(62, 17, 5000)
    assert list(sizes(age)) == ["under 50", "50 to 70", "70 and over"]
    assert list(sizes(age.round())) == ["under 50", "50 to 69", "70 and over"]


@pytest.mark.parametrize("seed", range(40))
def test_bands_hold_every_row_and_none_is_small(seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 2, rng.integers(400, 2000)) * 10.0 ** rng.integers(0, 7)
    values = np.where(rng.random(len(values)) < rng.choice([0, 0.4, 0.8]), 0, values)
    values = rng.choice([-1, 1]) * (values.round() if seed % 2 else values)
    found = sizes(values)
    assert len(found) >= 2
    assert min(found.values()) >= FEWEST_ROWS_A_GROUP
    assert sum(found.values()) == len(values)
