"""What a report is about: a fit's result, with the few things that every section asks of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.log import Log
from sactfw.core.models.simple import Branch, Points
from sactfw.core.models.work import WorkCost
from sactfw.core.phrases import action_names
from sactfw.core.sample import Sample
from sactfw.core.schema import Column, Schema
from sactfw.evaluation.results import Assessment
from sactfw.policy.policy import Policy
from sactfw.report.states import state_columns
from sactfw.report.wording.units import per

RULES = {"policy": "Learned rule", "direct": "Direct rule", "logged": "Today's practice"}
PILOT = "The pilot as it ran"
_REPLAYING = ("replay", "network", "quota")


@dataclass(frozen=True, eq=False)
class Subject:
    policy: Policy
    summary: dict[str, Any]
    sample: Sample
    assessment: Assessment | None
    log: Log | None = None

    @property
    def schema(self) -> Schema:
        return self.policy.schema

    @property
    def rules(self) -> dict[str, str]:
        """Their names, by key. After a pilot, today's practice is what staff proposed."""
        practice = self.assessment.practice if self.assessment else "logged"
        return {practice if key == "logged" else key: name for key, name in RULES.items()}

    @cached_property
    def columns(self) -> list[Column]:
        return state_columns(self.schema)

    @cached_property
    def actions(self) -> list[str]:
        return action_names(self.schema)

    @property
    def components(self) -> dict[str, Any]:
        """Those that shaped the rule, by group."""
        return {g: part for g, part in self.summary["components"].items() if part.get("used", True)}

    @property
    def is_replayed(self) -> bool:
        """Whether the values come from replays of the logged arrivals."""
        return self.summary["components"].get("engine", {}).get("name") in _REPLAYING

    @property
    def is_network(self) -> bool:
        """If so, the sample's states may be only a few lengths of each station."""
        service = self.sample.service
        return bool(
            self.policy.rule.path_cost or self.schema.stations or (service and service.grid)
        )

    @property
    def stations(self) -> dict[str, Any]:
        """As in the summary, which has them only with intervals."""
        return self.summary.get("stations", {})

    def lengths(self, station: int) -> Floats:
        """What the log's arrivals found in this state column."""
        if self.log is None:
            return self.sample.s[:, station]
        found = self.log.state.iloc[:, station].to_numpy(float)
        return found if self.log.usable is None else found[self.log.usable]

    @property
    def is_simple(self) -> bool:
        """Whether the rule is a score card or a tree, whose points are no effects."""
        return isinstance(self.policy.rule.model, Points | Branch)

    @property
    def has_thresholds(self) -> bool:
        """A rule that learns effects and has no prices has thresholds too: all zero."""
        rule = self.policy.rule
        priced = rule.prices is not None or "learner" in self.summary["components"]
        return priced and not rule.randomized and not self.is_simple

    @property
    def work(self) -> WorkCost | None:
        """The rule's charge for work, if a unit's threshold follows its own."""
        cost = self.policy.rule.work_cost
        return cost if cost and cost.differs else None

    @cached_property
    def thresholds(self) -> Floats:
        """States by the actions but control, and NaN where there is no choice. Not of stations."""
        added = self.policy.thresholds.iloc[:, len(self.schema.state) :]
        return added.filter(regex="^threshold").to_numpy(float)

    @cached_property
    def visits(self) -> Floats:
        """The log's rows at each state."""
        return np.bincount(self.sample.state, minlength=len(self.sample.space)).astype(float)

    @property
    def shares(self) -> Floats:
        """The share of arrivals at each state: under the policy if known, or else in the log."""
        if self.assessment is None:
            return self.visits / self.visits.sum()
        return self.assessment.stationary["policy"]

    @property
    def prominence(self) -> Floats:
        """Which states to show: those that the policy leads to, then those that the log knows."""
        return self.shares + self.visits / self.visits.sum() / 4

    @property
    def per(self) -> str:
        return per(self.summary)
