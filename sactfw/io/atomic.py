"""Output that appears whole or not at all, and leaves what was there if writing fails."""

import errno
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from sactfw.core.errors import SactError
from sactfw.io.locking import locked
from sactfw.io.swapping import Swap

UNCHANGED = "Earlier output is unchanged."
_WRITTEN: ContextVar[list[Path] | None] = ContextVar("written", default=None)
_STAGING: ContextVar[bool] = ContextVar("staging", default=False)


class Unwritable(SactError):
    """Its cause is the system's own error."""


@contextmanager
def recording(written: list[Path] | None) -> Iterator[None]:
    """Lists the places that get new output. None is for files that are not the user's output."""
    token = _WRITTEN.set(written)
    try:
        yield
    finally:
        _WRITTEN.reset(token)


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path to write a file to. It replaces `target` once the block has succeeded."""
    file = Path(target).resolve()
    with _writing(target) as done:
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sactfw-", dir=file.parent) as scratch:
            stage = Path(scratch, file.name)
            yield stage
            try:
                stage.replace(file)
            except KeyboardInterrupt:
                if not stage.exists():
                    done()
                raise
            done()


@contextmanager
def staged_into(
    folder: Path, stale: Callable[[], Iterable[Path]] = tuple, called: Path | None = None
) -> Iterator[Path]:
    """An empty folder, whose files replace their namesakes in `folder`, all or none.

    Other writers wait meanwhile. `stale` gives the files of earlier output that go too, and all
    others stay. `called` is the place that the user named, if that is not `folder`.
    """
    with _writing(called or folder) as done:
        folder.mkdir(parents=True, exist_ok=True)
        with settled(folder):
            swap = Swap.begin(folder)
            try:
                swap.new.mkdir(parents=True)
                yield swap.new
                swap.commit([file.relative_to(folder) for file in stale()])
            finally:
                if swap.committed:
                    done()
                try:
                    swap.settle()
                except BaseException:  # Ctrl-C or a passing fault should leave no links behind.
                    with suppress(OSError):
                        swap.settle()
                    raise


@contextmanager
def settled(folder: Path, wait: bool = True) -> Iterator[None]:
    """Keeps writers out of the folder, after finishing what any killed one left."""
    with locked(folder, wait) as alone:
        for swap in Swap.left_in(folder) if alone else ():
            with suppress(PermissionError):  # It is another user's.
                if not swap.leads_outside():
                    swap.settle()
        yield


def recover(folder: Path) -> None:
    """Finishes what a killed writer left, unless a living one is at work and has done so."""
    if Swap.left_in(folder):
        with suppress(OSError), settled(folder, wait=False):
            pass


@contextmanager
def _writing(place: Path) -> Iterator[Callable[[], None]]:
    """Only the outermost place is the user's, so only it is recorded, or named in an error."""
    if _STAGING.get():
        yield lambda: None
        return
    record, token, placed = _WRITTEN.get(), _STAGING.set(True), False

    def done() -> None:
        nonlocal placed
        placed = True
        if record is not None:
            record.append(place)

    try:
        yield done
    except OSError as error:
        state = "The next save or load there puts the new files in order." if placed else UNCHANGED
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space or choose another place." if full else "Choose another place."
        raise Unwritable(
            f"Cannot write to '{place}': {error.strerror or error}. {state} {remedy}"
        ) from error
    finally:
        _STAGING.reset(token)
