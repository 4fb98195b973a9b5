"""The values of `rules.*` as people type them. SQL has quotes and commas of its own."""

import re
from typing import Any

from sactfw.cli.composition.values import Unquoted, as_data, as_text, parts_of, split

_WHOLLY_QUOTED = re.compile(r"""(["'])(?:\\\1|(?!\1).)*\1""", re.DOTALL)
_LABEL = re.compile(r"'[^']*'")


def rule_data(key: str, value: Any) -> Any:
    """For a key that starts with `rules.`."""
    group = key.split(".")[1]
    value = parts_of(value)
    if isinstance(value, dict):
        return {name: rule_data(f"{key}.{name}", item) for name, item in value.items()}
    if isinstance(value, list):
        return [rule_data(key, item) for item in value]
    if group not in ("always", "never"):
        return as_data(value, names=key == "rules.parity.by")
    # The quotes at both ends of "care level" = "need" are no pair.
    is_sql = isinstance(value, Unquoted) and value[:1] in ("'", '"')
    return str(value) if is_sql and not _WHOLLY_QUOTED.fullmatch(value) else as_text(value)


def alternatives(text: str) -> list[Unquoted]:
    """The values of a sweep. A comma inside a label, as in name = 'Smith, J', separates none."""
    masked = _LABEL.sub(lambda label: label[0].replace(",", "\0"), text)
    return [Unquoted(item.replace("\0", ",")) for item in split(masked)]
