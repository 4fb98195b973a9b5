"""Conditions on a unit and its state, as plain data that a policy saves.

They read `features`, which are the encoded covariates followed by the state columns. As in SQL, a
comparison with a missing value is unknown, and a condition holds only where it is true.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.model import Saved
from sactfw.core.schema import Column

FALSE, UNKNOWN, TRUE = 0.0, 0.5, 1.0
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
ANY_OTHER = "(any other label)"
"""The last level of a column that a hard rule reads. Every label that the rest lack becomes it."""


class Condition(Saved, ABC):
    since_format = 3

    @abstractmethod
    def truth(self, features: Floats) -> Floats:
        """For each row FALSE, UNKNOWN or TRUE, so that AND is the least and OR the greatest."""

    def holds(self, features: Floats) -> Bools:
        return self.truth(features) == TRUE


@dataclass(frozen=True)
class Compare(Condition):
    kind = "compare"
    feature: int
    sign: str
    """A key of `COMPARISONS`."""
    value: float

    def truth(self, features: Floats) -> Floats:
        values = features[:, self.feature]
        return np.where(np.isnan(values), UNKNOWN, COMPARISONS[self.sign](values, self.value))


@dataclass(frozen=True)
class Among(Condition):
    """The feature is one of these numbers, or of the levels at these positions."""

    kind = "among"
    feature: int
    values: tuple[float, ...]

    def truth(self, features: Floats) -> Floats:
        values = features[:, self.feature]
        return np.where(np.isnan(values), UNKNOWN, np.isin(values, self.values))


@dataclass(frozen=True)
class Term(Saved):
    """A number, a feature, or with `sign` one of `OPERATIONS` on two `terms`."""

    kind, since_format = "term", 3
    number: float = 0.0
    feature: int | None = None
    sign: str | None = None
    terms: tuple["Term", ...] = ()

    @property
    def features(self) -> set[int]:
        own = set() if self.feature is None else {self.feature}
        return own.union(*(term.features for term in self.terms))

    def values(self, features: Floats) -> Floats:
        """Missing where a feature is, and after a division by zero."""
        if self.feature is not None:
            return features[:, self.feature]
        if self.sign is None:
            return np.full(len(features), self.number)
        left, right = (term.values(features) for term in self.terms)
        if self.sign == "/":
            right = np.where(right == 0, np.nan, right)
        with np.errstate(over="ignore", invalid="ignore"):
            return OPERATIONS[self.sign](left, right)


@dataclass(frozen=True)
class Relation(Condition):
    """Compares two terms, as in `heart_rate / pressure > 0.9`. It reads no binned column."""

    kind = "relation"
    left: Term
    sign: str
    """A key of `COMPARISONS`."""
    right: Term

    def truth(self, features: Floats) -> Floats:
        left, right = self.left.values(features), self.right.values(features)
        unknown = np.isnan(left) | np.isnan(right)
        return np.where(unknown, UNKNOWN, COMPARISONS[self.sign](left, right))


@dataclass(frozen=True)
class Missing(Condition):
    kind = "missing"
    feature: int

    def truth(self, features: Floats) -> Floats:
        return np.isnan(features[:, self.feature]).astype(float)


@dataclass(frozen=True)
class Not(Condition):
    kind = "not"
    condition: Condition

    def truth(self, features: Floats) -> Floats:
        return TRUE - self.condition.truth(features)


@dataclass(frozen=True)
class AllOf(Condition):
    """With no conditions, it always holds."""

    kind = "all_of"
    conditions: tuple[Condition, ...]

    def truth(self, features: Floats) -> Floats:
        truths = [each.truth(features) for each in self.conditions]
        return np.min([np.full(len(features), TRUE), *truths], axis=0)


@dataclass(frozen=True)
class AnyOf(Condition):
    kind = "any_of"
    conditions: tuple[Condition, ...]

    def truth(self, features: Floats) -> Floats:
        truths = [each.truth(features) for each in self.conditions]
        return np.max([np.full(len(features), FALSE), *truths], axis=0)


def labels_of(column: Column) -> tuple[str, ...]:
    """A category's levels, less `ANY_OTHER`."""
    levels = column.levels or ()
    return levels[:-1] if levels[-1:] == (ANY_OTHER,) else levels


def other_code(column: Column) -> float:
    """How a label that the column lacks is encoded."""
    count = len(labels_of(column))
    return float(count) if count < len(column.levels or ()) else np.nan


def features_of(condition: Condition) -> set[int]:
    """The positions of the features that a condition reads."""
    read = set[int]()
    for test in tests_in(condition):
        if isinstance(test, Relation):
            read |= test.left.features | test.right.features
        elif isinstance(test, Compare | Among | Missing):
            read.add(test.feature)
    return read


def tests_in(condition: Condition) -> Iterator[Condition]:
    """The comparisons that NOT, AND and OR join."""
    if isinstance(condition, Not):
        yield from tests_in(condition.condition)
    elif isinstance(condition, AllOf | AnyOf):
        for each in condition.conditions:
            yield from tests_in(each)
    else:
        yield condition


def unbinned(condition: Condition, columns: Sequence[Column]) -> Condition:
    """The same condition for features whose binned columns hold their own numbers."""
    if isinstance(condition, Not):
        return Not(unbinned(condition.condition, columns))
    if isinstance(condition, AllOf | AnyOf):
        return type(condition)(tuple(unbinned(each, columns) for each in condition.conditions))
    if not isinstance(condition, Compare | Among):
        return condition
    at, edges = condition.feature, columns[condition.feature].edges
    if edges is None:
        return condition
    held = condition.holds(np.repeat(np.array(edges)[:, None], at + 1, axis=1))
    if held.all() or not held.any():
        return Not(Among(at, ())) if held.all() else Among(at, ())
    spans = []
    for first, after in np.flatnonzero(np.diff([False, *held, False])).reshape(-1, 2):
        ends = [Compare(at, ">=", edges[first])] if first else []
        ends += [Compare(at, "<", edges[after])] if after < len(edges) else []
        spans.append(ends[0] if len(ends) == 1 else AllOf(tuple(ends)))
    return spans[0] if len(spans) == 1 else AnyOf(tuple(spans))
