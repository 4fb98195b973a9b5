"""Rewrites a word as people type it, where Hydra's grammar would refuse or misread it."""

import os
import re
from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import grammar_parser
from omegaconf.errors import GrammarParseError

from sactfw.cli.composition.groups import literal
from sactfw.cli.composition.rule_values import alternatives, rule_data
from sactfw.cli.composition.settings_file import read_settings
from sactfw.cli.composition.values import QUOTES, Unquoted, as_data, as_text, parts_of, split
from sactfw.cli.config import PARTS, Config
from sactfw.cli.presets import PRESETS, preset_names
from sactfw.core.errors import SactError
from sactfw.registry.discovery import GROUPS

TYPES = {
    prefix + option.name: option.type
    for prefix, kind in [("", Config), *((f"{name}.", part) for name, part in PARTS.items())]
    for option in fields(kind)
}
OPTIONS = tuple(f"{group}." for group in GROUPS)
PARAMS = "hydra.sweeper.params"
NEVER_SWEPT = ("out", "tracking.", "hydra.", "hydra/", "launcher")
# Hydra's mappings that take any key. Everywhere else an unknown key is a mistake.
FREE_FORM = re.compile(
    r"hydra\.(callbacks|\w+_logging\.|.*\.(init|remote|additional_parameters|env_set|params)\b)"
)
FUNCTION = re.compile(r"(choice|range|interval|glob|tag|sort|shuffle|int|float|str|bool)\(.*\)")
# The grammar cannot quote a key, so one such as a column's name travels in hexadecimal.
ENCODED = "__hex__"
_IN_A_MAPPING = r"[_a-zA-Z]\w*"


def as_overrides(words: Sequence[str], sweep: bool, own_config: bool) -> list[str]:
    """The last word for a key wins, and any word wins over a settings file."""
    typed: dict[str, Any] = {}
    filed: dict[str, Any] = {}
    prefixes = {}
    for word in words:
        written, _, value = word.partition("=")
        key = _usual(written.lstrip("+"), value, own_config)
        if key == "config":
            settings = read_settings(Path(as_text(Unquoted(value)) or ""))
            filed |= {_usual(name, item, own_config): item for name, item in settings.items()}
        else:
            typed[key], prefixes[key] = Unquoted(value), written[: -len(written.lstrip("+"))]
    # A file's options belong to the component that it names.
    for group in GROUPS:
        if group in typed and typed[group] != filed.get(group, typed[group]):
            filed = {key: v for key, v in filed.items() if not key.startswith(f"{group}.")}
    overrides = []
    for key, value in (filed | typed).items():
        if key.startswith("~"):
            overrides.append(f"{key}={value}".removesuffix("="))
        elif key.startswith(f"{PARAMS}."):
            swept = {key.removeprefix(f"{PARAMS}."): as_text(value)}
            overrides.append(f"++{PARAMS}={spelt_for_hydra(swept)}")
        elif key not in GROUPS or as_text(value) is not None:
            prefix = _prefix(key, prefixes.get(key, ""), own_config)
            overrides.append(f"{prefix}{_path(key)}={_value(key, value, sweep)}")
    return overrides


@lru_cache(maxsize=4096)
def parsed(word: str) -> Override:
    return OverridesParser.create().parse_overrides([word])[0]


def spelt_for_hydra(data: Any) -> str:
    if isinstance(data, list):
        return f"[{','.join(map(spelt_for_hydra, data))}]"
    if isinstance(data, dict):
        names = (_key(str(key), _IN_A_MAPPING) for key in data)
        pairs = map("{}:{}".format, names, map(spelt_for_hydra, data.values()))
        return f"{{{','.join(pairs)}}}"
    if isinstance(data, str):
        return QuotedString(data, Quote.single).with_quotes()
    return "null" if data is None else repr(data)


def decoded(key: Any) -> Any:
    encoded = isinstance(key, str) and key.startswith(ENCODED)
    return bytes.fromhex(key.removeprefix(ENCODED)).decode() if encoded else key


def _path(key: str) -> str:
    if key.startswith("rules."):  # An action may hold a dot, and must meet its twin in a mapping.
        return ".".join(_key(part, _IN_A_MAPPING) for part in key.split(".", 2))
    ours = key.startswith(("log.", "diagnostics.", *OPTIONS))
    return ".".join(_key(part, r"\w+" if ours else r"[\w/@$-]+") for part in key.split("."))


def _key(name: str, plain: str) -> str:
    keyword = name.lower() in ("true", "false", "null", "inf", "nan")
    return (
        name if re.fullmatch(plain, name, re.A) and not keyword else ENCODED + name.encode().hex()
    )


def _usual(key: str, value: Any, own_config: bool) -> str:
    if key == "hydra/launcher" and own_config and value in preset_names("launcher"):
        return "launcher"
    return key.removesuffix(".name") if key.removesuffix(".name") in GROUPS else key


def _prefix(key: str, typed: str, own_config: bool) -> str:
    """A `+` before what is there already does no harm."""
    if FREE_FORM.match(key):
        return "++"
    if key in (*GROUPS, *PRESETS) or re.fullmatch(r"hydra/\w+", key):
        return "" if own_config else typed
    return "" if key.startswith("hydra.") and typed == "+" else typed


def _value(key: str, value: Any, sweep: bool) -> str:
    if key.startswith("rules."):
        return _of_rules(key, value, sweep)
    if not isinstance(value, Unquoted):
        return spelt_for_hydra(_guarded(key, as_data(value, names=key.startswith("log."))))
    if (
        not sweep
        or key.startswith(NEVER_SWEPT)
        or (key == "log.path" and os.access(value, os.F_OK))
        or (key == "log.query" and not value.startswith(("choice(", *QUOTES)))
    ):
        return _one_value(key, value)
    if FUNCTION.fullmatch(value) and (not key.startswith("log.") or _is_sweep(value)):
        return value
    return ",".join(_one_value(key, item) for item in split(value))


def _of_rules(key: str, value: Any, sweep: bool) -> str:
    sweep = sweep and isinstance(value, Unquoted)
    if sweep and FUNCTION.fullmatch(value) and _is_sweep(value):
        return value
    is_limit = isinstance(value, Unquoted) and re.match(r"rules\.(at_most|parity\.gap)", key)
    if is_limit and not sweep and _is_sweep(value):
        raise SactError(f"{key}={value} names several values. To run each of them, add -m.")
    values = alternatives(value) if sweep else [value]
    return ",".join(spelt_for_hydra(_guarded(key, rule_data(key, each))) for each in values)


def _one_value(key: str, text: Unquoted) -> str:
    data: Any
    if key in (*GROUPS, *PRESETS) and not _is_sweep(text):
        data = as_text(text) or str(text)
    elif TYPES.get(key) in (str, str | None) or key.endswith("dir") or _is_one_name(key, text):
        data = as_text(text)
    elif key.startswith("log.") and TYPES.get(key, Any) is Any:
        # "a,b" is a list without its brackets, but "Name, first" is one name.
        listed = len(split(text)) > 1 and ", " not in text
        data = as_data(split(text) if listed else text, names=True)
    elif text and _read(text) and (_is_computed(text) or not key.startswith(OPTIONS)):
        return text
    else:
        data = as_data(text)
    data, override = _guarded(key, data), _read(text)
    as_meant = (
        override and not override.is_sweep_override() and repr(override.value()) == repr(data)
    )
    return text if as_meant else spelt_for_hydra(data)


def _is_one_name(key: str, text: Unquoted) -> bool:
    """The outcome is a column's name, whatever it looks like, unless it is a mapping of weights."""
    return key == "log.outcome" and not isinstance(parts_of(text), dict)


def _read(text: str) -> Override | None:
    try:
        return parsed(f"key={text}") if text.isascii() else None
    except HydraException:
        return None


def _is_computed(text: str) -> bool:
    return bool(FUNCTION.fullmatch(text)) or _is_sweep(text)


def _is_sweep(text: str) -> bool:
    return bool((override := _read(text)) and override.is_sweep_override())


def _guarded(key: str, data: Any) -> Any:
    """A `${` that starts no interpolation is text. So is `\\${` in a log's Windows path."""
    if isinstance(data, list):
        return [_guarded(key, item) for item in data]
    if isinstance(data, dict) and key.startswith("rules."):
        return {name: _guarded(key, item) for name, item in data.items()}
    if not (isinstance(data, str) and "${" in data):
        return data
    try:
        grammar_parser.parse(data)
    except GrammarParseError:
        return literal(data)
    return literal(data) if key.startswith("log.") and "\\${" in data else data
