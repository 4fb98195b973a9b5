"""Inner loops, compiled when first used: numba is slow to import, and deciding seldom needs it."""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    try:
        return numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # There is no folder to keep the compiled code in.
        return numba.njit(function, nogil=True)
