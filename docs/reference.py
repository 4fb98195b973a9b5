"""Rewrites the tables in configuration.md from the dataclasses: python docs/reference.py"""

from pathlib import Path

from sactfw.cli.config import Config, Tracking
from sactfw.cli.options import Option, options_of, summary_of
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import GROUPS, registry

PAGE = Path(__file__).with_name("configuration.md")
MARK = "<!-- The rest of this page is written by docs/reference.py. -->\n"


def current_page() -> str:
    prose = PAGE.read_text("utf-8").partition(MARK)[0]
    parts = [
        "## Keys",
        _table(_rows("", options_of(Config)) + _rows("tracking.", options_of(Tracking))),
        "## Log keys",
        "[Logs](logs.md) explains them with examples.",
        _table(_rows("log.", options_of(LogSettings))),
    ]
    for group in GROUPS:
        parts += [f"## {group.title()}s", *_group(group)]
    return prose + MARK + "\n" + "\n\n".join(parts) + "\n"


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
        rows.append([f"`{group}.{option.name}`", of, f"`{option.default}`", option.description])
    return [
        _table([[f"`{n}`", summary_of(kind)] for n, kind in kinds.items()], (group, "what it is")),
        _table(rows, ("option", "of", "default", "meaning")),
    ]


def _rows(prefix: str, options: list[Option]) -> list[list[str]]:
    return [[f"`{prefix}{o.name}`", f"`{o.default}`", o.description] for o in options]


def _table(rows: list[list[str]], head: tuple[str, ...] = ("key", "default", "meaning")) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
