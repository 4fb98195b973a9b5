"""Modules of the tests that the benchmarks use too."""

import sys
from importlib import import_module
from types import ModuleType

from benchmarks.stamp import ROOT


def from_tests(path: str) -> ModuleType:
    """Not as `tests.NAME`: a library of the extra rl installs a package named tests."""
    file = ROOT / "tests" / path
    sys.path.append(str(file.parent))
    try:
        return import_module(file.stem)
    finally:
        sys.path.remove(str(file.parent))
