"""What a fitted system's scorer is asked, and what it answers. `evaluation/` makes intervals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.model import Model
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample

REWARD = "reward"


@dataclass(frozen=True, eq=False)
class Cases:
    """Units of the log, each placed in a state that need not be the one it met."""

    rows: Ints
    """Positions in the sample."""
    x: Floats
    s: Floats
    model: Model | None = None
    """The outcome model that gave `predictions`."""
    predictions: Floats | None = None


Decider = Callable[[Cases], Floats]
"""Gives cases by actions: the probability of each action."""


@dataclass(frozen=True, eq=False)
class Following:
    """A decider that shows its rule, for an engine that can use the rule's form."""

    rule: Rule
    columns: tuple[int, ...] = field(default=(), kw_only=True)
    """Where the rule's state columns are among the sample's. Empty if they are the same."""

    def __call__(self, cases: Cases) -> Floats:
        if self.rule.model is cases.model and cases.predictions is not None:
            return self.rule.given(cases.predictions, cases.x, cases.s)
        return self.rule.probabilities(*self.inputs(cases))

    def inputs(self, cases: Cases) -> tuple[Floats, Floats]:
        """The covariates and the state, as the rule takes them."""
        return cases.x, cases.s


@dataclass(frozen=True, eq=False)
class Residuals:
    """What intervals need of the log, under any engine."""

    sample: Sample
    objective: str
    seed: int
    residual: Floats
    """Each row's reward less its prediction, and 0 where the outcome is missing."""
    noise: Floats
    """Each row's residual variance, smoothed over the rows with a like prediction."""
    stretches: bool = field(default=False, kw_only=True)
    """Whether the blocks are a few long stretches, and not regenerative."""
    misses: Floats | None = field(default=None, kw_only=True)
    """With `log.potential_outcomes`, rows by actions: each one's outcome less its prediction."""


@dataclass(frozen=True, eq=False)
class Overlap:
    """How far the log holds the states and actions that a policy leads to."""

    rows: int
    effective_rows: float
    """The number of equally weighted rows that would give the same precision."""
    in_thin_cells: float = 0.0
    """The share of decisions with a state and action that the log hardly holds."""
    against_practice: float = 0.0
    """The share of decisions that the logged practice would hardly ever make for that unit."""
    beyond: tuple[str, ...] = ()
    """Where the policy goes beyond what the log shows of the service, as clauses."""

    @property
    def unchecked(self) -> float:
        return min(1.0, self.in_thin_cells + self.against_practice)


@dataclass(frozen=True, eq=False)
class Average:
    """A long-run mean for each arrival or, for waiting, for each unit that joins a queue."""

    of: str
    """REWARD, or what a `Limit` can bound without a model."""
    among: Bools | None = None
    """The rows of the sample whose kind of unit it is over. None for all."""
    station: int | None = None
    """For waiting, the state column whose stays alone it is over."""


@dataclass(frozen=True)
class StationUse:
    """How one station of a network runs under a rule."""

    mean_length: float
    share_full: float
    """These two are as arrivals find it."""
    stays: float
    work: float
    """These two are for each arrival."""
    worth_of_speed: float | None = None
    """What the value would gain if the pool's work took 1% less time."""


@dataclass(frozen=True, eq=False)
class Score:
    """One policy's estimated long-run value, with each row's part in its error."""

    value: float
    """In reward, so that higher is better."""
    terms: Floats
    """Each row's part in the error of `value`."""
    weights: Floats
    """What each row's residual is multiplied by in `terms`."""
    occupancy: Floats
    """States by actions: the share of the policy's decisions."""
    overlap: Overlap
    unseen_error: float = 0.0
    """A standard error for the decisions that no row checks."""
    between_folds: float = 0.0
    """A variance for rules that were learned from one another's test rows."""
    mean_gap: float = 1.0
    """The mean inter-arrival time, or 1 for the average per arrival."""
    average: Callable[[Average], "Score"] | None = None
    """Scores another average under the same policy. Rewards may all be off by one constant."""
    stations: Mapping[int, StationUse] = field(default_factory=dict, kw_only=True)
    """Of a network, by state column. They are exact where `occupancy` has only some lengths."""
    met: tuple[Ints, Floats] | None = field(default=None, kw_only=True)
    """Of a network, some of the rule's arrivals: each one's row, and the state that it found."""
    model_variance: float = field(default=0.0, kw_only=True)
    """Of the errors that no row has a part in, such as that of a pace."""


class Scorer(Protocol):
    @property
    def data(self) -> Residuals: ...

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        """`by_fold[k]` holds, for each policy, its version that never saw fold k."""
        ...

    def logged(self) -> Score:
        """The score of the practice that made the log."""
        ...
