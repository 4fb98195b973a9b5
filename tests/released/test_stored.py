"""What a released version stored opens, and decides as it did. Never regenerate these files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sactfw
import sactfw.plugin
from sactfw.core.model import SAVED_KINDS
from sactfw.registry.discovery import registry
from tests.programs import install_plugin, shell

HERE = Path(__file__).parent
POLICIES = sorted(HERE.glob("policies/format_*/*"))
# The release planned without caution, and fitted weighted sums otherwise. These fits have none.
SEEDED = {
    "terms": ("emergency", 2000, {}, {"learner": "varying_coefficient"}),
    "support": ("support", 2000, {}, {"objective": "rate"}),
    "split": ("mm1", 800, {"folds": 1}, {}),
}
SERVICE_THRESHOLDS = json.loads((HERE / "service_thresholds.json").read_text())


def assert_decides_as_recorded(policy, folder):
    """rows.csv has no decisions for a policy that draws them."""
    rows = pd.read_csv(folder / "rows.csv")
    table = policy.explain(rows).drop(columns=["note", *["decision"] * policy.rule.randomized])
    pd.testing.assert_frame_equal(table, rows[table.columns], check_dtype=False, rtol=1e-6)


@pytest.mark.parametrize("folder", POLICIES, ids=lambda path: path.name)
def test_a_policy_decides_as_it_did(folder):
    policy = sactfw.load_policy(folder / "policy", trust=folder.name.startswith("pickled"))
    assert_decides_as_recorded(policy, folder)


def test_every_built_in_kind_of_model_has_a_saved_policy():
    for group in ("learner", "method", "work"):
        for entry in registry().entries[group].values():
            entry.load()
    ours = {kind for kind, cls in SAVED_KINDS.items() if cls.__module__.startswith("sactfw")}
    manifests = [json.loads((folder / "policy/policy.json").read_text()) for folder in POLICIES]
    assert ours == {kind for manifest in manifests for kind in manifest["providers"]}


@pytest.mark.parametrize(
    ("name", "twin"),
    [("single_index", "format_1/single_index"), ("work_priced", "format_2/what_if")],
)
def test_a_policy_that_its_user_pickled_decides_as_it_did(name, twin):
    policy = pickle.loads((HERE / f"{name}.pickle").read_bytes())
    assert isinstance(policy, sactfw.Policy)
    assert_decides_as_recorded(policy, HERE / "policies" / twin)


def test_a_policy_keeps_its_promise_and_warns_as_it_did():
    folder = HERE / "policies/format_2/cases"
    policy, rows = sactfw.load_policy(folder / "policy"), pd.read_csv(folder / "rows.csv")
    assert policy.training.promise["gain"]["low"] > 0
    with pytest.warns(sactfw.InputWarning, match="'Severity' is far"):
        policy.decide(rows.assign(Severity=50))


def test_a_logged_mlflow_model_decides_as_it_did():
    import mlflow

    rows = pd.read_csv(HERE / "mlflow_model/rows.csv")
    model = mlflow.pyfunc.load_model(HERE / "mlflow_model/model")
    assert list(model.predict(rows.drop(columns="decision"))) == list(rows["decision"])


@pytest.mark.parametrize(
    ("folder", "components"),
    [
        ("example_plugin", {"learner": "ridge", "kernel": "recent", "solver": "rounded"}),
        ("example_plugin_2", {"work": "log_linear", "diagnostic": "missing_covariates"}),
    ],
)
def test_an_example_plugin_keeps_its_contracts_and_its_policy_decides_as_it_did(
    tmp_path, folder, components
):
    plugin = HERE / folder
    install_plugin(tmp_path / "site", "example", "from sactfw_example import *")
    (tmp_path / "check.py").write_text(
        "import sactfw, sactfw.testing\n"
        f"for group, name in {components}.items():\n"
        "    sactfw.testing.check_component(sactfw.component(group, name))\n"
        "log = sactfw.simulate('impatient', n=600)\n"
        "print(sactfw.fit(log, 'top_share', learner='ridge').summary['value']['policy']['low'])\n"
    )
    rows = pd.read_csv(plugin / "rows.csv")
    rows.loc[:, :"decision"].drop(columns="decision").to_csv(tmp_path / "rows.csv")
    decide = f"sactfw task=decide 'policy={plugin}/policy' log.path=rows.csv out=decided.csv"
    done = shell(f"python check.py; {decide}", tmp_path, PYTHONPATH=f"{tmp_path}/site:{plugin}")
    assert np.isfinite(float(done.stdout.split()[0]))
    assert list(pd.read_csv(tmp_path / "decided.csv")["decision"]) == list(rows["decision"])


@pytest.mark.parametrize("name", SEEDED)
def test_the_same_seed_gives_the_same_thresholds(name):
    system, n, method, options = SEEDED[name]
    log = sactfw.simulate(system, n=n, seed=3)
    method = {"name": "sact", "caution": 0, **method}
    found = sactfw.fit(log, method, seed=3, intervals=False, **options).policy.thresholds[
        "threshold"
    ]
    recorded = json.loads((HERE / "thresholds.json").read_text())[name]
    np.testing.assert_allclose(found, np.array(recorded, dtype=float), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", SERVICE_THRESHOLDS)
def test_the_same_seed_gives_the_same_thresholds_on_a_service(name):
    """At the eight states that the rule visits most."""
    recorded = pd.DataFrame(**SERVICE_THRESHOLDS[name])
    log = sactfw.simulate(name, n=3000, seed=3)
    table = sactfw.fit(log, seed=3, intervals=False).policy.thresholds
    found = recorded[log.schema.state_names].merge(table)[recorded.columns]
    pd.testing.assert_frame_equal(found, recorded, check_dtype=False, rtol=1e-4, atol=1e-5)
