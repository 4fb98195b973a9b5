"""Nobody is sent to a package index for a name that a stranger could own."""

import re

from tests.programs import ROOT


def test_nothing_advises_an_install_by_a_name_that_the_project_does_not_declare():
    declared = (ROOT / "pyproject.toml").read_text("utf-8")
    patterns = ("README.md", "docs/**/*.md", "sactfw/**/*.py", "plugins/**/*.py", "conf/**/*.yaml")
    advised = set()
    for file in (file for pattern in patterns for file in ROOT.glob(pattern)):
        text = file.read_text("utf-8")
        assert "sactfw[" not in text, file
        advised |= set(re.findall(r"pip3? install +(?:-\S+ +)*['\"]?([^\s'\"`]+)", text))
    names = {name.replace("{library}", "ray") for name in advised if not name.startswith(".")}
    assert {name for name in names if f'"{name}>=' not in declared} == set()
