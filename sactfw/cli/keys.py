"""Sets one key of a composed config, and words what is wrong with a key or its value."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from difflib import get_close_matches
from typing import Any

from omegaconf import DictConfig, ListConfig, Node, OmegaConf, StringNode
from omegaconf.errors import OmegaConfBaseException
from omegaconf.nodes import AnyNode, BooleanNode, FloatNode, IntegerNode

from sactfw.cli.composing import first_line, literal, schema_of
from sactfw.cli.config import Config
from sactfw.cli.presets import PRESETS
from sactfw.cli.values import Unquoted, as_data, as_text, split
from sactfw.core.errors import SactError, suggest
from sactfw.registry.discovery import GROUPS, registry

# Only these make a `${` an interpolation. Any other is part of a name.
_TOP_KEYS = "|".join(field.name for field in fields(Config))
INTERPOLATION = rf"oc\.env:|now:|(?:{_TOP_KEYS})(?:\.\w+)?\}}"
ALLOWED: dict[type, str] = {
    IntegerNode: "a whole number",
    FloatNode: "a number",
    BooleanNode: "true or false",
    StringNode: "text",
}


class UnknownKey(SactError):
    """In a sweep, another job may have the key."""


def assign(config: DictConfig, key: str, value: Any, choices: dict[str, str]) -> None:
    node = _node(config, key, choices)
    data = _typed(node, value, names=key.startswith("log."))
    try:
        OmegaConf.update(config, key, literal(data, INTERPOLATION), merge=False, force_add=True)
    except (OmegaConfBaseException, TypeError, ValueError) as error:
        if type(node) not in ALLOWED:
            raise SactError(f"{key} cannot be {value!r}: {first_line(error)}.") from error
        listed = isinstance(value, Unquoted) and ("," in value or value.startswith("range("))
        raise SactError(
            f"{key} must be {ALLOWED[type(node)]}, but is {value!r}."
            + " To run each of several values, add -m." * listed
        ) from error


def _typed(node: Node | None, value: Any, names: bool) -> Any:
    if isinstance(node, StringNode):
        return as_text(value)
    listable = isinstance(node, ListConfig) or (names and isinstance(node, AnyNode))
    # "a,b" is a list without its brackets, but "Name, first" is one name.
    if listable and isinstance(value, Unquoted) and len(split(value)) > 1 and ", " not in value:
        value = split(value)
    data = as_data(value, names)
    if isinstance(node, IntegerNode) and isinstance(data, float) and data.is_integer():
        return int(data)
    return [data] if isinstance(node, ListConfig) and not isinstance(data, list | None) else data


def _node(config: DictConfig, key: str, choices: dict[str, str]) -> Node | None:
    """The node of `key`, or None where the key is inside a free-form mapping."""
    node: Any = config
    for depth, part in enumerate(key.split(".")):
        typed = isinstance(node, DictConfig) and OmegaConf.get_type(node) not in (dict, None)
        if depth > 1 and not typed and isinstance(node, AnyNode | DictConfig):
            return None
        if not typed or part not in node.keys():  # noqa: SIM118 (`in node` omits unset options)
            raise UnknownKey(_unknown(config, key, choices))
        node = node._get_node(part)
    if key in ("log", "tracking"):
        raise SactError(f"Set the keys of {key} one by one, such as {key}.{next(iter(node))}.")
    return node


def _unknown(config: DictConfig, key: str, choices: dict[str, str]) -> str:
    group, _, option = key.partition(".")
    if group in GROUPS and group not in choices:
        return f"This run uses no {group}, so {key} has no meaning. Leave it out."
    if group in GROUPS:
        known = [str(name) for name in config[group]]
        hint = suggest(option, known) if known else "It has none."
        others = " or ".join(f"{group}={name}" for name in _having(group, option)[:3])
        where = f" It is an option of {others}." if others else ""
        return f"{group}={choices[group]} has no option '{option}'. {hint}{where}"
    keys = [*_keys(config), "config", *PRESETS]
    same_end = [known for known in keys if known.endswith(f".{key.rpartition('.')[2]}")]
    ends = {known.rpartition(".")[2]: known for known in reversed(keys)}
    near = same_end or get_close_matches(key, keys, cutoff=0.7)
    near = near or [ends[end] for end in get_close_matches(key.rpartition(".")[2].lower(), ends)]
    hint = f"Did you mean '{near[0]}'?" if near else "sactfw --help lists the keys."
    return f"There is no key '{key}'. {hint}"


def _having(group: str, option: str) -> list[str]:
    names = []
    for name in registry().entries[group]:
        with suppress(SactError):
            names += [name] * (option in list(schema_of(group, name)))
    return names


def _keys(config: DictConfig) -> Iterator[str]:
    for key, value in config.items_ex(resolve=False):
        yield str(key)
        if isinstance(value, DictConfig):
            yield from (f"{key!s}.{option!s}" for option in value)
