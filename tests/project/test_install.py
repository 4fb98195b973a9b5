"""The base install, from a wheel and from a git URL, used outside the checkout."""

import os
import shutil
import sys
import tomllib
import zipfile

import pytest

from tests.programs import QUICK, ROOT, shell, tracked
from tests.project.test_docs import script_of

pytestmark = pytest.mark.slow
SOURCES = ("sactfw", "plugins", "conf", "pyproject.toml", "setup.py", "README.md")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, so that the build leaves nothing in the checkout and finds nothing stale there."""
    folder = tmp_path_factory.mktemp("source")
    litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=litter)
        else:
            shutil.copy(ROOT / name, folder)
    author = "-c user.name=test -c user.email=test@localhost -c commit.gpgsign=false"
    shell(f"git init -q && git add . && git {author} commit -qm source", folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    shell(f"python -m build --outdir {folder}", source)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_source_file_preset_and_template(source, wheel):
    files = shell("git ls-files sactfw plugins conf", source).stdout.split()
    places = {f"sactfw/{f}" if f.startswith("conf/") else f.removeprefix("plugins/") for f in files}
    with zipfile.ZipFile(wheel) as packed:
        assert {name for name in packed.namelist() if ".dist-info" not in name} == places


def run_readme(env, folder):
    folder.mkdir()
    (folder / "_page.py").write_text(script_of((ROOT / "README.md").read_text("utf-8")), "utf-8")
    path = f"{env / 'bin'}{os.pathsep}{os.defpath}"
    assert "'reliable': True" in shell(f"{env}/bin/python _page.py", folder, PATH=path).stdout
    assert (folder / "more_beds" / "report.html").is_file()


def test_the_base_install_works_from_any_folder(source, wheel, tmp_path):
    pip = f"env/bin/pip install -q --no-compile --constraint {ROOT / 'requirements-dev.txt'}"
    shell(f"{sys.executable} -m venv env && {pip} {wheel}", tmp_path)
    assert "torch" not in shell("env/bin/pip list", tmp_path).stdout
    paris = "import zoneinfo; zoneinfo.ZoneInfo('Europe/Paris')"
    shell(f'env/bin/python -c "{paris}"', tmp_path, PYTHONTZPATH="")  # As with no system zones.
    assert "regret" in shell("env/bin/python -m sactfw n=1500", tmp_path).stdout
    assert "[rl]" in shell(f"env/bin/sactfw {QUICK} method=fqi", tmp_path, status=1).stderr
    hint = shell("env/bin/sactfw -m launcher=ray", tmp_path, status=1).stderr
    assert "pip install hydra-ray-launcher" in hint
    run_readme(tmp_path / "env", tmp_path / "from_wheel")

    shell(f"{pip} --no-deps --force-reinstall git+{source.as_uri()}", tmp_path)
    assert "regret" in shell("env/bin/sactfw system=support n=1500", tmp_path).stdout
    assert [run.info.status for run in tracked(tmp_path)[1]] == ["FINISHED", "FAILED", "FINISHED"]
    run_readme(tmp_path / "env", tmp_path / "from_git")


def test_the_lower_bounds_of_the_dependencies_work(wheel, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = [line.partition(",")[0].replace(">=", "==") for line in project["dependencies"]]
    assert all("==" in line for line in lowest)
    (tmp_path / "lowest.txt").write_text("\n".join(lowest))
    pip = "env/bin/pip install -q --no-compile --constraint lowest.txt"
    for_tests = "pytest hypothesis polars ciw 'psycopg[binary]'"
    shell(f"{sys.executable} -m venv env && {pip} {wheel} {for_tests}", tmp_path)
    shutil.copytree(ROOT / "tests", tmp_path / "tests")
    suites = "tests/io tests/tracking tests/cli tests/policy tests/text tests/api/test_fitting.py"
    pytest_ = "env/bin/python -m pytest -q -m 'not slow' --import-mode=importlib"
    shell(f"PATH=$PWD/env/bin:$PATH {pytest_} {suites}", tmp_path)
    for learner in ("causal_forest learner.trees=8", "x_learner"):
        done = shell(f"env/bin/sactfw system=mm1 n=600 learner={learner}", tmp_path)
        assert "models:/" in done.stdout
