"""The one thing that a list cannot settle: whether a comma is part of a name."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress

from sactfw.cli.composition.values import spelt, split
from sactfw.cli.config import Config
from sactfw.core.errors import SactError


def quoting_advice(words: Sequence[str], config: Config, error: SactError) -> list[str]:
    """For each argument in which a comma split a column's name or a label, how to write it."""
    given = dict(word.lstrip("+").partition("=")[::2] for word in words)
    listed = {
        key: value
        for key, value in given.items()
        if key.startswith("log.") and key not in ("log.path", "log.query") and "," in value
    }
    if not listed or not config.log.path:
        return []
    names = [name for name in _names(config, error) if len(split(name)) > 1]
    advice = []
    for key, value in listed.items():
        mended = str(value)
        for name in sorted(names, key=len, reverse=True):
            whole = rf"(^|[\[,]\s*){re.escape(name)}(?=\s*([,\]]|$))"
            mended = re.sub(whole, r"\1" + spelt(name).replace("\\", r"\\"), mended)
        if mended != value:
            advice.append(
                f"A name with a comma needs quotes: write {shlex.quote(f'{key}={mended}')}"
            )
    return advice


def _names(config: Config, error: SactError) -> set[str]:
    """The file's columns, and the labels that the error lists."""
    from sactfw.io.files.source import open_pieces, request_for
    from sactfw.io.keys import check_keys

    names = set(re.findall(r"(?<!\w)'([^']+)'(?!\w)", str(error)))
    if config.log.query:  # It may be costly, and is not run again for a hint.
        return names
    with suppress(SactError):
        layout = {
            key: getattr(config.log, key) for key in ("sheet", "header", "separator", "encoding")
        }
        first = next(open_pieces(str(config.log.path), request_for(check_keys(layout), [], {})))
        names |= {cells.name for cells in first.columns()}
    return names
