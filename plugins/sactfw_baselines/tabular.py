"""The tabular pair: the same plug-in averages, planned on the state or on covariates and state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sactfw import SactError
from sactfw.plugin import (
    Floats,
    Learned,
    Method,
    Model,
    Problem,
    Recipe,
    Rule,
    Sample,
    Solution,
    StateSpace,
    anchor_of,
    fit_dynamics,
    solve_parts,
)
from sactfw_baselines.paper import fit_on_all_rows
from sactfw_baselines.successors import next_covariates

MOST_CELLS = 2_000_000
MISSING = -1e9
PARTS = {"learner": "tabular", "kernel": "empirical", "solver": "rvi"}


@dataclass
class SactTabular(Method):
    """SACT with plug-in averages over the whole log, for covariates that take few values."""

    parts: ClassVar[Mapping[str, str]] = PARTS

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        (model, propensity), space = _fit_rewards(sample, recipe), sample.space
        draws = sample.x[:: len(sample) * len(space) // MOST_CELLS + 1]
        solution = _solve(model.predict_grid(draws, space.values), sample, recipe)
        return Learned(
            Rule(model, space, solution.prices), solution=solution, propensity=propensity
        )


@dataclass(frozen=True, eq=False)
class PricedByUnit(Model):
    """Rewards less a price for each pair of state and covariates."""

    kind = "priced_by_unit"
    rewards: Model
    pairs: StateSpace
    prices: Floats

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.rewards.predict(x, s) - self.prices[self.pairs.locate(_paired(x, s))]


@dataclass
class Collapsed(Method):
    """Value iteration with covariates and state as one tabular state, as generic RL has it."""

    parts: ClassVar[Mapping[str, str]] = PARTS

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        (model, propensity), collapsed = _fit_rewards(sample, recipe), _collapse(sample)
        s, x = np.hsplit(collapsed.space.values, [sample.space.values.shape[1]])
        rewards = model.predict(np.where(x == MISSING, np.nan, x), s)
        solution = _solve(rewards[:, None], collapsed, recipe)
        priced = PricedByUnit(model, collapsed.space, solution.prices)
        notes = {"collapsed states": f"{len(collapsed.space):,} pairs of covariates and state"}
        return Learned(Rule(priced, sample.space), notes, solution=solution, propensity=propensity)


def _fit_rewards(sample: Sample, recipe: Recipe) -> tuple[Model, Floats]:
    model, propensity = fit_on_all_rows(sample, recipe)
    if model.effects_only:
        raise SactError(
            "The tabular methods need each action's reward, but this learner gives only effects. "
            "Use learner=tabular, or method=sact."
        )
    return model, propensity


def _solve(rewards: Floats, sample: Sample, recipe: Recipe) -> Solution:
    assert recipe.kernel and recipe.solver
    recipe.progress("Solving for the thresholds")
    dynamics = fit_dynamics(recipe.kernel, sample, recipe.objective, recipe.seed)
    space = sample.space
    return solve_parts(
        recipe.solver, Problem(rewards, space.feasible, dynamics, space.values, anchor_of(sample))
    )


def _paired(x: Floats, s: Floats) -> Floats:
    return np.hstack([s, np.nan_to_num(x, nan=MISSING)])


def _collapse(sample: Sample) -> Sample:
    """The same rows, with the covariates moved into the state as columns of text."""
    space, moves, width = sample.space, sample.next_state >= 0, sample.x.shape[1]
    columns = space.values.shape[1]
    before = _paired(sample.x, sample.s)
    after = _paired(next_covariates(sample), space.values[sample.next_state])[moves]
    values, position = np.unique(np.vstack([before, after]), axis=0, return_inverse=True)
    state, next_state = position.ravel()[: len(sample)], np.full(len(sample), -1)
    next_state[moves] = position.ravel()[len(sample) :]
    pairs = replace(
        space,
        values=values,
        levels=np.append(space.levels, np.full(width, len(values))),
        capacity=np.append(space.capacity, np.full(width, np.inf)),
        barred=None if space.barred is None else space.barred[space.locate(values[:, :columns])],
    )
    bare = replace(sample, x=sample.x[:, :0], levels=sample.levels[:0], stays=None, service=None)
    return replace(bare, space=pairs, state=state, next_state=next_state)
