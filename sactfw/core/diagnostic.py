"""The interface of a diagnostic: one check of what the method assumes."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Component
from sactfw.core.constraints import Constraints, HardRule
from sactfw.core.sample import Prepared
from sactfw.core.service import Backtest

STAGES = ("sample", "value", "fit")


@dataclass(frozen=True, eq=False)
class Audit(Prepared):
    """What a diagnostic may look at. The sample has propensities, and its rows are in time order.

    The first four fields below are None at the stage "sample".
    """

    fold: Ints | None = None
    predictions: Floats | None = None
    """Rows by actions: the expected rewards, out of fold."""
    stationary: Floats | None = None
    """The share of arrivals that find each state under the policy."""
    effective_rows: float | None = None
    """How many rows run under the policy the log is worth."""

    _: KW_ONLY
    backtest: Backtest | None = None
    """At every stage, where the log has departures and queues."""
    by_replay: bool = False
    """Whether values come from replays of the service, and not from the chain of its states."""
    by_length: bool = True
    """False where neither outcomes nor work are modelled by the queues' lengths."""
    known_propensities: bool = False
    """Whether the log gave the propensities."""
    followed: bool = False
    """Whether the log's decisions are nearly all those of the given policy that is being valued."""
    constraints: Constraints = field(default_factory=Constraints)
    """What the policy obeys. Its restrictions include `untried`, unless it may extrapolate."""
    untried: tuple[HardRule, ...] = ()
    """The kinds of unit that hardly ever got an action."""
    given_effects: tuple[str, ...] = ()
    """The columns that the learner took the effects from, if any."""
    off_scale: Floats | None = None
    """Where those are far from the outcome's units, their predictions. `predictions` are then the
    default learner's."""

    def state_label(self, state: int) -> str:
        """A state in the log's own words, as "k0=1, k1=2"."""
        from sactfw.core.log import decode  # Components that need no frame do not load pandas.

        [row] = decode(self.sample.space.values[[state]], self.schema.state).to_dict("records")
        return ", ".join(f"{name}={value}" for name, value in row.items())


def audit_of(prepared: Prepared, propensity: Floats, **more: Any) -> Audit:
    sample = replace(prepared.sample, propensity=propensity)
    known = prepared.sample.propensity is not None
    return Audit(**vars(replace(prepared, sample=sample)), known_propensities=known, **more)


@dataclass(frozen=True)
class Finding:
    """What one diagnostic found. Its texts reach the report and MLflow, so they quote no row."""

    name: str = field(default="", kw_only=True)
    """The diagnostic's registered name. It is filled in for you, as is `title`."""
    title: str = field(default="", kw_only=True)
    status: str
    """One of "ok", "warning", "note" (worth knowing, no fault), "skipped" (the log cannot say)."""
    number: float | None
    """The figure that `finding` quotes."""
    finding: str
    remedy: str = ""
    severity: str = field(default="", kw_only=True)
    """Filled in for a warning: "flaw", "doubt" or "aside", as in `Severity`."""

    @staticmethod
    def ok(number: float, finding: str) -> "Finding":
        return Finding("ok", float(number), finding)

    @staticmethod
    def note(number: float | None, finding: str, remedy: str = "") -> "Finding":
        return Finding("note", number, finding, remedy)

    @staticmethod
    def warning(number: float, finding: str, remedy: str) -> "Finding":
        return Finding("warning", float(number), finding, remedy)

    @staticmethod
    def skipped(why: str) -> "Finding":
        return Finding("skipped", None, why)

    @property
    def text(self) -> str:
        return f"{self.finding} {self.remedy}".strip()


@dataclass
class Diagnostic(Component):
    """Every registered one runs, in the order of registration."""

    group: ClassVar[str] = "diagnostic"
    title: ClassVar[str] = ""
    """The question that it asks."""
    stage: ClassVar[str] = "value"
    """When it runs. "sample": always, also with intervals=false. "value": wherever a policy is
    valued. "fit": only where the policy was learned from this log."""
    undermines: ClassVar[str] = ""
    """If set, a warning makes values and gains unreliable, and this clause says why."""
    spares_logged: ClassVar[bool] = False
    """Whether the logged practice's value stays reliable even so, as it rests on no covariate."""
    bears_on_gain: ClassVar[bool] = True
    """False where a warning is about how good the rule is, and leaves its value and the verdict."""

    @abstractmethod
    def check(self, audit: Audit) -> Finding: ...
