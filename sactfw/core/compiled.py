"""Inner loops, compiled when first used: numba is slow to import, and deciding seldom needs it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    try:
        loop: Any = numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # There is no folder to keep the compiled code in.
        return numba.njit(function, nogil=True)
    if hasattr(loop, "_cache"):  # With NUMBA_DISABLE_JIT it is the plain function.
        loop._cache = _Forgiving(loop._cache)
    return loop


class _Forgiving:
    """Numba's cache of one function. It only saves time, so its faults must cost only time.

    Catching them around the call instead would mistake the loop's own errors for the cache's.
    """

    def __init__(self, kept: Any) -> None:
        self._kept = kept

    def __getattr__(self, name: str) -> Any:
        return getattr(self._kept, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._kept.load_overload(*key)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self._kept.flush()  # An empty index, which the next save fills again.
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            self._kept.save_overload(*entry)
        except Exception:
            # Numba writes the index first, which may now name a file of older code.
            with suppress(OSError):
                self._kept.flush()
