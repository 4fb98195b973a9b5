"""Replaces several files of a folder in one step, and touches nothing else in it.

The folder itself cannot be swapped: it may hold the user's files, or be a shell's working folder.
So each file first becomes a link, through the link `shown`, to its own old content. Turning `shown`
changes them all at once, and then each becomes a plain file again. Where there are no links, all
the old files leave before any new one comes, so that two runs are still never mixed.
"""

import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

PREFIX = ".sactfw-swap-"


@dataclass(frozen=True)
class Swap:
    """All its state is in `scratch`, so that any process that holds the lock can settle it."""

    scratch: Path

    @staticmethod
    def begin(folder: Path) -> "Swap":
        return Swap(folder / f"{PREFIX}{os.urandom(4).hex()}")

    @staticmethod
    def left_in(folder: Path) -> list["Swap"]:
        return [Swap(path) for path in folder.glob(f"{PREFIX}*")]

    @property
    def folder(self) -> Path:
        return self.scratch.parent

    @property
    def new(self) -> Path:
        return self.scratch / "new"

    @property
    def old(self) -> Path:
        return self.scratch / "old"

    @property
    def shown(self) -> Path:
        return self.scratch / "shown"

    @property
    def committed(self) -> bool:
        """Without links, `shown` is an empty file that marks the same moment."""
        if self.shown.is_symlink():
            return self.shown.readlink().name == self.new.name
        return self.shown.exists()

    def commit(self, stale: Collection[Path]) -> None:
        """The files in `new` take their namesakes' place, and `stale` goes."""
        names = sorted({*_files(self.new), *stale})
        leaving = sorted({self._in_the_way(name) for name in names})
        theirs_are_links = any((self.folder / name).is_symlink() for name in leaving)
        with_links = not theirs_are_links and self._can_link()
        for name in leaving:
            here, kept = self.folder / name, self.old / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            if with_links:
                if here.exists():
                    _duplicate(here, kept)
                here.parent.mkdir(parents=True, exist_ok=True)
                self._link(here, self._through_shown(name))
            elif os.path.lexists(here):
                here.rename(kept)
        if with_links:
            self._link(self.shown, Path(self.new.name))
        else:
            self.shown.touch()

    def settle(self) -> None:
        """Leaves plain files: the new ones after the commit, else the old. It can be repeated."""
        winner, loser = (self.new, self.old) if self.committed else (self.old, self.new)
        for name in _files(winner):
            here = self.folder / name
            if self._is_our_link(name) or not os.path.lexists(here):
                here.parent.mkdir(parents=True, exist_ok=True)
                (winner / name).replace(here)
        for name in _files(loser):
            if ours := self._is_our_link(name):
                (self.folder / name).unlink()
            with suppress(OSError):  # At the first folder that is not empty.
                for parent in name.parents[:-1] if ours or winner == self.new else ():
                    (self.folder / parent).rmdir()
        for entry in self.new.glob("*") if winner == self.new else ():
            if entry.is_dir() and not os.path.lexists(self.folder / entry.name):
                (self.folder / entry.name).mkdir()  # It has no file that would have made it.
        # The loser goes first. Without `shown`, it could be taken for the winner.
        for path in (loser, self.scratch):
            if path.exists():
                shutil.rmtree(path)

    def leads_outside(self) -> bool:
        """A load settles swaps too, and its folder may have come from anybody."""
        if any(path.is_symlink() for path in (self.scratch, self.new, self.old)):
            return True
        above = {parent for name in _files(self.new) + _files(self.old) for parent in name.parents}
        home = self.folder.resolve()
        return not all((home / parent).resolve().is_relative_to(home) for parent in above)

    def _in_the_way(self, name: Path) -> Path:
        """A link to a folder elsewhere is replaced itself, so that nothing is written there."""
        for part in (*reversed(name.parents[:-1]), name):
            here = self.folder / part
            if here.exists() and here.is_dir() != (part != name):
                raise OSError(
                    f"'{part}' is already there as another kind of entry (file or folder)"
                )
            if here.is_symlink():
                return part
        return name

    def _can_link(self) -> bool:
        if os.name == "nt":  # Its links need a privilege, and one to a folder cannot be replaced.
            return False
        with suppress(OSError):
            self.shown.symlink_to(self.old.name)
        return self.shown.is_symlink()

    def _link(self, path: Path, target: Path) -> None:
        link = self.scratch / "link"
        link.symlink_to(target)
        link.replace(path)

    def _through_shown(self, name: Path) -> Path:
        """Relative, so that a folder can be moved or copied as a kill left it."""
        return Path(*[".."] * (len(name.parts) - 1), self.scratch.name, self.shown.name, name)

    def _is_our_link(self, name: Path) -> bool:
        here = self.folder / name
        return here.is_symlink() and here.readlink() == self._through_shown(name)


def _files(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder) for path in found)


def _duplicate(file: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(file)
    except OSError:
        shutil.copy2(file, copy)
