"""From a composed config to the job that it describes, whole and type-checked."""

import json
from typing import Any

from omegaconf import DictConfig, OmegaConf

from sactfw.cli.composition.credentials import without_password
from sactfw.cli.composition.groups import literal, schema_of, typed_node
from sactfw.cli.composition.keys import check_option, nearest_key, no_such_key
from sactfw.cli.composition.quoting import TYPES
from sactfw.cli.config import PARTS, Config, config_from
from sactfw.cli.tasks import FITTING, TASKS
from sactfw.core.errors import SactError, suggest
from sactfw.registry.discovery import GROUPS, OF_ANY_METHOD, registry

DEFAULT_METHOD, DEFAULT_SYSTEM = "sact", "emergency"


def named_in(composed: DictConfig) -> dict[str, str]:
    """By group, the components that the config names."""
    nodes = {group: composed.get(group) for group in GROUPS}
    names = {g: n.get("name") if isinstance(n, DictConfig) else n for g, n in nodes.items()}
    return {group: str(name) for group, name in names.items() if name}


def choices_of(composed: DictConfig) -> dict[str, str]:
    """The component of each group that the task uses: the one named, or else the default."""
    task, named = composed.get("task", "fit"), named_in(composed)
    if task not in TASKS:
        advice = "To run each of them, add -m." if "," in str(task) else suggest(task, TASKS)
        raise SactError(f"There is no task '{task}'. {advice}")
    if task == "list":
        return named
    defaults = {}
    if task in FITTING:
        method = named.get("method", DEFAULT_METHOD)
        kind: Any = registry().find("method", method).load()
        defaults = {"method": method, **kind.parts}
    if task in (*FITTING, "evaluate"):
        defaults |= {group: named[group] for group in OF_ANY_METHOD if group in named}
    log = composed.get("log") or OmegaConf.create()
    from_file = any(value not in (None, False) for _, value in log.items_ex(resolve=False))
    if "system" in named or task == "simulate" or (task in FITTING and not from_file):
        defaults["system"] = DEFAULT_SYSTEM
    return {group: named.get(group, default) for group, default in defaults.items()}


def config_of(composed: DictConfig) -> Config:
    """A user's own primary config need not include the schema, and may have keys of its own."""
    choices = choices_of(composed)
    given = _resolved(composed)
    for key in given.keys() - TYPES.keys():
        if nearest_key(key, choices) and f"${{{key}" not in str(composed):
            raise no_such_key(key, choices)
    for key in (f"{part}.{name}" for part in PARTS for name in given.get(part, ())):
        if key not in TYPES:
            raise no_such_key(key, choices)
    known = {key: value for key, value in given.items() if key in TYPES and key not in GROUPS}
    settings = _checked(typed_node(Config), known)
    # Only now is a password known that other keys of the user's own make up.
    settings["log"]["path"] = without_password(settings["log"]["path"])
    for group, name in choices.items():
        options = given[group] if isinstance(given.get(group), dict) else {}
        schema = schema_of(group, name)
        options.pop("name", None)
        for option in options:
            check_option(group, name, option, schema)
        settings[group] = {"name": name, **_checked(schema, options)}
    return config_from(json.loads(json.dumps(settings, default=str)))


def _checked(schema: DictConfig, values: dict[str, Any]) -> Any:
    return _resolved(OmegaConf.merge(schema, literal(values)))


def _resolved(config: Any) -> Any:
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True, enum_to_str=True)
