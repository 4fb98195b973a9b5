"""Dataclasses to JSON and arrays, and back. Decoding builds only classes that declared a kind."""

import dataclasses
import math
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sactfw.core.errors import SactError
from sactfw.core.model import SAVED_KINDS, Pickled, Saved
from sactfw.core.rule import Rule
from sactfw.core.schema import Coding, Column, Cycle, Quota, Schema
from sactfw.core.state_space import StateSpace

CORE_KINDS: dict[str, type] = {
    "coding": Coding,
    "column": Column,
    "cycle": Cycle,
    "quota": Quota,
    "rule": Rule,
    "schema": Schema,
    "state_space": StateSpace,
}
_CORE_NAMES = {kind: name for name, kind in CORE_KINDS.items()}


@dataclass
class Encoder:
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    kinds: dict[str, type[Saved]] = field(default_factory=dict)
    pickled: bool = False
    format_of_fields: int = 1
    """The first format version that has all the fields written."""

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, tuple | list):
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {"dict": {key: self.encode(item) for key, item in value.items()}}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return {"array": self._keep(value)}
        if isinstance(value, Pickled):
            import cloudpickle  # Unlike pickle, it takes classes defined in a notebook.

            self.pickled = True
            return {"pickle": self._keep(np.frombuffer(cloudpickle.dumps(value.value), np.uint8))}
        kind = self._kind_of(value)
        fields = {}
        for each in (f for f in dataclasses.fields(value) if f.metadata.get("saved", True)):
            item, since = getattr(value, each.name), each.metadata.get("since_format", 1)
            # A newer field is written only if it is used, so that earlier releases read the rest.
            if since == 1 or item != each.default:
                fields[each.name] = self.encode(item)
                self.format_of_fields = max(self.format_of_fields, since)
        return {"kind": kind, "fields": fields}

    def _keep(self, array: np.ndarray) -> str:
        name = f"a{len(self.arrays)}"
        self.arrays[name] = array
        return name

    def _kind_of(self, value: Any) -> str:
        if type(value) in _CORE_NAMES:
            return _CORE_NAMES[type(value)]
        if isinstance(value, Saved) and dataclasses.is_dataclass(value):
            kind = vars(type(value)).get("kind")
            if kind:
                self.kinds[kind] = type(value)
                return kind
        raise SactError(
            f"A {type(value).__name__} cannot be saved in a policy. Make it a dataclass that "
            "subclasses sactfw.plugin.Model and sets `kind`, or wrap it in sactfw.plugin.Pickled."
        )


def decode(value: Any, arrays: Mapping[str, np.ndarray], trust: bool) -> Any:
    def walk(item: Any) -> Any:
        return decode(item, arrays, trust)

    match value:
        case list():
            return tuple(map(walk, value))
        case {"float": text}:
            return float(text)
        case {"dict": items}:
            return {key: walk(item) for key, item in items.items()}
        case {"array": name}:
            return arrays[name]
        case {"pickle": name}:
            if not trust:
                raise SactError(
                    "This policy holds a pickled model, and loading a pickle can run any code. If "
                    "you trust its source, add trust=true (in Python, trust=True)."
                )
            return Pickled(pickle.loads(arrays[name].tobytes()))
        case {"kind": kind, "fields": fields}:
            return (SAVED_KINDS | CORE_KINDS)[kind](**{k: walk(v) for k, v in fields.items()})
    return value
