"""A fitted system: all that fitting, evaluation, the checks and what-if know of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.constraints import Constraints
from sactfw.core.errors import SactError
from sactfw.core.model import CrossFit
from sactfw.core.problem import Solution
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.scoring import Scorer
from sactfw.core.service import Backtest, CapacityCurve, Change
from sactfw.core.trial import PricedLimits, Trial


@dataclass(frozen=True)
class Planning:
    """The options of `method=sact` that bear on planning, which says what each means."""

    baseline_reward: str = "pooled"
    clip: float = 0.05
    draws: int = 2000
    gap_effect: bool = False
    caution: float = 0.0
    constraints: Constraints = field(default_factory=Constraints)
    """What the rule must obey. An engine that ignores them has them imposed on its rule."""


class StandIns:
    """Called, it gives for each fold a rule that never saw it. Evaluation scores those.

    It remembers the rule that they stand in for, so that a change to that rule is noticed.
    """

    def __init__(self, rule: Rule, make: Callable[[], list[Rule]]) -> None:
        self._rule, self._make = rule, make
        self._prices: Any = deepcopy(rule.prices)

    @staticmethod
    def bind(holder: Any) -> None:
        """Ties a frozen `Plan`'s or `Learned`'s new `fold_rules` to its `rule`."""
        unbound = holder.fold_rules is not None and not isinstance(holder.fold_rules, StandIns)
        if unbound and isinstance(holder.rule, Rule):
            object.__setattr__(holder, "fold_rules", StandIns(holder.rule, holder.fold_rules))

    def __call__(self) -> list[Rule]:
        return self._make()

    def stand_for(self, rule: Rule) -> bool:
        prices: Any = rule.prices
        if type(rule) is not type(self._rule) or not np.array_equal(self._prices, prices):
            return False
        others = (f.name for f in fields(rule) if f.name != "prices")
        return all(getattr(rule, name) is getattr(self._rule, name) for name in others)


@dataclass(frozen=True, eq=False)
class Plan:
    """The best rule that an engine finds for a fitted system."""

    rule: Rule
    fold_rules: Callable[[], list[Rule]] | None = None
    """Gives each fold's rule, learned without it. If None, or if `rule` is later replaced, the
    whole method is run again on each fold."""
    solution: Solution | None = None
    """The solver's own answer."""
    notes: Mapping[str, str] = field(default_factory=dict)
    """What was chosen from the log, by topic, for the summary."""
    ignored: Mapping[str, str] = field(default_factory=dict)
    """The keys that could not change this plan, as "method.caution", each with the reason."""
    limits: PricedLimits | None = None
    """The search that priced the limits, if there were any."""

    def __post_init__(self) -> None:
        StandIns.bind(self)


class FittedSystem(ABC):
    """An engine's model of the system that made a log. It fits each part when first asked."""

    follows_units: bool = False
    """Whether it gives each unit its own work and wait, where the chain only counts units."""
    follows_paths: bool = False
    """Whether it also follows each unit from station to station, and so knows each one's waits."""

    @property
    @abstractmethod
    def outcomes(self) -> CrossFit:
        """The deployed model of the rewards, and each fold's own."""

    @property
    @abstractmethod
    def predictions(self) -> Floats:
        """Rows by actions: the rewards that a row's fold expected of it on arrival."""

    @abstractmethod
    def plan(self, options: Planning) -> Plan:
        """Have the recipe's solver find the prices, and build the rule."""

    @abstractmethod
    def scorer(self, sample: Sample, objective: str) -> Scorer:
        """What values rules. `sample` has the same rows, with their rewards as logged.

        `objective` is the user's. A method may have had the system fitted for another.
        """

    @property
    def by_length(self) -> bool:
        """False where neither outcomes nor work are modelled by the queues' lengths."""
        return True

    def trial(self, visits: Floats) -> Trial | None:
        """For trying rules whose arrivals meet the states in about these shares.

        Without one, no limit can be met and no rule simplified.
        """
        return None

    def backtest(self, schema: Schema) -> Backtest | None:
        """The logged practice, replayed beside the log. None without departures."""
        return None

    def with_change(self, change: Change) -> "FittedSystem":
        """The same models, planned and scored with other servers, capacity or demand."""
        raise SactError("This engine cannot model a changed service. Use engine=replay.")

    def capacity_curve(self, rule: Rule, shares: Floats, mean_gap: float) -> CapacityCurve | None:
        """Value against the number of servers, around a plan's rule and its shares by state."""
        return None
