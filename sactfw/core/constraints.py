"""What a rule must obey: restrictions on each decision, and limits on its long-run averages."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.conditions import Condition
from sactfw.core.model import Model
from sactfw.core.rule import Restriction

ALWAYS, NEVER, NO_EVIDENCE = "always", "never", "no_evidence"
SHARE_TREATED, MEAN_WAIT, SHARE_ABANDONED = "share_treated", "mean_wait", "share_abandoned"
OF_WAITING = (MEAN_WAIT, SHARE_ABANDONED)


@dataclass(frozen=True, eq=False)
class HardRule(Restriction):
    """Where the condition holds, a unit always gets the action, or else never gets it."""

    kind, since_format = "hard_rule", 3
    source: str
    """ALWAYS or NEVER from the user, or NO_EVIDENCE for units that the log never gave it."""
    action: int
    n_actions: int
    condition: Condition
    text: str
    """The condition as the user wrote it, or for NO_EVIDENCE in plain words."""

    @property
    def gives_way(self) -> bool:
        return self.source != NEVER

    def allows(self, x: Floats, s: Floats) -> Bools:
        named = np.arange(self.n_actions) == self.action
        holds = self.condition.holds(np.hstack([x, s]))
        return ~holds[:, None] | (named if self.source == ALWAYS else ~named)


@dataclass(frozen=True, eq=False)
class Limit:
    """A long-run average must be at most `value`, or with `groups` differ by no more than that."""

    of: str
    """SHARE_TREATED, one of OF_WAITING, or the name of a part of the outcome."""
    value: float
    by: str | None = None
    """For parity, the column that makes the groups."""
    groups: Mapping[str, Condition] = field(default_factory=dict)
    """By label. They read only the covariates, and no unit is in two."""
    model: Model | None = None
    """For a part of the outcome, what each action is expected to give. The fit fills it in."""
    station: tuple[int, str] | None = field(default=None, kw_only=True)
    """For waiting at one station alone: its state column, and its name."""

    @property
    def key(self) -> str:
        where = f".{self.station[1]}" if self.station else ""
        return "rules.parity" if self.by else f"rules.at_most.{self.of}{where}"

    @property
    def column(self) -> int | None:
        return self.station[0] if self.station else None


@dataclass(frozen=True, eq=False)
class Constraints:
    restrictions: tuple[HardRule, ...] = ()
    """In order of precedence: NEVER, ALWAYS, NO_EVIDENCE."""
    limits: tuple[Limit, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.restrictions or self.limits)
