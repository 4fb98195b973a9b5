"""The code that a policy needs to decide: libraries to pin, and modules that no index has."""

import ast
import dataclasses
import io
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from sactfw.core.model import Pickled
from sactfw.registry.hooks import PROJECT

LIBRARIES = {
    "cloudpickle": "cloudpickle",
    "dateutil": "python-dateutil",
    "filelock": "filelock",
    "lazy_loader": "lazy-loader",
    "lightgbm": "lightgbm",
    "numba": "numba",
    "numpy": "numpy",
    "pandas": "pandas",
    "pluggy": "pluggy",
    "pyarrow": "pyarrow",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "threadpoolctl": "threadpoolctl",
    "tzdata": "tzdata",
}
"""What deciding and `sactfw.plugin` import, by the name that is imported."""


@dataclass
class Needs:
    libraries: set[str] = field(default_factory=lambda: set(LIBRARIES.values()))
    modules: dict[str, Path] = field(default_factory=dict)
    """The files of plugins and of the user's own modules."""
    declaring: set[str] = field(default_factory=set)
    """The modules among them to import, so that the policy's kinds of model are known."""
    scripted: set[str] = field(default_factory=set)
    """Classes of a script or notebook, which cannot be imported."""
    _seen: set[str] = field(default_factory=set)

    def add(self, name: str) -> None:
        """A module, and whatever it may import. Nothing is run."""
        top = name.partition(".")[0]
        known = top in (PROJECT, "__main__", *LIBRARIES) or top in sys.stdlib_module_names
        if known or not top or name in self._seen:
            return
        self._seen.add(name)
        self.add(name.rpartition(".")[0])
        spec = spec_of(name)
        if not (spec and spec.origin and spec.has_location):
            return
        file = Path(spec.origin)
        if top not in own_packages():
            if library := _library_of(top, file):
                self.libraries.add(library)
                return
            self.modules[name] = file
        for imported in _imports(file, spec.parent or ""):
            self.add(imported)

    @property
    def requirements(self) -> list[str]:
        pins = []
        for name in sorted(self.libraries, key=str.lower):
            with suppress(metadata.PackageNotFoundError):
                # An index has no local versions, such as 2.9+cpu.
                pins.append(f"{name}=={_version(name).partition('+')[0]}")
        return pins


def needs_of(*saved: object) -> Needs:
    needs = Needs()
    for part in _parts(saved):
        if isinstance(part, Pickled):
            for module in _named_in_pickle(part.value):
                needs.add(module)
        elif (module := type(part).__module__) == "__main__" or not spec_of(module):
            needs.scripted.add(type(part).__name__)
        elif module.partition(".")[0] != PROJECT:
            needs.add(module)
            needs.declaring.add(module)
    return needs


@cache
def own_packages() -> tuple[str, ...]:
    """sactfw, and the packages of its built-in components."""
    points = (point for point in plugin_points() if point.dist and point.dist.name == PROJECT)
    return (PROJECT, *sorted({point.module.partition(".")[0] for point in points}))


def plugin_points() -> metadata.EntryPoints:
    return _plugin_points(tuple(sys.path))


def spec_of(name: str) -> ModuleSpec | None:
    """Unlike `find_spec`, this imports no package on the way."""
    parent = name.rpartition(".")[0]
    if spec := getattr(sys.modules.get(name), "__spec__", None):
        return spec
    with suppress(ImportError, ValueError, KeyError):
        if not parent:
            return find_spec(name)
        if (above := spec_of(parent)) and above.submodule_search_locations:
            return PathFinder.find_spec(name, list(above.submodule_search_locations))
    return None


def distributions_of(top: str) -> list[metadata.Distribution]:
    """Those that offer a top-level module. An editable one may say so only in its entry point."""
    offering = [
        point.dist
        for point in plugin_points()
        if point.dist and top in (point.module.partition(".")[0], point.dist.name)
    ]
    names = () if offering else dict.fromkeys(_installed(tuple(sys.path)).get(top, ()))
    return offering or [metadata.distribution(name) for name in names]


# Each reads every installed package's metadata, and a sweep asks hundreds of times.
@cache
def _plugin_points(path: tuple[str, ...]) -> metadata.EntryPoints:
    return metadata.entry_points(group=PROJECT)


@cache
def _installed(path: tuple[str, ...]) -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


_version = cache(metadata.version)


def _library_of(top: str, file: Path) -> str | None:
    """The name under which an index has this file, as far as can be told without asking one."""
    offering = distributions_of(top)
    for each in offering:
        root = Path(str(each.locate_file("")))
        installer = (each.read_text("INSTALLER") or "").strip()
        if not file.is_relative_to(root) or not (installer or root.name.endswith("-packages")):
            continue
        if len(offering) > 1 and file not in {root / path for path in each.files or ()}:
            continue
        from_a_path = each.read_text("direct_url.json") and installer != "conda"
        extends_us = each.entry_points.select(group=PROJECT) or any(
            re.match(rf"{PROJECT}(?![\w.-])", line, re.IGNORECASE) for line in each.requires or ()
        )
        if _is_declared(each.name) or not (from_a_path or extends_us):
            return each.name
    return None


def _is_declared(name: str) -> bool:
    """Whether sactfw itself depends on it, so that it is public however it was installed."""
    pattern = "[-_.]".join(map(re.escape, re.split("[-_.]", name))) + r"(?![\w.-])"
    with suppress(metadata.PackageNotFoundError):
        return any(re.match(pattern, r, re.IGNORECASE) for r in metadata.requires(PROJECT) or ())
    return False


def _parts(value: Any) -> Iterator[Any]:
    """The dataclasses that a saved rule is made of."""
    inner: Any = ()
    if isinstance(value, Pickled):
        yield value
    elif dataclasses.is_dataclass(value):
        yield value
        inner = [getattr(value, each.name) for each in dataclasses.fields(value)]
    elif isinstance(value, tuple | list | Mapping):
        inner = value.values() if isinstance(value, Mapping) else value
    for item in inner:
        yield from _parts(item)


def _named_in_pickle(value: Any) -> set[str]:
    modules = set()

    class Listing(cloudpickle.CloudPickler):
        def persistent_id(self, item: Any) -> None:
            if isinstance(item, ModuleType):
                modules.add(item.__name__)
            else:
                named = item if isinstance(item, type | FunctionType) else type(item)
                modules.add(named.__module__ or "")

    Listing(io.BytesIO()).dump(value)
    return modules


def _imports(file: Path, package: str) -> Iterator[str]:
    """Also those inside functions. A name that is no module is simply not found."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # It is compiled, or was never imported.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
