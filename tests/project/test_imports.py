from graphlib import TopologicalSorter

import pytest

from tests.programs import ROOT


def test_no_module_is_in_a_circle_of_imports():
    """Grimp also counts imports inside a function or under TYPE_CHECKING."""
    grimp = pytest.importorskip("grimp", reason="it comes with import-linter")
    plugins = [file.parent.name for file in ROOT.glob("plugins/*/__init__.py")]
    graph = grimp.build_graph("sactfw", *plugins, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "sactfw_baselines.on_econml" in imports["sactfw_baselines.policy_tree"]
    TopologicalSorter(imports).prepare()  # Its CycleError lists the circle.
