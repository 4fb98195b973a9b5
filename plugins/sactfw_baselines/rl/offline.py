"""What FQI and CQL share: the transitions, the discount, and the search over reward rates."""

import io
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import redirect_stderr
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import ClassVar

import numpy as np

from sactfw import SactError
from sactfw.plugin import (
    Bools,
    Features,
    Floats,
    Ints,
    Learned,
    Method,
    Model,
    Recipe,
    Rule,
    Sample,
    in_parallel,
    propensities,
    require,
)
from sactfw_baselines.successors import next_covariates


@dataclass(frozen=True, eq=False)
class Transitions:
    """One decision a row. `feasible` and `next_feasible` are rows by actions."""

    features: Features
    observation: Floats
    feasible: Bools
    action: Ints
    reward: Floats
    next_observation: Floats
    next_feasible: Bools

    @staticmethod
    def of(sample: Sample, rows: Ints, reward: Floats) -> "Transitions":
        features, space, taken = Features.of(sample), sample.space, sample.take(rows)
        logged = np.eye(sample.n_actions, dtype=bool)[taken.action]
        return Transitions(
            features,
            features.apply(taken.x, taken.s),
            space.feasible[taken.state] | logged,
            taken.action,
            reward[rows],
            features.apply(next_covariates(sample)[rows], space.values[taken.next_state]),
            space.feasible[taken.next_state],
        )


@dataclass
class OfflineRL(Method):
    paper_discounts: ClassVar[Mapping[str, float]]
    """By objective: those that the paper chose for its two systems, knowing their true values."""

    discount: float | None = None
    """By default the paper's choice for the objective, of 0.95, 0.98, 0.99, 0.995 and 0.999."""
    rate_multiples: list[float] = field(default_factory=lambda: [0.0, 0.5, 1.0, 1.5, 2.0])
    """For the rate objective: the prices of time to try, as multiples of the log's own rate."""
    training_share: float = 0.7
    """For the rate objective: the first share of the log trains, and the rest selects."""
    clip: float = 0.05
    """For the rate objective: propensities are kept this far from 0 and 1 when selecting."""

    def __post_init__(self) -> None:
        discount, share = self.discount, self.training_share
        require(0 <= (discount or 0) < 1, "method.discount", "from 0 to below 1", discount)
        require(0 < share < 1, "method.training_share", "between 0 and 1", share)
        require(0 < self.clip < 0.5, "method.clip", "between 0 and 0.5", self.clip)
        multiples = self.rate_multiples
        require(len(multiples) > 0, "method.rate_multiples", "one number or more", multiples)

    def require_counts(self, *options: str) -> None:
        for option in options:
            value = getattr(self, option)
            require(value >= 1, f"method.{option}", "at least 1", value)

    @abstractmethod
    def backend(self) -> ModuleType:
        """The module that calls the library."""

    def warm_up(self) -> None:
        self.backend()

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        fit_q = self.backend().fit_q
        default = self.paper_discounts[recipe.objective]
        discount = default if self.discount is None else self.discount
        notes = {"discount": f"{discount:g}"}
        # A row without an outcome is no transition's start, but still the end of the one before.
        complete = np.flatnonzero(np.isfinite(sample.reward) & (sample.next_state >= 0))
        if len(complete) < 2:
            raise SactError(
                f"{len(complete)} rows have both an outcome and a next row in their trajectory, "
                "too few for reinforcement learning. Check log.trajectory, or use method=sact."
            )

        def train(rows: Ints, reward: Floats) -> Rule:
            model: Model = fit_q(self, Transitions.of(sample, rows, reward), discount, recipe.seed)
            return Rule(model, sample.space)

        if recipe.objective == "average":
            recipe.progress("Learning the value of each action")
            return Learned(train(complete, sample.reward), notes)

        assert sample.gap is not None
        gap, cut = (
            sample.gap,
            np.clip(int(self.training_share * len(complete)), 1, len(complete) - 1),
        )
        training, validation = complete[:cut], complete[cut:]
        logged_rate = sample.reward[training].sum() / max(gap[training].sum(), 1e-300)
        rates = np.unique(logged_rate * np.array(self.rate_multiples))
        propensity = propensities(sample, recipe.seed)
        clipped = propensity[validation].clip(self.clip, 1 - self.clip)
        recipe.progress(f"Learning the value of each action at {len(rates)} prices of time")
        rules = in_parallel(lambda rate: train(training, sample.reward - rate * gap), rates)
        scores = [weighted_rate(rule, sample.take(validation), clipped) for rule in rules]
        best = int(np.argmax(scores))
        notes["price of time"] = f"{rates[best] + 0:.4g}, the best of {len(rates)} on later rows"
        return Learned(rules[best], notes, propensity=propensity)


def weighted_rate(rule: Rule, rows: Sample, propensity: Floats) -> float:
    """Reward over time in the rows where the log did as the rule does, by importance weighting."""
    assert rows.gap is not None
    logged = np.arange(len(rows)), rows.action
    weight = rule.probabilities(rows.x, rows.s)[logged] / np.where(rows.free, propensity[logged], 1)
    elapsed = weight @ rows.gap
    return float(weight @ rows.reward / elapsed) if elapsed > 0 else -np.inf


def load_backend(module: str, method: str) -> ModuleType:
    try:
        with redirect_stderr(io.StringIO()):  # Gym prints a notice when it is imported.
            return import_module(f"sactfw_baselines.rl.{module}")
    except ImportError as error:
        raise SactError(
            f"method={method} needs {error.name or 'the extra rl'}. In sactfw's source folder, "
            "run: pip install '.[rl]'"
        ) from error
