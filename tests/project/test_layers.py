"""Data goes one way: the import graph has no cycle, and plugins and core keep apart."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import sactfw
import sactfw.plugin

ROOT = Path(__file__).parents[2]
FACADES = {"sactfw", "sactfw.plugin"}


def imports(base, pattern):
    """Triples of the importing module, the imported module and the imported name, late ones too."""
    for path in base.glob(pattern):
        module = ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                yield from ((module, node.module, alias.name) for alias in node.names)


CORE = list(imports(ROOT, "sactfw/**/*.py"))
PLUGINS = list(imports(ROOT / "plugins", "sactfw_*/**/*.py"))


def test_the_core_imports_no_plugin():
    assert len(CORE) > 500
    assert not [pair for pair in CORE if pair[1].startswith("sactfw_")]


def test_plugins_import_only_public_names_and_their_own_package():
    public = {"sactfw": sactfw.__all__, "sactfw.plugin": sactfw.plugin.__all__}
    ours = [found for found in PLUGINS if found[1].startswith("sactfw")]
    assert ours
    for module, source, name in ours:
        own = source.split(".")[0] == module.split(".")[0]
        assert own or (source in public and name in [*public[source], None]), (module, source, name)


def test_no_modules_import_each_other():
    graph = defaultdict(set)
    for module, source, name in CORE + PLUGINS:
        if module not in FACADES:
            graph[module] |= {source, f"{source}.{name}"} - {module}
    assert list(TopologicalSorter(graph).static_order())


def test_each_package_imports_only_those_listed_before_it_in_the_architecture():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## The core")[1]
    rows = [line.split("|")[1] for line in page.split("\n## ")[0].splitlines() if line[:3] == "| `"]
    order = re.findall(r"`(\w+)(?:/|\.py)`", "".join(rows))
    for module, source, _ in CORE:
        if module not in FACADES and source not in FACADES and source.startswith("sactfw."):
            user, used = module.split(".")[1], source.split(".")[1]
            assert order.index(used) <= order.index(user), f"{module} reaches back to {source}"
