"""Runs the examples in the public docstrings, each on its own, in an empty folder."""

import doctest
import inspect
import re
from dataclasses import fields
from typing import Unpack, get_type_hints

import pytest

import sactfw
import sactfw.testing
from sactfw.io.logs.key_hints import LogKeys
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import registry

PUBLIC = {
    name: getattr(module, name) for module in (sactfw, sactfw.testing) for name in module.__all__
}
# For a class, this finds the examples of its methods too.
EXAMPLES = [
    test
    for name, public in PUBLIC.items()
    for test in doctest.DocTestFinder().find(public, name, globs={"__name__": "__main__"})
    if test.examples
]
WITH_PARAMETERS = [name for name in PUBLIC if "Parameters\n" in (PUBLIC[name].__doc__ or "")]


def listed_under(title, function):
    section = re.search(rf"(?ms)^{title}\n-+\n(.*?)(^[\w ]+\n---|\Z)", inspect.getdoc(function))[1]
    heads = re.findall(r"(?m)^([*\w][*\w, ]*?)(?: : .*)?$", section)
    return [name.strip("* ") for head in heads for name in head.split(",")]


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_the_example_runs_as_shown(example, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(registry.cache_clear)  # An example may register a component.
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("name", WITH_PARAMETERS)
def test_a_docstring_lists_the_real_parameters_and_has_an_example(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert sorted(listed_under("Parameters", PUBLIC[name])) == sorted(parameters)
    assert name in [example.name for example in EXAMPLES]


def test_an_editor_is_told_the_real_keys_of_read_log():
    keys = [key.name for key in fields(LogSettings)]
    assert get_type_hints(sactfw.read_log)["keys"] == Unpack[LogKeys]
    assert list(LogKeys.__annotations__) == keys
    assert {"treatment"} <= set(listed_under("Other Parameters", sactfw.read_log)) <= set(keys)
