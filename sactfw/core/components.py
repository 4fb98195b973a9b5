"""The interfaces of learners, kernel estimators, solvers, work models and methods.

A component is a dataclass: its fields are its options, which Hydra checks, and its methods do the
work. It keeps no state between calls. Simulated systems are in `sactfw.simulation`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Blend, Model
from sactfw.core.problem import Dynamics, Problem, Solution
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel


@dataclass
class Component(ABC):
    group: ClassVar[str]
    max_actions: ClassVar[int | None] = None
    """Set to 2 in a component that handles only treat-or-not."""

    def warm_up(self) -> None:  # noqa: B027
        """Import slow libraries here: it runs before any work, and outside `fit_seconds`."""


@dataclass(frozen=True)
class CrossFit:
    """`models[k]` never saw the rows where `fold == k`. `model` is the one to deploy."""

    fold: Ints
    models: tuple[Model, ...]
    model: Model
    note: str = ""


@dataclass
class Learner(Component):
    """Learns what each action is worth to a unit, given its covariates and the state."""

    group: ClassVar[str] = "learner"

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


@dataclass(frozen=True, eq=False)
class Nuisances:
    """The folds, and all that is estimated on the way to a rule. Its evaluation shares them."""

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
    cover all rows of the sample, and the models predict outcomes, not only effects.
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
    """Set by SACT where it priced work: its models of the service, which evaluation shares."""


@dataclass
class Method(Component):
    """A whole way from a sample to a rule: SACT or a baseline."""

    group: ClassVar[str] = "method"
    parts: ClassVar[Mapping[str, str]] = {}
    """Which of learner, kernel and solver it uses, each with its default's name."""

    @abstractmethod
    def learn(self, sample: Sample, recipe: Recipe) -> Learned: ...
