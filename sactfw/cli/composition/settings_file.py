"""`config=FILE`: a user's settings, or a fit's resolved_config.yaml, as keys and values."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from sactfw.cli.composition.credentials import without_password
from sactfw.cli.composition.values import Unquoted
from sactfw.cli.config import PARTS, Config
from sactfw.core.errors import SactError
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import GROUPS

SECTIONS = (*GROUPS, *PARTS)


def read_settings(path: Path) -> dict[str, Any]:
    """A YAML file's values are read as on the command line, so that `no` and `007` stay text."""
    try:
        root = yaml.compose(path.expanduser().read_bytes(), yaml.BaseLoader)
    except OSError as error:
        raise SactError(f"Cannot read config='{path}': {error.strerror}.") from error
    except yaml.YAMLError as error:
        # The lines that the error quotes may hold a password.
        said = re.sub(r":\n.*\n *\^", "", str(error)).replace('in "<byte string>",', "at")
        raise SactError(f"config='{path}' is not valid YAML: {' '.join(said.split())}") from None
    settings = _data(root) if root else {}
    if not isinstance(settings, dict):
        raise SactError(f"config='{path}' must hold lines of the form 'key: value'.")
    only_in_log = {f.name for f in fields(LogSettings)} - {f.name for f in fields(Config)}
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if key in SECTIONS and isinstance(value, dict):
            flat |= {f"{key}.{option}": item for option, item in value.items()}
        else:
            flat[f"log.{key}" if key in only_in_log else key] = value
    return {key: without_password(v) if key == "log.path" else v for key, v in flat.items()}


def _data(node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _data(value) for key, value in node.value}
    if isinstance(node, yaml.SequenceNode):
        return [_data(item) for item in node.value]
    assert isinstance(node, yaml.ScalarNode)
    if node.style:
        return node.value
    return None if node.value in ("~", "", "null") else Unquoted(node.value)
