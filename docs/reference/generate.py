"""Writes what follows from the code: python docs/reference/generate.py

That is configuration.md, constants.md and python.md, and the keys that editors show for read_log.
"""

import ast
import inspect
import re
import textwrap
from dataclasses import fields, is_dataclass
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import sactfw
import sactfw.plugin
import sactfw.testing
from sactfw.cli.config import Config, Rules, Tracking
from sactfw.cli.options import Option, descriptions_of, options_of, summary_of
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import GROUPS, HOOKS, registry

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
MARK = "<!-- Written by generate.py from the code. -->"
_SECTION = re.compile(r"^([A-Z][\w ]*)\n-{3,}$", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)((?:\n(?: .*)?$)*)", re.MULTILINE)
_LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}


def pages() -> dict[Path, str]:
    written = {
        "configuration.md": _configuration(),
        "constants.md": _constants(),
        "python.md": _python(),
    }
    texts = {HERE / name: "\n\n".join(parts) + "\n" for name, parts in written.items()}
    return texts | {ROOT / "sactfw/io/logs/key_hints.py": _key_hints()}


def _key_hints() -> str:
    """An editor runs no code, so it cannot take the keys from LogSettings."""
    lines = [
        '"""The keys of `read_log`, for editors. docs/reference/generate.py writes this file."""',
        "\nfrom typing import Any, TypedDict\n\n",
        "class LogKeys(TypedDict, total=False):",
        '    """The fields of `LogSettings`. Their values are checked at run time."""\n',
    ]
    for option in options_of(LogSettings):
        meaning = textwrap.wrap(f'"""{option.description}"""', 96, break_on_hyphens=False)
        lines += [f"    {line}" for line in [f"{option.name}: Any", *meaning]]
    return "\n".join(lines) + "\n"


def _python() -> list[str]:
    parts = ["# Python", MARK]
    for module in (sactfw, sactfw.testing, sactfw.plugin):
        parts.append(f"## {module.__name__}")
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isfunction(public):
                parts += [f"### {name}", f"`{_call(name, public)}`", _markdown(_doc(public))]
            elif inspect.isclass(public) and public.__module__.startswith("sactfw"):
                parts += [f"### {name}", _markdown(_doc(public)), _members(public)]
    aliases = "`Floats`, `Ints`, `Bools`, `ByAction` and `State` are types for annotations."
    return [*filter(None, parts), f"{aliases} `hookimpl` marks a hook."]


def _members(kind: type) -> str:
    """A table. A method whose docstring has sections also gets a heading below it."""
    details = []
    described, ours = descriptions_of(kind), [c for c in kind.__mro__ if "sactfw" in c.__module__]
    names = [option.name for option in fields(kind)] if is_dataclass(kind) else []
    rows = {name: [f"`{name}`", described.get(name, "")] for name in [*names, *described]}
    for name, member in {k: v for c in ours[::-1] for k, v in vars(c).items()}.items():
        function = getattr(kind, name, None)
        if inspect.isfunction(function):
            call, text = f"`{_call(name, function)}`", _doc(function)
            if _SECTION.search(text) and not name.startswith("_"):
                title = f"{kind.__name__}.{name}"
                details += [f"#### {title}", call, _markdown(text)]
                call, text = f"[{call}](#{kind.__name__.lower()}{name})", text.split("\n\n")[0]
            rows[name] = [call, " ".join(text.split())]
        elif hasattr(member, "__get__") and name not in rows:
            rows[name] = [f"`{name}`", " ".join((member.__doc__ or "").split())]
    public = [row for name, row in rows.items() if not name.startswith("_")]
    table = [_table(told, ("member", "meaning"))] if (told := [r for r in public if r[1]]) else []
    others = ", ".join(name for name, meaning in public if not meaning)
    listed = [f"{'Also' if told else 'Members'}: {others}."] * bool(others)
    return "\n\n".join(table + listed + details)


def _call(name: str, function: Any) -> str:
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return name + re.sub(r"<function .*?0x\w+>", "...", str(inspect.Signature(bare)))


def _doc(public: Any) -> str:
    """Its docstring, unless that is only the signature that a dataclass is given as one."""
    text = inspect.cleandoc(public.__doc__ or "")
    return "" if text.startswith(f"{public.__name__}(") else text


def _markdown(docstring: str) -> str:
    """Renders the sections of a docstring in numpydoc style."""
    opening, *rest = _SECTION.split(docstring)
    parts = [opening.strip()]
    for title, text in zip(rest[::2], rest[1::2], strict=True):
        body = text.strip("\n")
        parts += [f"**{title}**", _entries(body) if title in _LISTS else _with_code(body)]
    return "\n\n".join(parts)


def _entries(body: str) -> str:
    """A bullet for each "name : type" and the indented lines below it."""
    bullets = []
    for head, below in _ENTRY.findall(body):
        name, _, kind = head.partition(" : ")
        label = f"`{name}` ({kind})" if kind else f"`{name}`"
        bullets.append(f"- {label}: {' '.join(below.split())}".removesuffix(": "))
    return "\n".join(bullets)


def _with_code(body: str) -> str:
    """Fences each doctest. As pycon, it is not run again among the manual's examples."""
    paragraphs = [
        re.sub(r"(?ms)^ *>>>.*", lambda code: f"```pycon\n{textwrap.dedent(code[0])}\n```", text)
        for text in body.split("\n\n")
    ]
    return re.sub(r" *# doctest:.*", "", "\n\n".join(paragraphs).replace("```\n\n```pycon\n", ""))


def _configuration() -> list[str]:
    parts = [
        "# Configuration",
        MARK,
        "[The command line](../how-to/command-line.md) shows how to set these.",
        "## Keys",
        _table(_rows("", options_of(Config)) + _rows("tracking.", options_of(Tracking))),
        "## Rule keys",
        "[Rules and limits](rules.md) explains them.",
        _table(_rows("rules.", options_of(Rules))),
        "## Log keys",
        "[Logs](logs.md) explains them.",
        _table(_rows("log.", options_of(LogSettings))),
    ]
    for group in HOOKS:
        parts += [f"## {group.title()}{' model' * (group == 'work')}s", *_group(group)]
    return parts


def _group(group: str) -> list[str]:
    """An option that several components share is listed once."""
    entries = registry().entries[group].values()
    kinds = {entry.name: entry.load() for entry in entries if entry.provider == "sactfw"}
    owners: dict[Option, list[str]] = {}
    for name, kind in kinds.items():
        for option in options_of(kind):
            owners.setdefault(option, []).append(name)
    rows = []
    for option, names in sorted(owners.items(), key=lambda item: item[0].name):
        of = "all" if len(names) == len(kinds) else ", ".join(names)
        section = group if group in GROUPS else f"diagnostics.{'NAME' if names[1:] else names[0]}"
        rows.append([f"`{section}.{option.name}`", of, f"`{option.default}`", option.description])
    return [
        _table([[f"`{n}`", summary_of(kind)] for n, kind in kinds.items()], (group, "what it is")),
        *([_table(rows, ("option", "of", "default", "meaning"))] if rows else []),
    ]


def _constants() -> list[str]:
    parts = [
        "# Constants",
        MARK,
        "These numbers can change a rule or a verdict. They are set in the code, and are neither "
        "options nor public names. [Configuration](configuration.md) has what you can set.",
    ]
    for module in constant_modules():
        heading, _, introduction = inspect.cleandoc(module.__doc__ or "").partition("\n\n")
        rows = [
            [f"`{name}`", f"`{_literal(getattr(module, name))}`", reason]
            for name, reason in reasons_in(module).items()
        ]
        parts += [f"## {' '.join(heading.split()).rstrip('.')}", introduction]
        parts += [f"In `{module.__name__}`.", _table(rows, ("constant", "value", "what and why"))]
    return list(filter(None, parts))


def _literal(value: object) -> str:
    """Python spells out floats up to 1e16, and nobody can count that many zeros."""
    return f"{value:g}" if isinstance(value, float) and value >= 1e9 else repr(value)


def constant_modules() -> list[ModuleType]:
    """Those of sactfw/constants/, and then each built-in plugin's constants.py."""
    names = sorted(f"sactfw.constants.{f.stem}" for f in ROOT.glob("sactfw/constants/[!_]*.py"))
    names += sorted(f"{f.parent.name}.constants" for f in ROOT.glob("plugins/*/constants.py"))
    return [import_module(name) for name in names]


def reasons_in(module: ModuleType) -> dict[str, str]:
    """Each constant with the string below it, or "". Python discards those, so this parses."""
    reasons = {}
    for line, below in pairwise([*ast.parse(inspect.getsource(module)).body, None]):
        if isinstance(line, ast.Assign | ast.AnnAssign):
            target = line.targets[0] if isinstance(line, ast.Assign) else line.target
            text = ast.literal_eval(below.value) if isinstance(below, ast.Expr) else ""
            reasons[ast.unparse(target)] = " ".join(text.split())
    return reasons


def _rows(prefix: str, options: list[Option]) -> list[list[str]]:
    return [[f"`{prefix}{o.name}`", f"`{o.default}`", o.description] for o in options]


def _table(rows: list[list[str]], head: tuple[str, ...] = ("key", "default", "meaning")) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
