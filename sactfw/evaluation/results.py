"""What an evaluation returns.

Values are in the outcome's own units, for each arrival or each unit of time. A positive gain is
always an improvement, also where lower outcomes are better.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sactfw.core.arrays import Floats
from sactfw.core.constraints import HardRule, Limit
from sactfw.core.diagnostic import Finding
from sactfw.core.rule import Rule
from sactfw.core.service import CapacityCurve
from sactfw.core.trial import LimitCurve


@dataclass(frozen=True)
class Estimate:
    """A finite number with its 95% interval."""

    estimate: float
    low: float
    high: float
    standard_error: float
    reliable: bool
    reasons: tuple[str, ...]
    """Why the log cannot support it. Empty if it is reliable."""


@dataclass(frozen=True)
class Operations:
    """How the system runs under one rule, as arrivals see it."""

    action_shares: Mapping[str, float]
    """By the action's label, as text."""
    share_treated: float
    """The share that gets any action but control."""
    mean_queues: Mapping[str, float]
    """By state column: the queues, or where none is known, every numeric state column."""
    share_full: Mapping[str, float]
    """By queue with a capacity: the share of arrivals that find it full."""
    share_any_full: float


@dataclass(frozen=True)
class Breakdown:
    """A rule and today's practice in more than their values. Each is as in the summary."""

    groups: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """By column and label: `rows`, `share_treated`, `mean_wait` and `gain`."""
    outcomes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By part: its `weight`, and an `Estimate` by rule."""
    waiting: Mapping[str, Mapping[str, Estimate]] = field(default_factory=dict)
    """`mean_wait` and `share_abandoned` of those who join a queue, by rule."""
    stations: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Of a network, by name: its servers, its use by rule, and its part in the thresholds."""


@dataclass(frozen=True)
class Factor:
    """A logged covariate, measured as a hidden factor would be."""

    name: str
    strength: float
    outcome_share: float
    decision_share: float


@dataclass(frozen=True)
class Sensitivity:
    """Strengths are shares of what the log leaves unexplained in both decisions and outcomes."""

    sentence: str
    applies: bool = True
    """False with known propensities or potential outcomes. The numbers are then None."""
    to_erase_gain: float | None = None
    to_reach_zero: float | None = None
    """The strength at which the gain's interval reaches zero."""
    bias_scale: float | None = None
    """A factor of strength r biases the gain by at most this times r / sqrt(1 - r)."""
    strongest_covariate: Factor | None = None


@dataclass(frozen=True)
class Pilot:
    """One that follows today's practice, and draws the share `explore` of its decisions."""

    explore: float
    arrivals: int
    duration: float | None
    """In the log's unit of time."""
    changed_decisions: int
    cost: float
    """The total loss of outcome, if the log's effects are right."""
    cost_at_most: float
    """The same if every changed decision lost its whole estimated effect."""
    detects: float
    """The gain that it would tell from none, four times in five."""


@dataclass(frozen=True)
class Evaluation(Estimate):
    """One policy's value on a log, beside the practice that the log shows."""

    objective: str
    logged: Estimate
    gain: Estimate
    """Over the logged practice."""
    operations: Mapping[str, Operations]
    """For "policy" and "logged"."""
    warnings: tuple[str, ...]
    """`reasons`, and whatever else was amiss in the log or the policy's answers."""
    backtest: Mapping[str, Mapping[str, float]] | None = None
    """As in a fit's summary, where the log has departures."""
    sensitivity: Sensitivity | None = None
    """Of `gain`."""
    diagnostics: tuple[Finding, ...] = ()
    follow_up: Mapping[str, Any] | None = None
    """Of a Policy: how often it was followed, whether its gain arrived, and what shifted."""
    notes: tuple[str, ...] = ()
    """Remarks on the log that cannot change a conclusion."""
    breakdown: Breakdown = field(default_factory=Breakdown)
    """By group, by part of the outcome, and in waiting."""


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a fit found out about its own policy. The rules are "policy", "direct" and "logged"."""

    value: Mapping[str, Estimate]
    """By rule."""
    gain: Mapping[str, Estimate]
    """"over_direct" and "over_logged". With the staff's proposals, "over_proposal" too."""
    operations: Mapping[str, Operations]
    """By rule."""
    stationary: Mapping[str, Floats]
    """By rule: the share of arrivals that find each state, in the threshold table's order."""
    diagnostics: tuple[Finding, ...]
    value_given_up: Callable[[Callable[[Rule], Rule]], Estimate]
    """What is lost by simplifying the policy with the given function, as into a shallow tree.

    The function gets each fold's rule in turn, so that neither side has seen its test rows.
    """
    capacity_curve: Callable[[], CapacityCurve | None] = lambda: None
    """Value against the number of servers, where work was priced."""
    worth_of_change: Mapping[str, Estimate] = field(default_factory=dict)
    """From `what_if`, for "policy" and "logged": the gain over the service as it is."""
    sensitivity: Sensitivity | None = None
    pilots: Callable[[], tuple[Pilot, ...]] = tuple
    value_unchanged: Mapping[str, Estimate] = field(default_factory=dict)
    operations_unchanged: Mapping[str, Operations] = field(default_factory=dict)
    """From `what_if` too: the two rules in the service as it is."""
    breakdown: Breakdown = field(default_factory=Breakdown)
    costs: Mapping[HardRule | Limit, Estimate] = field(default_factory=dict)
    """The gain that each of the user's rules and limits gives up."""
    reached: Mapping[Limit, Estimate] = field(default_factory=dict)
    """Each limit's average under the policy, or its widest gap."""
    limit_curves: Callable[[], list[LimitCurve]] = list
    gives_up: Estimate | None = None
    """For a card or a tree: the gain of the full rule over it."""

    @property
    def practice(self) -> str:
        """The rule to beat. A pilot's log is worse than the staff, by its random decisions."""
        return "proposal" if "proposal" in self.value else "logged"

    @property
    def headline(self) -> Estimate:
        """The gain on which the verdict rests."""
        return self.gain[f"over_{self.practice}"]
