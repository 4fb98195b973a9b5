"""Hydra, with each group filled from the registry."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sactfw.cli.config import Config
from sactfw.cli.presets import CONF
from sactfw.core.errors import SactError
from sactfw.registry.discovery import GROUPS, registry


@contextmanager
def hydra_session() -> Iterator[None]:
    ConfigStore.instance().store("schema", Config)
    with initialize_config_dir(str(CONF), "sactfw", version_base="1.3"):
        yield


@contextmanager
def _components_stored(choices: Mapping[str, str]) -> Iterator[None]:
    """Only the chosen components are imported, so a slow or broken one harms no other run.

    All are taken out again, because launchers send the whole store to each worker.
    """
    store = ConfigStore.instance()
    try:
        for group in GROUPS:
            for name in registry().entries[group]:
                node = schema_of(group, name) if choices.get(group) == name else {}
                store.store(name, node, group, provider="sactfw")
        yield
    finally:
        for group in GROUPS:
            store.repo.pop(group, None)


def schema_of(group: str, name: str) -> DictConfig:
    entry = registry().find(group, name)
    try:
        return OmegaConf.structured(entry.load())
    except (OmegaConfBaseException, NameError) as error:
        raise SactError(
            f"{group}={name} from the package '{entry.provider}' has an option that Hydra cannot "
            f"type ({first_line(error)}). Use int, float, bool, str, list, dict or Any."
        ) from error


def composed(overrides: Sequence[str], choices: Mapping[str, str]) -> DictConfig:
    """With Hydra's own settings under the key `hydra`."""
    chosen = [f"{group}='{name}'" for group, name in choices.items()]
    try:
        with _components_stored(choices):
            return compose("config", [*overrides, *chosen], return_hydra_config=True)
    except HydraException as error:
        reason = first_line(error.__cause__) if error.__cause__ else ""
        raise SactError(f"Hydra: {first_line(error)} {reason}".strip()) from error


def config_loader() -> Any:
    return GlobalHydra.instance().config_loader()


def build(group: str, settings: Mapping[str, Any]) -> Any:
    """The component that a group's name and options describe."""
    options = {key: value for key, value in settings.items() if key != "name"}
    typed = OmegaConf.merge(schema_of(group, settings["name"]), literal(options))
    try:
        return OmegaConf.to_object(typed)
    except SactError:
        raise
    except ValueError as error:
        raise SactError(f"{group}={settings['name']} refuses its options: {error}") from error


def literal(value: Any, keep: str = "(?!)") -> Any:
    """Escape each `${` from OmegaConf, unless the pattern `keep` follows it."""
    if isinstance(value, list):
        return [literal(item, keep) for item in value]
    if isinstance(value, dict):
        return {key: literal(item, keep) for key, item in value.items()}
    return re.sub(rf"(\\*)\$\{{(?!{keep})", r"\1\1\\${", value) if isinstance(value, str) else value


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
