import ast
from collections import Counter
from functools import cache

import pytest

from docs.reference.generate import ROOT, constant_modules, reasons_in

by_module = pytest.mark.parametrize("module", constant_modules(), ids=lambda m: m.__name__)


@cache
def names_read_in(package):
    """An import alone does not count."""
    folder = ROOT / package if package == "sactfw" else ROOT / "plugins" / package
    trees = (ast.parse(file.read_text("utf-8")) for file in folder.rglob("*.py"))
    return {
        node.id if isinstance(node, ast.Name) else node.attr
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load)
    }


@by_module
def test_every_constant_has_a_reason(module):
    reasons = reasons_in(module)
    assert module.__doc__
    assert list(reasons) == [name for name in vars(module) if name.isupper()]
    assert [name for name, reason in reasons.items() if not reason.endswith(".")] == []


@by_module
def test_every_constant_is_used(module):
    assert reasons_in(module).keys() - names_read_in(module.__name__.split(".")[0]) == set()


def test_no_two_constants_share_a_name():
    counts = Counter(name for module in constant_modules() for name in reasons_in(module))
    assert [name for name, count in counts.items() if count > 1] == []
