"""Holds an override to its key's type, and words what is wrong with a key or its value."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, ListConfig
from omegaconf.errors import OmegaConfBaseException
from omegaconf.nodes import AnyNode, BooleanNode, FloatNode, IntegerNode, StringNode

from sactfw.cli.composition.groups import first_line, schema_of
from sactfw.cli.composition.quoting import TYPES, decoded, spelt_for_hydra
from sactfw.cli.composition.values import as_data, split
from sactfw.cli.config import PARTS
from sactfw.cli.presets import PRESETS
from sactfw.core.errors import SactError, suggest
from sactfw.registry.discovery import OF_ANY_METHOD, registry

ALLOWED: dict[type, str] = {
    IntegerNode: "a whole number",
    FloatNode: "a number",
    BooleanNode: "true or false",
    StringNode: "text",
}


class UnknownKey(SactError):
    """In a sweep, another job may have the key."""


def typed(override: Override, schema: DictConfig, path: list[str]) -> str:
    """The override of `path` in `schema`, with 1e3 a whole number and one item a list of one."""
    key, text = override.key_or_group, str(override.input_line).partition("=")[2]
    if override.is_delete():
        return str(override.input_line)
    node: Any = schema
    for part in path:
        node = node._get_node(part, validate_access=False) if isinstance(node, DictConfig) else None
    if key in PARTS:
        raise SactError(f"Set the keys of {key} one by one, such as {key}.{next(iter(node))}.")
    several = override.is_sweep_override()
    value: Any = text if several else override.value()
    if isinstance(node, ListConfig) and several:
        value = as_data(split(text))
    elif isinstance(node, ListConfig) and not isinstance(value, list | None) and "${" not in text:
        value = [value]
    elif isinstance(node, StringNode) and not isinstance(value, str | None):
        value = text
    elif isinstance(node, IntegerNode) and isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        if not isinstance(node, AnyNode | None):
            deepcopy(node)._set_value(value)
    except (OmegaConfBaseException, TypeError, ValueError) as error:
        if type(node) not in ALLOWED or "${" in text:
            raise SactError(f"{key} cannot be {text!r}: {first_line(error)}.") from error
        raise SactError(
            f"{key} must be {ALLOWED[type(node)]}, but is {str(value)!r}."
            + " To run each of several values, add -m." * several
        ) from error
    return f"++{key}={spelt_for_hydra(value)}"


def typed_option(override: Override, choices: Mapping[str, str]) -> str:
    group, *path = override.key_or_group.split(".")
    if group not in choices:
        key = override.key_or_group
        if group in OF_ANY_METHOD:
            example = next(iter(_having(group, decoded(path[0]))), "NAME")
            raise UnknownKey(f"{key} needs its {group} named too. Add {group}={example}.")
        raise UnknownKey(f"This run uses no {group}, so {key} has no meaning. Leave it out.")
    schema = schema_of(group, choices[group])
    check_option(group, choices[group], decoded(path[0]), schema)
    return typed(override, schema, path)


def check_option(group: str, name: str, option: str, schema: DictConfig) -> None:
    known = [str(key) for key in schema]
    if option not in known:
        hint = suggest(option, known) if known else "It has none."
        others = " or ".join(f"{group}={other}" for other in _having(group, option)[:3])
        where = f" It is an option of {others}." if others else ""
        raise UnknownKey(f"{group}={name} has no option '{option}'. {hint}{where}")


def nearest_key(key: str, choices: Mapping[str, str]) -> str | None:
    options = [f"{g}.{option!s}" for g, name in choices.items() for option in schema_of(g, name)]
    keys, end = [*TYPES, *options, "config", *PRESETS], key.rpartition(".")[2]
    ends = {known.rpartition(".")[2]: known for known in reversed(keys)}
    near = [known for known in keys if known.endswith(f".{end}")]
    near = near or [f"rules.{key}"] * (f"rules.{key.partition('.')[0]}" in TYPES)
    near = near or get_close_matches(key, keys, cutoff=0.7)
    near = near or [ends[close] for close in get_close_matches(end.lower(), ends)]
    return near[0] if near else None


def no_such_key(key: str, choices: Mapping[str, str]) -> SactError:
    key = ".".join(map(decoded, key.split(".")))
    near = None if key.startswith("hydra.") else nearest_key(key, choices)
    listing = "--cfg hydra" if key.startswith("hydra.") else "--help"
    hint = f"Did you mean '{near}'?" if near else f"sactfw {listing} lists the keys."
    return SactError(f"There is no key '{key}'. {hint}")


def _having(group: str, option: str) -> list[str]:
    names = []
    for name in registry().entries[group]:
        with suppress(SactError):
            names += [name] * (option in list(schema_of(group, name)))
    return names
