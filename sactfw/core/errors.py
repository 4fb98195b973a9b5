"""The error that a user's mistake raises, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from sactfw.constants.reading import HARMLESS_FAULT_SHARE


class SactError(ValueError):
    """A mistake that the user can correct. The text names what was found and the remedy."""


class OpenChoice(SactError):
    """The file can be read in several ways, and `key` says which. `likeliest` is one to offer."""

    def __init__(self, text: str, key: str = "", likeliest: Any = None) -> None:
        super().__init__(text)
        self.key, self.likeliest = key, likeliest


class Stopped(KeyboardInterrupt):
    """Ctrl-C, where other processes may have written output. The text says what became of it."""


class RowsKeptWarning(UserWarning):
    """A model holds rows of the log. The command line then keeps the policy out of MLflow."""


class InputWarning(UserWarning):
    """Rows to decide on are unlike those that the policy learned from."""


def are_few(rows: Any) -> bool:
    """Whether a fault in the rows marked true is too rare to change a conclusion."""
    return bool(rows.mean() < HARMLESS_FAULT_SHARE)


def suggest(name: str, known: Iterable[str], most: int = 20) -> str:
    """A sentence with the nearest of the known names, or else a list of them."""
    by_lower = {str(item).lower(): str(item) for item in known}
    close = get_close_matches(str(name).lower(), by_lower, n=1)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    names = list(by_lower.values())
    return f"Choose from: {', '.join(names[:most])}{', ...' if len(names) > most else ''}."


def require(condition: bool, option: str, allowed: str, found: object) -> None:
    """Check one option of a component."""
    if not condition:
        raise SactError(f"{option} must be {allowed}, but is {found!r}.")
