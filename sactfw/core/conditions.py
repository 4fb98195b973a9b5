"""Conditions on a unit and its state, as plain data that a policy saves.

They read `features`, which are the encoded covariates followed by the state columns. As in SQL, a
comparison with a missing value is unknown, and a condition holds only where it is true.
"""

import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.model import Saved

FALSE, UNKNOWN, TRUE = 0.0, 0.5, 1.0
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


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
