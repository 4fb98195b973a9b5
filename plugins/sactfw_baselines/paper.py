"""The paper's recipe, and the direct rule that it is compared with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from sactfw.plugin import Floats, Learned, Method, Model, Recipe, Rule, Sact, Sample, propensities


@dataclass
class SactPaper(Sact):
    """SACT as Hu, Li and Wager ran it: causal forests, counted transitions, value iteration."""

    parts: ClassVar[Mapping[str, str]] = {
        "learner": "causal_forest",
        "kernel": "empirical",
        "solver": "rvi",
    }
    prices_work_by_default: ClassVar[bool] = False
    default_caution: ClassVar[float] = 0.0
    folds: int = 2
    """Folds of whole blocks for cross-fitting. 1 is the single split of the paper's Algorithm 1."""
    baseline_reward: str = "doubly_robust"
    """How each state's reward under control is estimated: doubly_robust, ipw or pooled."""
    draws: int = 1_000_000
    """The most evaluation rows to score at each state. By default all that memory allows."""
    gap_effect: bool = True
    """For the rate objective, fit a second forest for the effect on the time to the next unit."""
    detrend: bool = False
    """Take a drifting level out of the outcome. The paper does not."""
    fence: bool = False
    """Winsorize wild outcomes. The paper does not."""
    price_work: bool | None = field(default=None, kw_only=True)
    """Charge each unit for its expected work, where the log has departures. The paper does not."""
    caution: float | None = field(default=None, kw_only=True)
    """Standard errors taken off the rewards at long queues seldom seen. The paper takes none."""


@dataclass
class Direct(Method):
    """Treats whenever the estimated effect is positive, whatever that costs later arrivals."""

    parts: ClassVar[Mapping[str, str]] = {"learner": "causal_forest"}

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        model, propensity = fit_on_all_rows(sample, recipe)
        return Learned(Rule(model, sample.space), propensity=propensity)


def fit_on_all_rows(sample: Sample, recipe: Recipe) -> tuple[Model, Floats]:
    """The recipe's learner without cross-fitting, and the propensities that it was given."""
    assert recipe.learner
    recipe.progress("Learning effects")
    propensity = propensities(sample, recipe.seed)
    scored = replace(sample, propensity=propensity).take(np.isfinite(sample.reward))
    return recipe.learner.fit(scored, recipe.seed), propensity
