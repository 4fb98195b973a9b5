"""Hydra's config loader, with what depends on the task and the method.

Every composition passes through it: a run's, each job's of a sweep, `--cfg` and completion.
"""

import re
from copy import copy, deepcopy
from functools import cache
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.config_repository import ConfigRepository
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.default_element import GroupDefault
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import InterpolationKeyError, UnsupportedInterpolationType

from sactfw.cli import places
from sactfw.cli.composition.credentials import take_passwords_from
from sactfw.cli.composition.groups import literal, typed_node
from sactfw.cli.composition.jobs import choices_of, named_in
from sactfw.cli.composition.keys import UnknownKey, typed, typed_option
from sactfw.cli.composition.messages import reworded
from sactfw.cli.composition.quoting import ENCODED, PARAMS, TYPES, as_overrides, decoded, parsed
from sactfw.cli.composition.settings_file import SECTIONS
from sactfw.cli.config import Config
from sactfw.cli.presets import CONF
from sactfw.core.errors import SactError
from sactfw.registry.discovery import GROUPS

OWN_PATHS = (str(CONF), "pkg://sactfw.conf")


class Loader(ConfigLoaderImpl):
    def __init__(self, config_search_path: ConfigSearchPath, preview: bool = False) -> None:
        self.own_path = any(element.path in OWN_PATHS for element in config_search_path.get_path())
        if not self.own_path:
            config_search_path.prepend("sactfw", str(CONF), SearchPathQuery(provider="schema"))
        self.config_search_path, self.preview = config_search_path, preview
        self.repository: _Repository = _Repository(config_search_path)
        self.left_out: dict[str, UnknownKey] = {}
        """The keys that the last job composed does not have."""
        self.batch_size: int | None = None
        self._shapes: dict[tuple, DictConfig] = {}

    def load_configuration(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        sweep = run_mode == RunMode.MULTIRUN
        words = as_overrides(overrides, sweep, self.own_path and config_name == "config")
        if not validate_sweep_overrides:  # Hydra only wants to know whether this is a sweep.
            shape = [w for w in _sorted(words, run_mode)[0] if not parsed(w).is_sweep_override()]
            modes = [word for word in words if word.startswith("hydra.mode=")]
            return self._load(config_name, shape, modes, {}, RunMode.RUN)
        composed = self._compose(config_name, words, run_mode)
        if not sweep:
            for error in self.left_out.values():
                raise error
            places.give_hydra_a_folder(composed, self.preview)
        elif composed.hydra.sweeper.get("max_batch_size") and is_grid(composed):
            # The whole grid must be seen before any job is placed. The sweep makes the batches.
            self.batch_size = composed.hydra.sweeper.max_batch_size
            composed.hydra.sweeper.max_batch_size = None
        return composed

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        words = [word for word in sweep_overrides if not word.startswith(places.PLANNED)]
        hydra = master_config.hydra
        composed = self._compose(hydra.job.config_name, [*_raw(hydra.overrides.hydra), *words])
        OmegaConf.copy_cache(master_config, composed)
        for word in set(sweep_overrides).difference(words):
            places.pin(composed, word)
        return composed

    def compute_defaults_list(
        self, config_name: str | None, overrides: list[str], run_mode: RunMode
    ) -> Any:
        self.load_configuration(config_name, overrides, run_mode)
        return super().compute_defaults_list(config_name, self._shape, run_mode)

    def _compose(
        self, name: str | None, words: list[str], mode: RunMode = RunMode.RUN
    ) -> DictConfig:
        """First without the components' defaults and options, to see which the task needs."""
        shape, values, options = _sorted(words, mode)
        composed, self.left_out = self._load(name, shape, values, {}, mode), {}
        choices = choices_of(composed) if name else {}
        for group in named_in(composed).keys() - choices.keys():
            if any(word.startswith(f"{group}=") for word in shape):
                user = f"method={choices['method']}" if "method" in choices else "This task"
                self.left_out[group] = UnknownKey(f"{user} uses no {group}. Leave {group} out.")
                shape = [word for word in shape if not word.startswith(f"{group}=")]
        for override in options if mode == RunMode.RUN else ():
            try:
                values.append(typed_option(override, choices))
            except UnknownKey as error:
                self.left_out[override.key_or_group] = error
        if choices or self.left_out:
            composed = self._load(name, shape, values, choices, mode)
        take_passwords_from(composed)
        _as_typed(composed, words)
        return composed

    def _load(
        self, name: str | None, shape: list[str], values: list[str], defaults: dict, mode: RunMode
    ) -> DictConfig:
        """A sweep has many jobs, and few shapes."""
        self.repository.defaults, self._shape = defaults, shape
        key = name, *shape, *defaults.items(), mode
        with reworded():
            if key not in self._shapes:
                self._shapes[key] = super().load_configuration(name, shape, mode)
            composed = deepcopy(self._shapes[key])
            if composed.hydra.sweeper.get("params", {}) is None and PARAMS in str(values):
                composed.hydra.sweeper.params = {}  # OmegaConf cannot merge into None.
            for section in filter(composed.get, SECTIONS):
                if any(word.startswith(f"~{section}.") for word in values):
                    OmegaConf.set_struct(composed[section], False)
            self._apply_overrides_to_config(list(map(parsed, values)), composed)
        return composed

    def __getstate__(self) -> dict[str, Any]:
        """Launchers send the loader along with each job."""
        return vars(self) | {"_shapes": {}}


def is_grid(composed: DictConfig) -> bool:
    return composed.hydra.sweeper._target_.endswith(".BasicSweeper")


@cache
def _schema() -> DictConfig:
    return typed_node(Config)


def _sorted(words: list[str], mode: RunMode) -> tuple[list[str], list[str], list[Override]]:
    """Those that shape the config, values of the schema's keys, and options of components."""
    shape, values, options = [], [], []
    for word in words:
        override = parsed(word)
        path = override.key_or_group.split(".")
        if override.is_sweep_override() and mode == RunMode.MULTIRUN:
            shape.append(word)
        elif path[0] in GROUPS and path[1:]:
            options.append(override)
        elif path[0] in GROUPS and override.is_sweep_override():
            raise SactError(f"{word} names several. To run each of them, add -m.")
        elif path[0] not in GROUPS and (".".join(path[:2]) in TYPES or path[0] == "diagnostics"):
            values.append(typed(override, _schema(), path))
        else:
            (values if override.key_or_group in ("hydra.mode", PARAMS) else shape).append(word)
    return shape, values, options


class _Repository(ConfigRepository):
    defaults: dict[str, str] = {}  # noqa: RUF012
    """In place of those of config.yaml and of the method, which do not know the task."""

    def __deepcopy__(self, _: object) -> "_Repository":
        """Hydra's would copy the whole config store, for each composition."""
        return copy(self)

    def load_config(self, config_path: str) -> Any:
        loaded = super().load_config(config_path)
        if loaded and config_path.startswith("method/") and loaded.provider == "sactfw":
            loaded.defaults_list = []
        if loaded and config_path == "config" and loaded.path.removeprefix("file://") in OWN_PATHS:
            for default in loaded.defaults_list or ():
                if isinstance(default, GroupDefault) and default.group in GROUPS:
                    default.value = self.defaults.get(default.group)
        return loaded


def _as_typed(composed: DictConfig, words: list[str]) -> None:
    """Undo what was needed only to get the words through Hydra."""
    hydra, of_task = (
        composed.hydra,
        [word for word in words if not re.match(r"[+~]*hydra[./]", word)],
    )
    hydra.overrides.task = of_task
    hydra.overrides.hydra = [word for word in words if word not in of_task]
    naming = hydra.job.config.override_dirname
    hydra.job.override_dirname = get_overrides_dirname(
        list(map(parsed, of_task)), naming.exclude_keys, naming.item_sep, naming.kv_sep
    )
    if any(ENCODED in word for word in words):
        _decode_keys(composed)
    for key, text in list((composed.get("log") or OmegaConf.create()).items_ex(resolve=False)):
        try:
            if "${" in str(text) and "${hydra:" not in str(text):
                OmegaConf.to_container(OmegaConf.create([_raw(text)], composed), resolve=True)
        except (InterpolationKeyError, UnsupportedInterpolationType):  # Then it is part of a name.
            composed.log[key] = literal(_raw(text))


def _raw(value: Any) -> Any:
    return OmegaConf.to_container(value) if OmegaConf.is_config(value) else value


def _decode_keys(node: Any) -> None:
    if isinstance(node, DictConfig) and not (node._is_none() or node._is_missing()):
        for key, child in node.items_ex(resolve=False):
            _decode_keys(child)
            if decoded(key) != key:
                with open_dict(node):
                    node[decoded(key)] = child
                    del node[key]
