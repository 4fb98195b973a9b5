"""Hydra's config groups, filled from the registry with each component's typed options."""

import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import MISSING, fields
from functools import cached_property, lru_cache
from typing import Any

from hydra.core.config_store import ConfigNode, ConfigStore
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from sactfw.cli.config import Config
from sactfw.core.errors import SactError
from sactfw.registry.discovery import GROUPS, registry


def store_groups() -> None:
    store = ConfigStore.instance()
    store.repo["schema.yaml"] = _Schema("", "schema")
    for group in GROUPS:
        nodes = {f"{name}.yaml": _Schema(group, name) for name in registry().entries[group]}
        store.repo.setdefault(group, {}).update(nodes)


class _Schema(ConfigNode):
    """Built when Hydra asks, so that a slow or broken component harms only runs that choose it."""

    def __init__(self, group: str, name: str) -> None:
        self.name, self.group, self.package, self.provider = name, group, None, "sactfw"

    @cached_property
    def node(self) -> DictConfig:  # type: ignore[override]
        if not self.group:
            return typed_node(Config)
        node = schema_of(self.group, self.name)
        parts = getattr(OmegaConf.get_type(node), "parts", None)
        with open_dict(node):
            node.name = self.name
            if parts:
                chosen = [{f"override /{g}@_global_.{g}": name} for g, name in parts.items()]
                node.defaults = ["_self_", *chosen]
        return node


_structured = lru_cache(maxsize=64)(OmegaConf.structured)


def typed_node(kind: type) -> DictConfig:
    # A default that is computed may read the environment, so it cannot be kept.
    if any(field.default_factory is not MISSING for field in fields(kind)):
        return OmegaConf.structured(kind)
    return deepcopy(_structured(kind))


def schema_of(group: str, name: str) -> DictConfig:
    entry = registry().find(group, name)
    try:
        return typed_node(entry.load())
    except (OmegaConfBaseException, NameError) as error:
        raise SactError(
            f"{group}={name} from the package '{entry.provider}' has an option that Hydra cannot "
            f"type ({first_line(error)}). Use int, float, bool, str, list, dict or Any."
        ) from error


def build(group: str, settings: Mapping[str, Any]) -> Any:
    """The component that a group's name and options describe."""
    options = {key: value for key, value in settings.items() if key != "name"}
    try:
        return OmegaConf.to_object(
            OmegaConf.merge(schema_of(group, settings["name"]), literal(options))
        )
    except SactError:
        raise
    except (ValueError, KeyError) as error:
        raise SactError(
            f"{group}={settings['name']} refuses its options: {first_line(error)}"
        ) from error


def literal(value: Any) -> Any:
    """With each `${` escaped from OmegaConf."""
    if isinstance(value, list):
        return [literal(item) for item in value]
    if isinstance(value, dict):
        return {key: literal(item) for key, item in value.items()}
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
