"""Finds the passwords in a database's address, also in one that does not parse.

`***` stands for the password in the variable SACTFW_DB_PASSWORD, and `***2` for that in
SACTFW_DB_PASSWORD_2. An address with those marks can be shown, saved and used again.
"""

import os
import re
from collections.abc import Callable
from itertools import count
from urllib.parse import quote, unquote, unquote_plus

VARIABLE, MARK = "SACTFW_DB_PASSWORD", "***"
_MARKED = re.compile(r"\*\*\*(\d*)")
_NAME = r"\w*(?:password|passwd|pwd|passphrase|secret|token|_key|apikey)"
# The scheme may be mistyped or left out. A Windows drive is no user, and a port no password.
_USER = re.compile(
    r"(?:.*?://|(?![a-z]:[\\/]|[\w+:.-]+://)(?:[\w+]+:?/+)?(?=[\w.%@-]+:.*@))"
    r"[^:/?\[]*:(?!(?:\d+|\$\{[\w.]+\})(?:,[\w.:,-]+)?(?:/[^?@]*)?(?:[?;]\w+=.*)?$)",
    re.IGNORECASE | re.DOTALL,
)
_PARAMETERS = re.compile(r"\?\w+=|$")
_IN_PARAMETERS = [
    # Of a URL. A bare & is taken to be part of the password.
    rf"([?&]{_NAME}=)(.+?)(?=&\w+=|$)",
    # Of ODBC, percent-encoded or not, and of libpq.
    rf"((?:%3B|connect=){_NAME}%3D)(%7B.*?%7D(?=%3B|&|$)|.+?(?=%3B|&\w+=|$))",
    rf"((?:;\s*{_NAME}|(?:^|connect=|\s)\w*(?:password|pwd))\s*=\s*)"
    r"(\{.*?\}(?=;|&|$)|'[^']*'|.+?(?=[;&\s]\s*[\w ]+=|;?$))",
]


def hidden(address: str) -> str:
    """To show."""
    return _replaced(address, lambda found: found if _MARKED.fullmatch(found) else MARK)


def set_aside(address: str) -> str:
    """With marks, after putting the passwords in the environment, which workers inherit."""

    def stored(found: str) -> str:
        if _MARKED.fullmatch(found) or re.fullmatch(r"\$\{[\w.]+\}", found):
            return found
        marks = (MARK if n == 1 else f"{MARK}{n}" for n in count(1))
        return next(m for m in marks if os.environ.setdefault(_variable(m), found) == found)

    return _replaced(address, stored)


def usable(address: str) -> str:
    """With the passwords percent-encoded. For a mark without one, the driver looks for its own."""
    return _replaced(address, lambda found: quote(_meant(found), safe=""))


def lacking(address: str) -> list[str]:
    """The variables that the address's marks stand for, and that are not set."""
    marks = filter(_MARKED.fullmatch, _found_in(address))
    return [name for name in map(_variable, marks) if name not in os.environ]


def variables(address: str) -> list[str]:
    return list(dict.fromkeys(map(_variable, filter(_MARKED.fullmatch, _found_in(address)))))


def scrubbed(text: str, address: str) -> str:
    """A driver's words, which may quote the address or a part of it."""
    for password in filter(None, map(_meant, _found_in(address))):
        for form in (password, quote(password, safe="")):
            text = re.sub(rf"(?<![^\W_]){re.escape(form)}(?![^\W_])", MARK, text)
    return text


def _variable(mark: str) -> str:
    return f"{VARIABLE}_{mark.removeprefix(MARK)}".removesuffix("_")


def _meant(found: str) -> str:
    return os.environ.get(_variable(found), "") if _MARKED.fullmatch(found) else found


def _found_in(address: str) -> list[str]:
    found: list[str] = []

    def noted(password: str) -> str:
        found.append(password)
        return MARK

    _replaced(address, noted)
    return found


def _replaced(address: str, change: Callable[[str], str]) -> str:
    """`change` gets each password decoded."""
    if os.path.lexists(os.path.expanduser(address)):  # noqa: PTH111 (it may be no valid path)
        return address
    head = ""
    if user := _USER.match(address):
        rest = address[user.end() :]
        # The host follows the last @ before the parameters. Without one, it was forgotten.
        until = _PARAMETERS.search(rest, max(rest.find("@"), 0))
        assert until
        end = rest.rfind("@", 0, until.start()) if "@" in rest else until.start()
        head, address = user[0] + (rest[:end] and change(unquote(rest[:end]))), rest[end:]
    pattern = re.compile("|".join(_IN_PARAMETERS), re.IGNORECASE | re.DOTALL)

    def changed(match: re.Match[str]) -> str:
        name, password = (group for group in match.groups() if group is not None)
        return name + change(unquote_plus(password))

    return head + pattern.sub(changed, address)
