"""A dataclass's options with their descriptions, for `task=list`, `--help` and the manual."""

import ast
import inspect
import textwrap
from dataclasses import MISSING, dataclass, fields, is_dataclass
from itertools import pairwise
from typing import Any

from sactfw.cli.composition.values import spelt


@dataclass(frozen=True)
class Option:
    name: str
    default: str
    description: str


def descriptions_of(kind: type) -> dict[str, str]:
    described: dict[str, str] = {}
    for ancestor in filter(is_dataclass, reversed(kind.__mro__)):
        described |= _descriptions(ancestor)
    return described


def options_of(kind: type) -> list[Option]:
    described, options = descriptions_of(kind), []
    for option in fields(kind):
        default = option.default if option.default_factory is MISSING else option.default_factory()
        if option.init and not is_dataclass(default):
            text = "???" if default is MISSING else spelt(default)
            options.append(Option(option.name, text, described.get(option.name, "")))
    return options


def summary_of(kind: type) -> str:
    text = inspect.cleandoc(kind.__doc__ or "")
    # A dataclass without a docstring is given its signature as one.
    return "" if text.startswith(f"{kind.__name__}(") else " ".join(text.split("\n\n")[0].split())


def _descriptions(kind: Any) -> dict[str, str]:
    """Python discards the string under a field, so it is read from the source."""
    try:
        body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    except (OSError, TypeError, SyntaxError):
        return {}
    return {
        ast.unparse(line.target): " ".join(str(below.value.value).split())
        for line, below in pairwise(getattr(body, "body", []))
        if isinstance(line, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }
