"""From a command to its jobs, each with a whole, type-checked config. Nothing runs here."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from sactfw.cli.arguments import Command
from sactfw.cli.composing import composed, first_line
from sactfw.cli.config import Config, config_from, fingerprint
from sactfw.cli.keys import UnknownKey, assign
from sactfw.cli.launching import require_installed
from sactfw.cli.presets import PRESETS, preset_names
from sactfw.cli.tasks import TASKS
from sactfw.cli.values import Unquoted, as_text, split
from sactfw.core.errors import SactError, suggest
from sactfw.registry.discovery import GROUPS, registry

NEVER_SWEPT = ("task", "out", "tracking.", *PRESETS)


@dataclass(frozen=True)
class Job:
    config: Config
    swept: Mapping[str, str]
    """The values that set it apart in its sweep, as they were typed."""


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    master: DictConfig | None
    """For a sweep, the config that Hydra's launcher starts from."""


def plan(command: Command) -> Plan:
    given = dict(command.given)
    presets = [f"{g}={_preset(g, given.pop(g))}" for g in PRESETS if g in given]
    master = composed([*presets, *command.hydra], {})
    sweep = command.sweep or master.hydra.mode == RunMode.MULTIRUN
    if "launcher" in command.given and not sweep:
        raise SactError("A launcher runs sweeps. Add -m.")
    given = _set_in_hydra(master.hydra, sweep) | given
    axes = {key: _sweep(key, value) if sweep else [value] for key, value in given.items()}

    @cache
    def base(*choices: tuple[str, str]) -> DictConfig:
        config = composed(presets, dict(choices))
        with open_dict(config):
            del config["hydra"]
        return config

    jobs: dict[str, Job] = {}
    unknown: dict[str, UnknownKey] = {}
    used: set[str] = set()
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        choices = _choices(settings, master.task)
        config = deepcopy(base(*choices.items()))
        skipped = dict(_assign_all(config, settings, choices))
        unknown |= skipped
        used |= settings.keys() - skipped.keys()
        swept = {k: v for k, v in settings.items() if len(axes[k]) > 1 and k not in skipped}
        job = Job(_resolved(config, choices), swept)
        jobs.setdefault(fingerprint(job.config), job)
    for key in unknown:
        if key not in used:
            raise unknown[key]
    return Plan(list(jobs.values()), master if sweep else None)


def _set_in_hydra(hydra: DictConfig, sweep: bool) -> dict[str, Any]:
    """What a preset chooses and sweeps over, and a folder given in Hydra's own way."""
    if hydra.runtime.choices["hydra/sweeper"] != "basic":
        raise SactError("Sweeps run over a grid, with no other sweeper. Leave hydra/sweeper out.")
    found = {
        group: name for group, name in hydra.runtime.choices.items() if group in GROUPS and name
    }
    found |= hydra.sweeper.params or {}
    folder = hydra.sweep.dir if sweep else hydra.run.dir
    return {key: Unquoted(value) for key, value in found.items()} | (
        {} if folder == "." else {"out": folder}
    )


def _preset(group: str, name: Any) -> str:
    if name not in preset_names(group):
        raise SactError(f"There is no {group} '{name}'. {suggest(name, preset_names(group))}")
    if group == "launcher":
        require_installed(name)
    return name


def _sweep(key: str, value: Any) -> list[Any]:
    if not isinstance(value, Unquoted) or key.startswith(NEVER_SWEPT):
        return [value]
    if key == "log.path" and os.access(value, os.F_OK):
        return [value]
    if re.fullmatch(r"(range|choice|sort|shuffle)\(.*\)", value):
        try:
            override = OverridesParser.create().parse_override(f"key={value}")
            values = [Unquoted(item) for item in override.sweep_string_iterator()]
        except HydraException as error:
            raise SactError(f"Cannot sweep over {key}={value}: {first_line(error)}") from error
        if not values:
            raise SactError(f"{key}={value} holds no value, so the sweep has no job.")
        return values
    return list(split(value))


def _choices(settings: Mapping[str, Any], task: str) -> dict[str, str]:
    """The component of each group that the task uses: the one asked for, or the default."""
    task = as_text(settings.get("task", task))
    if task not in TASKS:
        raise SactError(f"There is no task '{task}'. {suggest(task, TASKS)}")
    asked = {g: str(as_text(settings[g])) for g in GROUPS if as_text(settings.get(g)) is not None}
    for group, name in asked.items():
        if len(split(name)) > 1:
            raise SactError(f"{group}={name} names several. To run each of them, add -m.")
        registry().find(group, name)
    if task == "list":
        return asked
    defaults = {}
    if task == "fit":
        method = asked.get("method", "sact")
        kind: Any = registry().find("method", method).load()
        defaults = {"method": method, **kind.parts}
    from_file = any(key.startswith("log.") and value for key, value in settings.items())
    if "system" in asked or task == "simulate" or (task == "fit" and not from_file):
        defaults["system"] = "emergency"
    return {group: asked.get(group, default) for group, default in defaults.items()}


def _assign_all(
    config: DictConfig, settings: Mapping[str, Any], choices: dict[str, str]
) -> Iterator[tuple[str, UnknownKey]]:
    """Gives the keys that this job does not have."""
    for key, value in settings.items():
        try:
            if key not in GROUPS:
                assign(config, key, value, choices)
            elif key not in choices and as_text(value) is not None:
                user = f"method={choices['method']}" if "method" in choices else "This task"
                raise UnknownKey(f"{user} uses no {key}. Leave {key} out.")
        except UnknownKey as error:
            yield key, error


def _resolved(config: DictConfig, choices: dict[str, str]) -> Config:
    try:
        settings: Any = OmegaConf.to_container(
            config, resolve=True, throw_on_missing=True, enum_to_str=True
        )
    except OmegaConfBaseException as error:
        raise SactError(f"{error.full_key}: {first_line(error)}") from error
    named = {group: {"name": name, **settings[group]} for group, name in choices.items()}
    return config_from(json.loads(json.dumps(settings | named, default=str)))
