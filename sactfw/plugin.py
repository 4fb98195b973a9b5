"""Everything that a plugin may import, listed in plugin.pyi. The built-ins use nothing else."""

import ast as _ast
from importlib import import_module as _import_module
from pathlib import Path as _Path

# lazy_loader serves only a package's own names, and would put these into `sactfw` itself.
_HOMES = {
    alias.name: line.module
    for line in _ast.parse(_Path(__file__).with_suffix(".pyi").read_text("utf-8")).body
    if isinstance(line, _ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = found = getattr(_import_module(f"sactfw.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return list(__all__)
