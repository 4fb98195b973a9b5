"""Rules that learn no effects: today's practice, and treating everyone while that is feasible."""

from dataclasses import dataclass
from importlib import import_module

import numpy as np
from scipy.special import expit, logit

from sactfw.plugin import (
    Floats,
    Learned,
    Method,
    Model,
    Recipe,
    Rule,
    Sample,
    Trees,
    fit_trees,
    require,
)


@dataclass(frozen=True)
class Habit(Model):
    """The probability of each action where it is one of several feasible ones."""

    kind = "habit"
    log_odds: tuple[Trees, ...]

    def predict(self, x: Floats, s: Floats) -> Floats:
        features = np.hstack([x, s])
        odds = np.column_stack([trees.predict(features) for trees in self.log_odds])
        probabilities = np.maximum(expit(odds), 1e-12)
        return probabilities / probabilities.sum(axis=1, keepdims=True)


@dataclass
class Logged(Method):
    """Today's practice: draws each action with its propensity in the log."""

    def warm_up(self) -> None:
        import_module("lightgbm")

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        recipe.progress("Estimating the logging policy")
        habit = Habit(tuple(_log_odds(sample, a, recipe.seed) for a in range(sample.n_actions)))
        return Learned(Rule(habit, sample.space, randomized=True))


def _log_odds(sample: Sample, action: int, seed: int) -> Trees:
    rows = sample.take(sample.free & sample.space.feasible[sample.state, action])
    if not len(rows):
        return Trees("")
    probability = (
        1.0 * (rows.action == action) if rows.propensity is None else rows.propensity[:, action]
    )
    base = float(logit(np.clip(probability.mean(), 1e-6, 1 - 1e-6)))
    trees = fit_trees(
        rows.features, probability, levels=rows.feature_levels, holdout=rows.folds(5, seed) == 0,
        offset=np.full(len(rows), base), objective="cross_entropy", num_leaves=4,
    )  # fmt: skip
    return Trees(trees.text, base)


@dataclass(frozen=True, eq=False)
class Ranking(Model):
    """The same order of preference for every unit."""

    kind = "ranking"
    ranks: Floats

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        return np.tile(self.ranks, (len(x), 1))


@dataclass
class TreatAll(Method):
    """Treats every unit while that is feasible. Of several actions, takes the last feasible."""

    prefer: int | None = None
    """The position in log.actions, from 0, of an action to try before all others."""

    def __post_init__(self) -> None:
        require((self.prefer or 0) >= 0, "method.prefer", "at least 0", self.prefer)

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        count = sample.n_actions
        ranks = np.arange(count, dtype=float)
        if self.prefer is not None:
            require(self.prefer < count, "method.prefer", f"below {count}", self.prefer)
            ranks[self.prefer] = count
        return Learned(Rule(Ranking(ranks), sample.space))
