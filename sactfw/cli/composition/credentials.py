"""Takes a database's password out of `log.path` before Hydra can show, save or send it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sactfw.cli.composition.values import Unquoted, as_text, spelt
from sactfw.core.errors import SactError
from sactfw.io.files.databases.passwords import VARIABLE, hidden, set_aside

_PATH_KEYS = ("log.path", "hydra.sweeper.params.log.path")
_FROM_ENVIRONMENT = re.compile(r"(?<!\\)\$\{oc\.env:([^{},]*)[^{}]*\}")
# Only such a comma separates the values of a sweep. Another may be part of a password.
_BEFORE_A_URL = re.compile(r""",(?=\s*["']?(?:[\w+]+://|\$\{oc\.env:))""")


@contextmanager
def passwords_for_one_command() -> Iterator[None]:
    before = set(os.environ)
    try:
        yield
    finally:
        for name in set(os.environ) - before:
            if name.startswith(VARIABLE):
                del os.environ[name]


def word_without_password(word: str) -> str:
    key, _, value = word.partition("=")
    return f"{key}={without_password(Unquoted(value))}" if key.lstrip("+~") in _PATH_KEYS else word


def without_password(value: Any) -> Any:
    """A value of `log.path`. If it is `Unquoted`, it may be in quotes, or several."""
    if isinstance(value, Unquoted):
        return Unquoted(",".join(map(_as_typed, _BEFORE_A_URL.split(value))))
    return _of_one(value) if isinstance(value, str) else value


def take_passwords_from(composed: DictConfig) -> None:
    """Those that came in Hydra's own YAML files."""
    swept = composed.hydra.sweeper.get("params")
    for node, key, kind in ((composed.get("log"), "path", str), (swept, "log.path", Unquoted)):
        given = (
            dict(node.items_ex(resolve=False)).get(key) if isinstance(node, DictConfig) else None
        )
        if isinstance(given, str) and (safe := without_password(kind(given))) != given:
            node[key] = str(safe)


def _as_typed(text: str) -> str:
    inner = as_text(Unquoted(text.strip())) or ""
    safe = _of_one(inner)
    return text if safe == inner else safe if inner == text.strip() else spelt(safe)


def _of_one(address: str) -> str:
    """Variables are read first, as any part of the address may come from one."""
    whole = _FROM_ENVIRONMENT.sub(_from_environment, address)
    return address if hidden(whole) == whole else set_aside(whole)


def _from_environment(match: re.Match[str]) -> str:
    try:
        return str(OmegaConf.create([match[0]])[0])
    except OmegaConfBaseException:
        if "://" not in match.string:  # A file's name is for Hydra to resolve.
            return match[0]
        raise SactError(f"log.path needs the variable {match[1]}, which is not set.") from None
