"""Output that appears whole or not at all, and leaves what was there if writing fails."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sactfw.core.errors import SactError


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path to write a file or folder to. It replaces `target` once the block has succeeded."""
    target = Path(target).resolve()
    with staged_into(target.parent) as stage:
        yield stage / target.name


@contextmanager
def staged_into(folder: Path) -> Iterator[Path]:
    """An empty folder, whose entries replace their namesakes in `folder`, all or none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sactfw-", dir=folder) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            yield new
            _swap(new, old, folder)
    except OSError as error:
        raise SactError(
            f"Cannot write to '{folder}': {error.strerror or error}. Earlier output is unchanged. "
            "Free some space or choose another place."
        ) from error


def _swap(new: Path, old: Path, folder: Path) -> None:
    names = sorted(entry.name for entry in new.iterdir())
    for name in names:
        if (folder / name).exists() and (folder / name).is_dir() != (new / name).is_dir():
            raise OSError(f"'{name}' is already there as another kind of entry (file or folder)")
    try:
        for name in names:
            if (folder / name).exists():
                (folder / name).rename(old / name)
            (new / name).rename(folder / name)
    except BaseException:
        for name in names:
            if not (new / name).exists():
                (folder / name).rename(new / name)
            if (old / name).exists():
                shutil.move(old / name, folder / name)
        raise
