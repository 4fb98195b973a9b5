"""`task=list`: every registered component, or only those that the command names."""

from sactfw.cli import console
from sactfw.cli.composition.groups import schema_of
from sactfw.cli.config import Config
from sactfw.cli.options import options_of, summary_of
from sactfw.cli.tasks import Closing, Progress
from sactfw.core.errors import SactError
from sactfw.registry.discovery import GROUPS, Entry, registry


def run(config: Config, progress: Progress) -> Closing:
    named = [registry().find(g, getattr(config, g)["name"]) for g in GROUPS if getattr(config, g)]
    entries = named or [entry for group in registry().entries.values() for entry in group.values()]

    def show() -> None:
        for entry in entries:
            _show(entry)

    return Closing(console.listed(entry.name for entry in entries), show)


def _show(entry: Entry) -> None:
    console.say(f"{entry.group}={entry.name}  ({entry.provider} {entry.version})")
    try:
        kind = entry.load()
        schema_of(entry.group, entry.name)
    except SactError as error:
        console.warn(str(error))
        return
    parts = " ".join(f"{group}={name}" for group, name in getattr(kind, "parts", {}).items())
    console.section("", [summary_of(kind), parts and f"Uses {parts}."], indent=4)
    for option in options_of(kind):
        section = entry.group if entry.group in GROUPS else f"diagnostics.{entry.name}"
        setting = f"{section}.{option.name}={option.default}"
        console.section("", [f"{setting}  {option.description}"], indent=6)
    console.say()
