"""A value that is computed only if someone reads it."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

Value = TypeVar("Value")


class Deferred:
    """Passes every reading of an attribute on to the value."""

    def __getattribute__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "compute")(), name)


def deferred(kind: type[Value], compute: Callable[[], Value]) -> Value:
    """Stands for the dataclass instance that `compute` gives."""
    stand_in: Any = object.__new__(type(kind.__name__, (Deferred, kind), {}))
    object.__setattr__(stand_in, "compute", cache(compute))
    return stand_in
