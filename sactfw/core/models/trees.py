"""Gradient-boosted trees, kept as LightGBM's model text."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sactfw.constants.estimation import BOOSTING_PATIENCE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.model import Model, Saved
from sactfw.core.models.lookup import Lookup

# Between these two sizes, in rows and in rows times trees, LightGBM predicts sooner.
FEWEST_ROWS_TO_LOOK_UP, MOST_WALKS = 1_000, 150
_SETTINGS: dict[str, Any] = {
    "objective": "l2",
    "learning_rate": 0.15,
    "num_leaves": 8,
    "min_data_in_leaf": 20,
    "max_bin": 63,
    "lambda_l2": 5.0,
    "min_data_per_group": 20,
    "cat_smooth": 20.0,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


@dataclass(frozen=True)
class Trees(Saved):
    """A sum of trees plus a constant, on the scale of the objective's link."""

    kind = "trees"
    text: str
    constant: float = 0.0

    def predict(self, features: Floats) -> Floats:
        if not self.text or not len(features):
            return np.full(len(features), self.constant)
        lookup = self._lookup if isinstance(features, np.ndarray) else None
        if lookup and features.dtype == float and features.shape[1:] == (lookup.width,):
            if len(features) >= FEWEST_ROWS_TO_LOOK_UP:
                return self.constant + lookup.by_columns(features)
            if len(features) * len(lookup.trees) <= MOST_WALKS:
                return self.constant + lookup.by_rows(features)
        return self.constant + self._booster.predict(features, raw_score=True, num_threads=1)

    @cached_property
    def _lookup(self) -> Lookup | None:
        return Lookup.of(self.text)

    @cached_property
    def _booster(self) -> Any:
        import lightgbm

        return lightgbm.Booster(model_str=self.text)


@dataclass(frozen=True)
class Chance(Model):
    """A probability that is the same for every action, from trees for its log-odds."""

    kind, since_format = "chance", 3
    trees: Trees
    n_actions: int

    @staticmethod
    def of(features: Floats, happened: Bools, levels: Ints, n_actions: int) -> "Chance":
        holdout = np.arange(len(happened)) % 5 == 0
        settings: dict[str, Any] = {"objective": "binary", "num_leaves": 4, "learning_rate": 0.25}
        trees = fit_trees(features, 1.0 * happened, levels=levels, holdout=holdout, **settings)
        return Chance(trees, n_actions)

    def predict(self, x: Floats, s: Floats) -> Floats:
        chance = (1 + np.tanh(self.trees.predict(np.hstack([x, s])) / 2)) / 2
        return np.repeat(chance[:, None], self.n_actions, axis=1)


def fit_trees(
    features: Floats,
    target: Floats,
    *,
    levels: Ints,
    holdout: Bools,
    weight: Floats | None = None,
    offset: Floats | None = None,
    rounds: int = 300,
    **settings: Any,
) -> Trees:
    """Boost on the rows outside `holdout` for as long as the rows in it gain, maybe not at all.

    With `offset`, the trees are a correction to it. `levels` marks categorical features, and
    `settings` are LightGBM's.
    """
    import lightgbm

    # Finding bins on every row takes longer than the trees. Only rare levels need that.
    sampled = min(max(len(target) // 5, 1_500), 200_000)
    few = {} if np.any(levels) else {"bin_construct_sample_cnt": sampled}
    settings = _SETTINGS | few | settings
    weight = np.ones(len(target)) if weight is None else weight / weight.mean()
    constant = 0.0 if offset is not None else _start(target, weight, settings["objective"])
    start = np.full(len(target), constant) if offset is None else offset
    if holdout.all() or not holdout.any() or np.ptp(target[~holdout]) == 0 or not len(levels):
        return Trees("", constant)

    def dataset(rows: Bools, **more: Any) -> Any:
        return lightgbm.Dataset(
            features[rows], target[rows], weight=weight[rows], init_score=start[rows],
            categorical_feature=np.flatnonzero(levels).tolist(), params=settings, **more,
        )  # fmt: skip

    training = dataset(~holdout).construct()
    if not any(training.feature_num_bin(j) for j in range(len(levels))):
        return Trees("", constant)
    booster = lightgbm.Booster(settings, training)
    booster.add_valid(dataset(holdout, reference=training), "holdout")
    losses = [booster.eval_valid()[0][2]]
    while (
        len(losses) <= min(rounds, int(np.argmin(losses)) + BOOSTING_PATIENCE)
        and not booster.update()
    ):
        losses.append(booster.eval_valid()[0][2])
    best = int(np.argmin(losses))
    return Trees(booster.model_to_string(num_iteration=best) if best else "", constant)


def _start(target: Floats, weight: Floats, objective: str) -> float:
    mean = float(np.average(target, weights=weight))
    if objective == "binary":
        mean = float(np.clip(mean, 1e-6, 1 - 1e-6))
        return float(np.log(mean / (1 - mean)))
    return float(np.log(max(mean, 1e-300))) if objective in ("gamma", "poisson") else mean
