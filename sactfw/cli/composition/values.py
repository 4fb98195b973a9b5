"""Values as people type them.

Hydra's own grammar refuses many column names and paths. Here a key that takes text takes all of
it, and in a list only commas and the outer brackets are syntax.
"""

import re
import shlex
from typing import Any

QUOTES = "'\""
CLOSING = {"[": "]", "{": "}", "(": ")"}
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Unquoted(str):
    """Text whose meaning depends on its key: it may yet be a number, a list or null."""


def split(text: str) -> list[Unquoted]:
    """At the commas that are outside brackets and quotes."""
    items: list[Unquoted] = []
    start = place = 0
    while place < len(text):
        if text[place] == ",":
            items.append(Unquoted(text[start:place].strip()))
            start = place + 1
        place = _end_of_piece(text, place) + 1
    return [*items, Unquoted(text[start:].strip())]


def _end_of_piece(text: str, start: int) -> int:
    """Where the bracket or quote at `start` closes, or else `start`."""
    opener = text[start]
    # An apostrophe inside a name opens nothing.
    if opener in QUOTES and text[:start].rstrip()[-1:] in "[{(,:":
        closed = re.compile(rf"(?<!\\){opener}(?=\s*([,:\]}})]|$))").search(text, start + 1)
        return closed.start() if closed else start
    if opener not in CLOSING or CLOSING[opener] not in text[start:]:
        return start
    place = start + 1
    while place < len(text) and text[place] != CLOSING[opener]:
        place = _end_of_piece(text, place) + 1
    return place if place < len(text) else start


def _enclosed(text: str, openers: str) -> bool:
    return len(text) > 1 and text[0] in openers and _end_of_piece(text, 0) == len(text) - 1


def as_text(value: Any) -> Any:
    """For a key that takes text."""
    if not isinstance(value, Unquoted):
        return value
    if _enclosed(value, QUOTES):
        return value[1:-1].replace("\\" + value[0], value[0])
    return None if value in ("null", "") else str(value)


def as_data(value: Any, names: bool = False) -> Any:
    """For any other key. With `names`, 007 and 1.50 stay text, since they may be labels."""
    value = parts_of(value)
    if isinstance(value, list):
        return [as_data(item, names) for item in value]
    if isinstance(value, dict):
        return {key: as_data(item, names) for key, item in value.items()}
    if not isinstance(value, Unquoted):
        return value
    if (value if names else value.lower()) in ("true", "false"):
        return value.lower() == "true"
    if NUMBER.fullmatch(value):
        number = int(value) if value.lstrip("+-").isdigit() else float(value)
        return number if not names or str(number) == value else str(value)
    return as_text(value)


def parts_of(value: Any) -> Any:
    """Text in brackets as a list or a mapping of its parts, and anything else as it is."""
    if not (isinstance(value, Unquoted) and _enclosed(value, "[{")):
        return value
    items = split(value[1:-1]) if value[1:-1].strip() else []
    if value[0] == "[":
        return items
    return dict(map(_pair, items)) if all(":" in item for item in items) else value


def _pair(item: str) -> tuple[str, Unquoted]:
    colon = item.index(":", _end_of_piece(item, 0) if item[0] in QUOTES else 0)
    return as_text(Unquoted(item[:colon].strip())), Unquoted(item[colon + 1 :].strip())


def argument(key: str, value: Any) -> str:
    """`key=value`, quoted for the shell, such that reading it gives `value` back."""
    whole = isinstance(value, str) and "," not in value and _reads_as_itself(value)
    return shlex.quote(f"{key}={value if whole else spelt(value)}")


def _reads_as_itself(text: str) -> bool:
    return text == text.strip() and as_data(Unquoted(text), names=True) == text


def spelt(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spelt, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{spelt(key)}:{spelt(item)}' for key, item in value.items())}}}"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if not isinstance(value, str):
        return str(value)
    if _reads_as_itself(value) and not re.search(r"""[,:\[\]{}()'"]""", value):
        return value
    return '"' + value.replace('"', '\\"') + '"'
