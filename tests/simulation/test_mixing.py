"""Mixing changes the log's columns, and nothing else."""

from types import SimpleNamespace

import numpy as np
import pytest

from sactfw import component, exact, truth
from sactfw_systems import sactfw_systems


def rotation_of(name):
    """Recovered from the plain log and its mixed twin, which must agree in all else."""
    plain, mixed = (component("system", name, mix_seed=seed).simulate(400) for seed in (None, 5))
    x, turned = plain.filter(regex=r"^x\d"), mixed.filter(regex=r"^x\d")
    np.testing.assert_allclose(mixed["y"], plain["y"], atol=1e-9)
    assert mixed.drop(columns=[*x, "y"]).equals(plain.drop(columns=[*x, "y"]))
    return np.linalg.lstsq(x, turned)[0]


@pytest.mark.parametrize("name", sorted(sactfw_systems().keys() - {"finite", "icu", "reviews"}))
def test_every_system_can_be_rotated(name):
    matrix = rotation_of(name)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(len(matrix)), atol=1e-9)
    assert np.abs(np.diag(matrix)).mean() < 0.6


def test_codes_are_not_mixed():
    assert rotation_of("finite") == pytest.approx(1)
    plain, mixed = (
        component("system", "random", kind="levels", mix_seed=seed).simulate(50)
        for seed in (None, 1)
    )
    assert mixed.iloc[:, -3].equals(plain.iloc[:, -3]) and not mixed["x1"].equals(plain["x1"])


def test_the_optimum_is_unchanged():
    plain, mixed = truth("mm1"), truth({"name": "mm1", "mix_seed": 5})
    np.testing.assert_allclose(mixed.optimal.prices, plain.optimal.prices, atol=1e-9)


@pytest.mark.parametrize("name", ["mm1", "ward"])
def test_a_rule_turned_with_the_columns_keeps_its_value(name):
    def rule(weights):
        return SimpleNamespace(decide=lambda f: 1 * (f.filter(regex=r"^x\d") @ weights > 0.3))

    matrix = rotation_of(name)
    turned = exact({"name": name, "mix_seed": 5}, rule(matrix[0]))
    assert turned["value"] == pytest.approx(exact(name, rule(np.eye(len(matrix))[0]))["value"])
