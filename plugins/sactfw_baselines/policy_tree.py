"""EconML's doubly robust policy tree, on covariates and state."""

from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from sactfw.plugin import (
    Bools,
    Features,
    Floats,
    Forest,
    Ints,
    Learned,
    Method,
    Model,
    Recipe,
    Rule,
    Sample,
    StateSpace,
    propensities,
    require,
)
from sactfw_baselines.constants import FEWEST_POLICY_TREE_ROWS, POLICY_TREE_FOLDS
from sactfw_baselines.simple import Ranking


@dataclass(frozen=True, eq=False)
class LeafScores(Model):
    """Each action's mean doubly robust score in the unit's leaf."""

    kind, since_format = "leaf_scores", 2
    features: Features
    tree: Forest

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.tree.predict(self.features.apply(x, s))


@dataclass(frozen=True, eq=False)
class ByMenu(Model):
    """A model for each menu, which is a set of actions that are feasible together."""

    kind, since_format = "by_menu", 2
    space: StateSpace
    menus: Bools
    """Menus by actions, the shortest first."""
    models: tuple[Model, ...]

    @property
    def effects_only(self) -> bool:
        return True

    def predict(self, x: Floats, s: Floats) -> Floats:
        # The shortest of the menus that have the most of a row's feasible actions.
        nearest = (self.space.feasible_at(s).astype(int) @ self.menus.T).argmax(axis=1)
        scores = np.zeros((len(x), self.space.n_actions))
        for menu in np.unique(nearest):
            rows = nearest == menu
            scores[rows] = self.models[menu].predict(x[rows], s[rows])
        return scores


@dataclass
class PolicyTree(Method):
    """EconML's DRPolicyTree: the best action for the unit itself, whatever it costs later ones."""

    max_depth: int = 4
    """The most splits from root to leaf."""
    min_samples_leaf: int = 20
    """The fewest rows in a leaf."""
    honest: bool = True
    """Split on half of the rows and score the leaves on the rest, which undoes chance splits."""
    clip: float = 0.02
    """Propensities are kept this far from 0."""

    def __post_init__(self) -> None:
        leaf = self.min_samples_leaf
        require(self.max_depth >= 1, "method.max_depth", "at least 1", self.max_depth)
        require(
            leaf >= FEWEST_POLICY_TREE_ROWS,
            "method.min_samples_leaf",
            f"at least {FEWEST_POLICY_TREE_ROWS}",
            leaf,
        )
        require(0 < self.clip < 0.5, "method.clip", "between 0 and 0.5", self.clip)

    def warm_up(self) -> None:
        import_module("econml.policy")
        import_module("lightgbm")

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        recipe.progress("Learning a policy tree")
        space, propensity = sample.space, propensities(sample, recipe.seed)
        scored = replace(sample, propensity=propensity).take(np.isfinite(sample.reward))
        # One tree for all would spend its splits on actions that cannot be had.
        menus = np.unique(space.feasible[sample.state[sample.free]], axis=0)
        menus = menus[np.argsort(menus.sum(axis=1), kind="stable")]
        models = tuple(self._choose_from(menu, scored, recipe.seed) for menu in menus)
        model = ByMenu(space, menus, models) if models else Ranking(np.zeros(space.n_actions))
        return Learned(Rule(model, space), propensity=propensity)

    def _choose_from(self, menu: Bools, sample: Sample, seed: int) -> Model:
        """Learns from every row that could have had any action of the menu."""
        from sactfw_baselines.on_econml import fit_policy_tree  # EconML is slow to import.

        offered = sample.space.feasible[sample.state][:, menu].all(axis=1)
        rows = sample.take(np.flatnonzero(offered))
        if not len(rows):
            return Ranking(np.zeros(len(menu)))
        fold = rows.folds(POLICY_TREE_FOLDS, seed)
        tried = menu & (_fewest_training_rows(rows, fold) >= FEWEST_POLICY_TREE_ROWS)
        if tried.sum() < 2:
            return Ranking(tried.astype(float))
        kept = tried[rows.action]
        rows, features = rows.take(kept), Features.of(rows)
        fitted = fit_policy_tree(
            rows, features, np.flatnonzero(tried), fold[kept], seed, min_propensity=self.clip,
            max_depth=self.max_depth, min_samples_leaf=self.min_samples_leaf, honest=self.honest,
        )  # fmt: skip
        tree = Forest.of([fitted.policy_model_.tree_], lambda t: t.value[:, :, 0], single=False)
        # An action that the log hardly tried comes after all the others.
        leaves = np.full((len(tree.leaves), len(menu)), tree.leaves.min() - 1)
        leaves[:, tried] = tree.leaves
        return LeafScores(features, replace(tree, leaves=leaves))


def _fewest_training_rows(rows: Sample, fold: Ints) -> Ints:
    """For each action, the rows that are left when the fold with most of them is held out."""
    counts = np.zeros((fold.max() + 1, rows.n_actions), dtype=int)
    np.add.at(counts, (fold, rows.action), 1)
    return counts.sum(axis=0) - counts.max(axis=0)
