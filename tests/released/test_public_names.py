"""Released names, arguments and fields. Add to these lists freely, and never take from them."""

import dataclasses
import inspect
import subprocess
import sys

import pytest

import sactfw
import sactfw.plugin
import sactfw.testing
from sactfw.registry.discovery import HOOKS

NAMES = {
    sactfw: """Log Policy Result SactError component evaluate exact fit load_policy long_run
        read_log register simulate truth what_if InputWarning""",
    sactfw.plugin: """Blend Bools ByAction Chain CrossFit Dynamics Features Floats Forest Ints
        Kernel Learned Learner Method Model Pickled Problem Queue Recipe RowsKeptWarning Rule Sact
        Sample Saved Solution Solver State StateSpace System Trees Visits allowed_by
        anchor_of fit_dynamics
        fit_trees hookimpl in_parallel propensities require
        Audit Column Diagnostic Finding Schema Station UnitSystem Work solve_parts
        Engine FittedSystem Plan Remark Restriction Severity
        NetworkSystem Stay Featurizer TextFeatures QuotaSystem""",
    sactfw.testing: "CheckFailed check_component checks_for",
}
ARGUMENTS = {
    "fit": """log method objective seed learner kernel solver intervals system progress diagnostics
        work engine rules featurizer""",
    "evaluate": "policy log objective seed diagnostics work engine featurizer",
    "exact": "system policy objective",
    "load_policy": "folder trust",
    "long_run": "system policy objective",
    "register": "name kind",
    "simulate": "system n horizon seed",
    "truth": "system objective",
    "what_if": """log servers capacity demand method objective seed learner kernel solver work
        progress diagnostics engine rules featurizer budget""",
}
FIELDS = {
    "CrossFit": "fold models model note",
    "Dynamics": "transitions gaps note anchors",
    "Learned": """rule notes warnings solution cross_fit fold_rules propensity dynamics nuisances
        priced system engine plan replan""",
    "Problem": "rewards feasible dynamics states anchor gap_effects logged_gain guess allowed",
    "Recipe": """objective seed learner kernel solver progress work engine engine_named constraints
        featurizer""",
    "Rule": "model space prices randomized costs restrictions",
    "Sample": """space x levels state action reward next_state gap block propensity stays service
        cluster names roles parts answered untried case contrasts""",
    "Solution": "prices gain values converged iterations gains",
    "StateSpace": "values levels joins capacity phase barred stations quota periods",
}


@pytest.mark.parametrize("module", NAMES, ids=lambda module: module.__name__)
def test_the_public_names_are_those_released_and_all_import(module):
    assert sorted(module.__all__) == sorted(NAMES[module].split())
    assert all(getattr(module, name) is not None for name in module.__all__)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_arguments_are_those_released(name):
    assert list(inspect.signature(getattr(sactfw, name)).parameters) == ARGUMENTS[name].split()


@pytest.mark.parametrize("name", FIELDS)
def test_the_fields_are_those_released(name):
    fields = dataclasses.fields(getattr(sactfw.plugin, name))
    assert [field.name for field in fields] == FIELDS[name].split()


def test_the_hooks_are_those_released():
    kinds = ["systems", "learners", "kernels", "solvers", "baselines", "diagnostics", "work_models"]
    later = ["engines", "featurizers"]
    assert list(HOOKS.values()) == [f"sactfw_{kind}" for kind in [*kinds, *later]]


def test_a_fit_from_python_loads_no_framework_that_it_does_not_use():
    code = (
        "import sys, sactfw; sactfw.fit(sactfw.simulate('mm1', n=200));"
        "print(*{'hydra', 'mlflow', 'torch', 'econml'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code], text=True).strip()
