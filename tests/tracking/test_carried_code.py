"""A logged model brings its code along, and asks an index only for public libraries."""

import json
import sys
import tarfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from urllib.request import Request, urlopen

import pandas as pd
import pytest

import sactfw
from sactfw.core.model import SAVED_KINDS, Pickled
from sactfw.tracking.carrying import write_code
from sactfw.tracking.model import save_model
from sactfw.tracking.needs import LIBRARIES, needs_of
from tests.programs import install_plugin, server, shell

MODEL = """
from dataclasses import dataclass
import numpy as np
from sactfw.plugin import Model
from {helper} import shifted

@dataclass(frozen=True)
class Slope(Model):
    kind = "{kind}"
    slope: float

    def predict(self, x, s):
        return np.column_stack([np.zeros(len(x)), shifted(self.slope * np.nan_to_num(x[:, 0]))])
"""
HELPER = "import yaml\n\ndef shifted(x):\n    return x + yaml.safe_load('0.5')\n"
LEARNER = """
from dataclasses import dataclass
from importlib.metadata import version
import numpy as np
from sactfw.plugin import Learner, hookimpl
from .model import Slope

__version__ = version("ward-tools")

@dataclass
class Ward(Learner):
    def fit(self, *arguments, **options):
        return Slope(5.0)

@hookimpl
def sactfw_learners():
    return {"ward": Ward}
"""
PROJECT = """
[project]
name = "ward-tools"
version = "1.0"
[project.entry-points.sactfw]
ward = "ward_tools"
[tool.setuptools]
packages = ["ward_tools"]
[tool.setuptools.package-data]
ward_tools = ["*.csv"]
"""


@pytest.fixture(scope="module")
def policy():
    return sactfw.fit(sactfw.simulate("mm1", n=300), "treat_all", intervals=False).policy


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder of the user's modules, which are forgotten afterwards."""
    (folder := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(folder)
    yield folder
    SAVED_KINDS.pop("slope", None)
    for name in [name for name in sys.modules if name.startswith("own")]:
        del sys.modules[name]


def names_in(archive):
    with tarfile.open(archive) as packed:
        return {name for name in packed.getnames() if ".dist-info" not in name}


def carried(code):
    archives = [file for file in code.glob("*.bz2") if file.name != "sactfw.tar.bz2"]
    return {name for file in archives for name in names_in(file)}


def holding(policy, model):
    return replace(policy, rule=replace(policy.rule, model=model))


def test_a_loose_module_goes_with_what_it_imports_and_nothing_beside_it(policy, site, tmp_path):
    (site / "own.py").write_text(MODEL.format(helper="own_tools.helper", kind="slope"))
    (site / "own_tools").mkdir()
    (site / "own_tools/helper.py").write_text(HELPER)
    for name in ("patients.csv", "own_notes.py", "own_tools/other.py", ".env"):
        (site / name).write_text("secret = 1")
    needs = needs_of(holding(policy, import_module("own").Slope(1.0)).rule)
    write_code(needs, tmp_path)
    assert carried(tmp_path) == {"own.py", "own_tools/helper.py"}
    assert {name.lower() for name in needs.libraries} == {*LIBRARIES.values(), "pyyaml"}


def test_a_missing_component_is_named_but_not_as_something_to_ask_an_index_for(policy, site):
    (site / "own.py").write_text(MODEL.format(helper="own_helper", kind="slope"))
    (site / "own_helper.py").write_text(HELPER)
    holding(policy, import_module("own").Slope(1.0)).save(site / "policy")
    del SAVED_KINDS["slope"]
    with pytest.raises(sactfw.SactError, match="'own' provides") as raised:
        sactfw.load_policy(site / "policy")
    assert "pip" not in str(raised.value)


@pytest.mark.parametrize(
    ("file", "text", "pinned"),
    [
        ("INSTALLER", "pip", True),
        ("direct_url.json", "{}", False),
        ("entry_points.txt", "[sactfw]\nown = own\n", False),
        ("METADATA", "Name: own\nVersion: 1.2.3\nRequires-Dist: sactfw>=0.1\n", False),
    ],
)
def test_a_pickles_package_is_pinned_only_if_it_can_be_from_an_index(
    policy, site, monkeypatch, file, text, pinned
):
    monkeypatch.setattr("importlib.metadata.packages_distributions", lambda: {"own": ["own"]})
    install_plugin(site, "own", "class Estimator: pass")
    for name, content in ({"INSTALLER": "pip", "entry_points.txt": ""} | {file: text}).items():
        (site / "own-1.2.3.dist-info" / name).write_text(content)
    needs = needs_of(holding(policy, Pickled([import_module("own").Estimator()])).rule)
    assert ("own==1.2.3" in needs.requirements, "own" in needs.modules) == (pinned, not pinned)


def test_a_model_is_small_and_holds_nothing_of_the_working_folder(policy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pyproject.toml").write_text("[project]\nname = 'theirs'")
    Path("uv.lock").write_text("")
    policy.save("policy")
    assert save_model(policy, Path("policy"), Path("model")) == []
    files = [path for path in Path("model").rglob("*") if path.is_file()]
    assert not {"uv.lock", "pyproject.toml"} & {file.name for file in files}
    assert (len(files) < 15, sum(file.stat().st_size for file in files) < 700_000) == (True, True)
    names = names_in("model/code/sactfw.tar.bz2")
    assert {Path(name).suffix for name in names} == {".py", ".pyi"}
    for name in ("requirements.txt", "conda.yaml", "python_env.yaml"):
        assert "sactfw" not in Path("model", name).read_text()


@pytest.mark.slow
def test_a_loose_module_is_not_hidden_by_a_folder_of_its_name(policy, site, tmp_path):
    (site / "own.py").write_text(MODEL.format(helper="own_helper", kind="slope"))
    (site / "own_helper.py").write_text(HELPER)
    mine = holding(policy, import_module("own").Slope(1.0))
    mine.save(tmp_path / "policy")
    save_model(mine, tmp_path / "policy", tmp_path / "model")
    (tmp_path / "own").mkdir()
    load = "import mlflow; m = mlflow.pyfunc.load_model('model'); print(m.predict(m.input_example))"
    assert shell(f'python -c "{load}"', tmp_path).stdout.strip() == "[1]"


def test_a_class_of_a_script_is_said_to_stay_behind(policy, site):
    (site / "own_helper.py").write_text(HELPER)
    exec(MODEL.format(helper="own_helper", kind="slope"), script := {"__name__": "__main__"})
    mine = holding(policy, script["Slope"](1.0))
    mine.save(site / "policy")
    (said,) = save_model(mine, site / "policy", site / "model")
    assert "Slope is defined in a script" in said


@pytest.mark.slow
def test_models_serve_in_a_new_environment_made_from_their_own_requirements(tmp_path):
    source = tmp_path / "source"
    (source / "ward_tools").mkdir(parents=True)
    files = {"__init__.py": LEARNER, "helper.py": HELPER, "patients.csv": "secret"}
    files |= {"model.py": MODEL.format(helper=".helper", kind="ward"), "../notes.py": "secret"}
    for name, text in (files | {"../pyproject.toml": PROJECT}).items():
        (source / "ward_tools" / name).write_text(text)
    (tmp_path / "own.py").write_text(
        "from sklearn.linear_model import Ridge\nclass Own(Ridge): pass"
    )
    # An editable install is a .pth file, which Python reads only in a site of its own.
    pip = "python -m pip install -q --no-deps"
    shell(f"{pip} --target wheel ./source && {pip} --target editable -e ./source", tmp_path)
    (tmp_path / "editable/sitecustomize.py").write_text(
        "import os, site; site.addsitedir(os.path.dirname(__file__))"
    )
    fits = {
        "wheel": "system=mm1 learner=ward",
        "editable": "system=mm1 learner=ward",
        "default": "system=desk",
        "forest": "system=mm1 learner=causal_forest learner.trees=8",
        "pickle": "system=mm1 learner=estimator learner.estimator=own.Own tracking.pickles=true",
    }
    for name, words in fits.items():
        common = f"n=800 {words.split()[0]} tracking.uri={name}.store"
        shell(
            f"sactfw {common} {words} intervals=false out={name}.fit;"
            f"sactfw {common} task=simulate out={name}.csv;"
            f"sactfw task=decide policy={name}.fit trust=true log.path={name}.csv "
            f"out={name}.out.csv",
            tmp_path,
            PYTHONPATH=f"{tmp_path / name}:{tmp_path}",
        )
    models = {n: next(tmp_path.glob(f"{n}.store/**/MLmodel")).parent for n in fits}
    code = {f"ward_tools/{name}.py" for name in ("__init__", "helper", "model")}
    assert carried(models["wheel"] / "code") == carried(models["editable"] / "code") == code
    shell("rm -r source wheel editable own.py *.fit", tmp_path)

    shell(f"{sys.executable} -m venv env", tmp_path)
    for name in ("default", "forest", "pickle", "wheel", "editable"):  # The least needs first.
        model, rows = models[name], pd.read_csv(tmp_path / f"{name}.csv")
        decisions = list(pd.read_csv(tmp_path / f"{name}.out.csv")["decision"])
        assert len(set(decisions)) > 1
        shell(f"env/bin/pip install -q --no-compile -r {model}/requirements.txt", tmp_path)
        script = (
            "import importlib.util, mlflow, pandas; assert not importlib.util.find_spec('sactfw');"
            f"model = mlflow.pyfunc.load_model('{model}', model_config=dict(trust=True));"
            f"print(model.predict(pandas.read_csv('{name}.csv')).tolist())"
        )
        said = shell(f'env/bin/python -c "{script}"', tmp_path, PYTHONPATH="").stdout
        assert said.strip() == str(decisions), name
    line = f"{tmp_path}/env/bin/mlflow models serve --model-uri {model} --env-manager local"
    path = f"{tmp_path}/env/bin:/usr/bin:/bin"
    with server(line, tmp_path, "ping", PATH=path, PYTHONPATH="") as address:
        body = rows.to_csv(index=False).encode()
        request = Request(f"{address}/invocations", body, {"Content-Type": "text/csv"})
        with urlopen(request, timeout=120) as answer:
            assert json.load(answer)["predictions"] == decisions
