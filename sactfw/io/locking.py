"""One writer for a folder. The system frees the lock of a process that is killed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sactfw.core.errors import SactError

LOCK = ".sactfw-lock"
LONGEST_WAIT_SECONDS = 300


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Gives False where no lock is to be had, as in a folder that we may only read."""
    from filelock import FileLock, Timeout  # Slow to import, and deciding seldom needs it.

    lock = FileLock(folder / LOCK, LONGEST_WAIT_SECONDS if wait else 0, mode=0o666)
    try:
        lock.acquire()
    except Timeout:
        if wait:
            raise SactError(
                f"Another process has been writing to '{folder}' for {LONGEST_WAIT_SECONDS} "
                "seconds. Let it finish, end it, or choose another place."
            ) from None
    except (OSError, NotImplementedError):
        pass
    if not lock.is_locked:
        yield False
        return
    try:
        yield True
    finally:
        # While it is held: a waiter that then locks the removed file sees so, and starts again.
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
