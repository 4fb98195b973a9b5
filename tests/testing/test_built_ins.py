"""Every registered component keeps its contract."""

from importlib.util import find_spec

import pytest

from sactfw import component
from sactfw.registry.discovery import registry
from sactfw.testing import check_component

QUICK = {
    "causal_forest": {"trees": 24},
    "estimator": {"params": {"max_iter": 30}},
    "x_learner": {"rounds": 40},
    "dr_learner": {"rounds": 40},
    "r_learner": {"rounds": 40},
    "scores": {"effect": "x1", "calibrate": True},
    "fqi": {"iterations": 2, "trees": 4, "rate_multiples": [0.0, 1.0]},
    "cql": {"epochs": 2, "rate_multiples": [0.0, 1.0]},
}
NEEDS = {"fqi": "mushroom_rl", "cql": "d3rlpy"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "name"),
    [
        pytest.param(group, name, marks=[pytest.mark.slow] if name in NEEDS else [])
        for group, entries in registry().entries.items()
        for name, entry in entries.items()
        if entry.provider == "sactfw"
    ],
)
def test_a_built_in_keeps_its_contract(group, name):
    if name in NEEDS and not find_spec(NEEDS[name]):
        pytest.skip("needs the extra 'rl'")
    built = component(group, name, **QUICK.get(name, {}))
    learner = getattr(built, "parts", {}).get("learner")
    parts = {"learner": {"name": learner, **QUICK.get(learner, {})}} if learner else {}
    check_component(built, **parts)
