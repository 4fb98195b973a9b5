"""The interfaces of learners, kernels, solvers, work models, featurizers, engines and methods.

A component is a dataclass: its fields are its options, which Hydra checks, and its methods do the
work. It keeps no state between calls. Simulated systems are in `sactfw.simulation`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.constraints import Constraints
from sactfw.core.errors import SactError
from sactfw.core.fitted import FittedSystem, Plan, StandIns
from sactfw.core.model import Blend, CrossFit, Model
from sactfw.core.models.trees import Chance
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.text import TextFeatures
from sactfw.core.threads import in_parallel

_running_engine: ContextVar["Engine | None"] = ContextVar("running_engine", default=None)


@dataclass
class Component(ABC):
    group: ClassVar[str]
    max_actions: ClassVar[int | None] = None
    """Set to 2 in a component that handles only treat-or-not."""

    def warm_up(self) -> None:  # noqa: B027
        """Import slow libraries here: it runs before any work, and outside `fit_seconds`."""


def changed_options(part: Component) -> list[str]:
    """The keys of those that are not at a plain default, as "method.folds"."""
    defaults = {f.name: f.default for f in fields(part) if f.default is not MISSING}
    changed = (n for n, usual in defaults.items() if not np.array_equal(getattr(part, n), usual))
    return [f"{part.group}.{name}" for name in changed]


@dataclass
class Learner(Component):
    """Learns what each action is worth to a unit, given its covariates and the state."""

    group: ClassVar[str] = "learner"
    learns_waits: ClassVar[bool] = False
    """Set it in a plain regression, which may take a unit's own wait as one more column of `x`.
    A learner of effects may not, as a wait follows the action. It then learns the outcome without
    a wait, and the default learner what waiting changes."""

    @property
    def given_effects(self) -> tuple[str, ...]:
        """The columns that it takes the effects from, if any. It then needs no overlap."""
        return ()

    @abstractmethod
    def fit(self, sample: Sample, seed: int) -> Model:
        """Every row of `sample` has a reward and propensities. Some may be in forced states."""

    def cross_fit(self, sample: Sample, fold: Ints, seed: int) -> CrossFit:
        """Fit once without each fold, and deploy the mean. Rows with fold -1 always train."""
        models = in_parallel(
            lambda k: self.fit(sample.take(fold != k), seed + k), range(fold.max() + 1)
        )
        return CrossFit(fold, tuple(models), Blend.mean(models))


@dataclass
class Kernel(Component):
    """Learns how the state moves from one decision to the next, and how long that takes."""

    group: ClassVar[str] = "kernel"

    @abstractmethod
    def fit(self, sample: Sample, seed: int) -> Dynamics:
        """Every row of `sample` has a next state. Cover states and actions that it lacks too."""

    def tune(self, sample: Sample, seed: int) -> tuple[Dynamics, "Kernel"]:
        """As `fit`, with the kernel that folds use. Override it if `fit` searches for settings."""
        return self.fit(sample, seed), self


@dataclass
class Solver(Component):
    """Finds the prices of the actions at each state that maximise the long-run reward."""

    group: ClassVar[str] = "solver"

    @abstractmethod
    def solve(self, problem: Problem) -> Solution: ...


@dataclass
class Work(Component):
    """Learns how long a unit holds a server, given its covariates, the state and its action."""

    group: ClassVar[str] = "work"

    @abstractmethod
    def fit(self, sample: Sample, work: Floats, seed: int) -> Model:
        """`work` is above zero for each row. The model gives its mean, above zero for any action.

        Every row was served, so some actions may have no rows.
        """

    def fit_turn(self, sample: Sample, went: Bools, seed: int) -> Model:
        """In a network, the chance that a unit goes on to a station, and so brings work there.

        All rows have one action, and only that is asked about. By default it is boosted trees.
        """
        return Chance.of(sample.features, went, sample.feature_levels, sample.n_actions)


@dataclass
class Featurizer(Component):
    """Turns free text into numbers. It sees no outcome, so it is fitted once, on all rows."""

    group: ClassVar[str] = "featurizer"

    @abstractmethod
    def fit(self, texts: Sequence[str], writers: Ints, seed: int) -> TextFeatures:
        """`texts` are a column's, row by row. Those with one number in `writers` count as one
        person's, so that what only a few people wrote can be kept out of the policy."""


@dataclass(frozen=True)
class Recipe:
    """What a method is asked to work with. A part that the method does not use is None."""

    objective: str
    seed: int
    learner: Learner | None = None
    kernel: Kernel | None = None
    solver: Solver | None = None
    progress: Callable[[str], None] = lambda _: None
    _: KW_ONLY
    work: Work | None = None
    """Set for every method, where the log has departures."""
    engine: "Engine | None" = field(default_factory=_running_engine.get)
    """The one chosen for this log, on which any method's rule is valued. A recipe that a method
    builds for itself has that engine too. None stands for auto."""
    engine_named: bool = False
    """Whether the user named that engine. If not, naming a kernel has SACT plan on the chain."""
    constraints: Constraints = field(default_factory=Constraints)
    """Hard rules and limits. SACT plans with them, and any other method's rule is made to obey."""
    featurizer: Featurizer | None = None
    """Set for every method, where the log has text. The sample already has the text's scores."""


@dataclass(frozen=True, eq=False)
class Nuisances:
    """The folds, and all that the paper's recipe estimates on the way to a rule."""

    propensity: Floats
    """Rows by actions: the logging policy, given or estimated out of fold."""
    effects: Model
    """The learner's model to deploy. Its differences between actions are the CADE."""
    outcomes: CrossFit
    """The folds, and each one's model of the rewards of all actions."""
    predictions: Floats
    """Rows by actions, each from the model that was trained without the row."""
    dynamics: Dynamics
    kernel: Kernel
    """With the settings that it chose on the whole sample."""


@dataclass(frozen=True)
class Learned:
    """A method's rule, with what it chose from the log (`notes`, by topic) and any doubts.

    The rest only saves time: without it, evaluation refits the method and what it needs.
    `fold_rules()` gives one rule for each fold of `cross_fit`, learned without that fold. Both
    cover all rows of the sample, and the models predict outcomes, not only effects. A method that
    replaces another's rule need not touch them: it is noticed, and learned again on each fold.
    """

    rule: Rule
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    solution: Solution | None = None
    cross_fit: CrossFit | None = None
    fold_rules: Callable[[], list[Rule]] | None = None
    propensity: Floats | None = None
    dynamics: Dynamics | None = None
    nuisances: Nuisances | None = None
    """Set by SACT: `cross_fit`, `propensity` and `dynamics` with what was derived from them."""
    _: KW_ONLY
    priced: Any = None
    """Set by SACT where it priced work: the `Plan`."""
    system: FittedSystem | None = None
    engine: "Engine | None" = None
    """What the rule was planned on, and the engine that fitted it. If that is the run's own
    engine, the rule is valued on the same models."""
    plan: Plan | None = None
    replan: Callable[[Constraints], Plan] | None = None
    """Set by SACT: the engine's plan, and how to get the one for other constraints."""

    def __post_init__(self) -> None:
        StandIns.bind(self)


@dataclass
class Engine(Component):
    """A kind of model of the system, on which rules are planned and valued."""

    group: ClassVar[str] = "engine"
    planning_options: ClassVar[tuple[str, ...]] = ()
    """Its options that only `plan` reads. They are warned of where it plans nothing."""

    def obstacle(self, sample: Sample) -> str:
        """Why it cannot stand for this log, as a clause. Empty if it can."""
        return ""

    def choose(self, sample: Sample) -> "Engine":
        """The engine for this log: by default itself, unless there is an obstacle."""
        if obstacle := self.obstacle(sample):
            other = "network" if sample.space.stations else "chain"
            other = "quota" if sample.space.quota >= 0 else other
            raise SactError(
                f"The engine cannot stand for this log, as {obstacle}. Leave engine out, or use "
                f"engine={other}."
            )
        return self

    @abstractmethod
    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        """`sample` has propensities. The recipe has a learner, a kernel and a solver."""

    def fit_for(self, learned: Learned, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        """As `fit`, to value a rule that was not planned on it. Override it to reuse `learned`."""
        return self.fit(sample, fold, recipe)


@dataclass
class Method(Component):
    """A whole way from a sample to a rule: SACT or a baseline."""

    group: ClassVar[str] = "method"
    parts: ClassVar[Mapping[str, str]] = {}
    """Which of learner, kernel and solver it uses, each with its default's name."""

    @abstractmethod
    def learn(self, sample: Sample, recipe: Recipe) -> Learned: ...


def run_method(method: Method, sample: Sample, recipe: Recipe) -> Learned:
    """`method.learn`, during which a new `Recipe` keeps to this one's engine."""
    token = _running_engine.set(recipe.engine)
    try:
        return method.learn(sample, recipe)
    finally:
        _running_engine.reset(token)
