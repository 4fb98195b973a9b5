"""A fit's folder: what tells an earlier fit's files from the user's own."""

from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

SETTINGS_FILE = "resolved_config.yaml"
JOB_MARK = "# job "
"""That file's first line is this, and then the fingerprint."""
CARD_FILE = "card.html"
FILES = ("report.html", CARD_FILE, "thresholds.csv", "summary.json", SETTINGS_FILE)
# These are known without the report that showed them, which the user may have moved.
_FIGURES = ("thresholds", "effects", "work", "capacity", "occupancy", "limits")


def left_by_a_fit(folder: Path) -> Iterator[Path]:
    """Files that the next fit may not write, and that would then pass for its own."""
    if _content(folder / SETTINGS_FILE).startswith(JOB_MARK.encode()):
        yield folder / SETTINGS_FILE
    if (
        b'\n  "simplified": {' in _content(folder / "summary.json")
        and (folder / CARD_FILE).exists()
    ):
        yield folder / CARD_FILE
    report, fitted = _content(folder / "report.html"), (folder / "summary.json").exists()
    for figure in folder.glob("figures/*.png"):
        picture = b64encode(_content(figure))
        if (fitted and figure.stem in _FIGURES) or (picture and picture + b'"' in report):
            yield figure


def _content(file: Path) -> bytes:
    with suppress(OSError):
        return file.read_bytes()
    return b""
