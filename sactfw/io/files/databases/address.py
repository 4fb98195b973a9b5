"""Tells a database from a file, and finds the file behind an SQLite URL."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sactfw.io.files.databases.passwords import hidden

_URL = re.compile(r"[\w+:.-]{2,}://")
_SQLITE = re.compile(r"(sqlite(?:\+pysqlite)?:///)(file:)?([^?]+)(.*)", re.DOTALL)
_SQLITE_HEAD = b"SQLite format 3\x00"


def is_database(source: Any) -> bool:
    """A URL, an SQLite file, or one of SQLAlchemy's or SQLite's own objects."""
    if not isinstance(source, str | os.PathLike):
        return type(source).__module__.partition(".")[0] in ("sqlalchemy", "sqlite3")
    if is_url(os.fspath(source)):
        return True
    try:
        if not (path := Path(source).expanduser()).is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(_SQLITE_HEAD)) == _SQLITE_HEAD
    except OSError:  # The reader of files words it.
        return False


def is_url(path: str) -> bool:
    """Also what holds a password, and so was meant to be one."""
    return bool(_URL.match(path)) or hidden(path) != path or ":***" in path or "=***" in path


def file_of(path: str) -> Path | None:
    """The file that `log.path` names, itself or as an SQLite URL."""
    if match := _SQLITE.fullmatch(path):
        return Path(unquote(match[3])).expanduser()
    return None if is_url(path) else Path(path).expanduser()


def absolute(path: str, folder: Path) -> str:
    """So that it names the same log from any working folder."""
    if (file := file_of(path)) is None:
        return path
    if match := _SQLITE.fullmatch(path):
        escaped = str(folder / file).replace("%", "%25").replace("?", "%3F")
        return f"{match[1]}{match[2] or ''}{escaped}{match[4]}"
    return str(folder / file)


def address_of(source: Any) -> str:
    """As text, with any password."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    url = getattr(getattr(source, "engine", None), "url", source)
    return url.render_as_string(hide_password=False) if hasattr(url, "drivername") else ""


def name_of(source: Any) -> str | None:
    """What a report calls the log: its file or its database, without user or host."""
    if not (isinstance(source, str | os.PathLike) or is_database(source)):
        return None
    if file := file_of(address := address_of(source)):
        return file.name
    named = re.search(r"://(?:.*@)?[^/]*/(?:.*/)?(.+)", hidden(address).partition("?")[0])
    return unquote(named[1]) if named else "a database"
