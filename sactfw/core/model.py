"""The interface of a fitted model, and the two general ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sactfw.core.arrays import Floats, Ints

ROWS_AT_ONCE = 100_000
SAVED_KINDS: dict[str, type] = {}


class Saved:
    """A dataclass that can be part of a saved policy.

    Its fields may hold numbers, text, None, arrays, tuples, dicts with text keys and other saved
    dataclasses. `kind` names it in the saved files, so it must never change.
    """

    kind: ClassVar[str]
    since_format: ClassVar[int] = 1
    """The first version of the policy format that has this kind."""

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            SAVED_KINDS[cls.kind] = cls


class Model(Saved, ABC):
    """The expected reward of each action, given covariates `x` and state columns `s`."""

    @property
    def effects_only(self) -> bool:
        """True if only the differences between actions mean anything."""
        return False

    @abstractmethod
    def predict(self, x: Floats, s: Floats) -> Floats:
        """Rows by actions. Must be finite for missing values and for states never seen."""

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        """States by rows by actions: every row of `x` at every state of `s`."""
        return on_grid(self.predict, x, s)


def on_grid(by_rows: Callable[[Floats, Floats], Floats], x: Floats, s: Floats) -> Floats:
    """States by rows by actions: `by_rows` of every row of `x` at every state of `s`."""
    step = max(1, ROWS_AT_ONCE // len(x))
    parts = (s[start : start + step] for start in range(0, len(s), step))
    flat = [by_rows(np.tile(x, (len(p), 1)), np.repeat(p, len(x), axis=0)) for p in parts]
    return np.concatenate(flat).reshape(len(s), len(x), -1)


@dataclass(frozen=True)
class CrossFit:
    """`models[k]` never saw the rows where `fold == k`. `model` is the one to deploy."""

    fold: Ints
    models: tuple[Model, ...]
    model: Model
    note: str = ""


@dataclass(frozen=True)
class Blend(Model):
    """A weighted sum of models."""

    kind = "blend"
    models: tuple[Model, ...]
    weights: tuple[float, ...]

    @staticmethod
    def mean(models: Sequence[Model]) -> Model:
        if len(models) == 1:
            return models[0]
        return Blend(tuple(models), (1 / len(models),) * len(models))

    @property
    def effects_only(self) -> bool:
        return any(model.effects_only for model in self.models)

    def predict(self, x: Floats, s: Floats) -> Floats:
        pairs = zip(self.weights, self.models, strict=True)
        return np.asarray(sum(weight * model.predict(x, s) for weight, model in pairs))

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        pairs = zip(self.weights, self.models, strict=True)
        return np.asarray(sum(weight * model.predict_grid(x, s) for weight, model in pairs))


@dataclass(frozen=True)
class Pickled:
    """A model's field that is not plain data. The policy then loads only with `trust=true`."""

    value: Any
