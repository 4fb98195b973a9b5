"""The command line's words, and a user's settings file, as one mapping from keys to values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

from sactfw.cli.config import Config
from sactfw.cli.tasks import TASKS
from sactfw.cli.values import Unquoted, argument, as_text
from sactfw.core.errors import SactError, suggest
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import GROUPS

SWEEP_FLAGS = ("-m", "--multirun")
SHOW_FLAGS = ("--cfg", "-c")
FLAGS = (*SWEEP_FLAGS, *SHOW_FLAGS, "--config", "--help", "--version")
# Hydra users type these, and they ask for what happens anyway.
NEEDLESS_FLAGS = ("--resolve", "--run")
SECTIONS = (*GROUPS, "log", "tracking")
# Hydra's mappings that take any key. Everywhere else an unknown key is a mistake.
FREE_FORM = (".init.", ".remote.", ".additional_parameters", ".env_set.", ".params.")


@dataclass(frozen=True)
class Command:
    given: dict[str, Any]
    """By dotted key. The command line wins over the settings file."""
    hydra: list[str]
    """Overrides of Hydra's own settings, such as a launcher's."""
    sweep: bool
    show: bool
    """Print the config instead of running it."""


def parse(words: Sequence[str]) -> Command:
    words = [
        part
        for word in words
        if word not in NEEDLESS_FLAGS
        for part in (word.split("=", 1) if word.startswith("--cfg=") else [word])
    ]
    typed: dict[str, Any] = {}
    filed: dict[str, Any] = {}
    hydra = []
    for key, value in _assignments(words):
        if key == "config":
            filed |= read_settings(Path(as_text(Unquoted(value)) or ""))
        elif key == "hydra/launcher" and value != "basic":
            typed["launcher"] = Unquoted(value)
        elif key.startswith(("hydra.", "hydra/")):
            hydra.append(f"{'++' if any(free in key for free in FREE_FORM) else ''}{key}={value}")
        else:
            typed[_chosen(key)] = Unquoted(value)
    # A file's options belong to the component that it names.
    for group in GROUPS:
        if group in typed and typed[group] != filed.get(group, typed[group]):
            filed = {key: v for key, v in filed.items() if not key.startswith(f"{group}.")}
    sweep, show = (any(flag in words for flag in flags) for flags in (SWEEP_FLAGS, SHOW_FLAGS))
    return Command(filed | typed, hydra, sweep, show)


def _chosen(key: str) -> str:
    return key.removesuffix(".name") if key.removesuffix(".name") in GROUPS else key


def _assignments(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    for place, word in enumerate(words):
        before = words[place - 1] if place else ""
        key, equals, value = word.partition("=")
        if before == "--config":
            yield "config", word
        elif (
            word in (*SWEEP_FLAGS, *SHOW_FLAGS)
            or (before in SHOW_FLAGS and word in ("job", "all"))
            or (word == "--config" and place + 1 < len(words))
        ):
            continue
        elif word.startswith("-") and not (key == "--config" and equals):
            raise SactError(
                f"Cannot use '{key}' here. Settings are written key=value, or kept in a file given "
                f"as config=FILE. {suggest(key, FLAGS)}"
            )
        elif equals:
            yield key.lstrip("+-"), value
        else:
            raise SactError(f"'{word}' is not of the form key=value. {_remedy(words, place)}")


def _remedy(words: Sequence[str], place: int) -> str:
    before, word = words[place - 1] if place else "", words[place]
    if word in TASKS:
        return f"Write task={word}."
    if Path(word).is_file() and not before.startswith("log.path="):
        key = "config" if Path(word).suffix in (".yaml", ".yml") else "log.path"
        return f"Write {argument(key, word)}."
    if "=" in before:
        rest = takewhile(lambda later: "=" not in later and later not in FLAGS, words[place:])
        whole = " ".join([before, *rest]).replace("'", "'\\''")
        return f"Put quotes around an argument that holds spaces, as in '{whole}'."
    return "See sactfw --help."


def read_settings(path: Path) -> dict[str, Any]:
    """A YAML file's values are read as on the command line, so that `no` and `007` stay text."""
    try:
        root = yaml.compose(path.expanduser().read_bytes(), yaml.BaseLoader)
    except OSError as error:
        raise SactError(f"Cannot read config='{path}': {error.strerror}.") from error
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<byte string>",', "at").split())
        raise SactError(f"config='{path}' is not valid YAML: {problem}") from error
    settings = _data(root) if root else {}
    if not isinstance(settings, dict):
        raise SactError(f"config='{path}' must hold lines of the form 'key: value'.")
    only_in_log = {f.name for f in fields(LogSettings)} - {f.name for f in fields(Config)}
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if key in SECTIONS and isinstance(value, dict):
            flat |= {_chosen(f"{key}.{option}"): item for option, item in value.items()}
        else:
            flat[f"log.{key}" if key in only_in_log else key] = value
    return flat


def _data(node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _data(value) for key, value in node.value}
    if isinstance(node, yaml.SequenceNode):
        return [_data(item) for item in node.value]
    assert isinstance(node, yaml.ScalarNode)
    if node.style:
        return node.value
    return None if node.value in ("~", "", "null") else Unquoted(node.value)
