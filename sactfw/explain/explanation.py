"""The drivers and the tree of one policy, with what simpler rules would give up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sactfw.constants.explaining import MOST_TREE_COVARIATES
from sactfw.core.arrays import Floats
from sactfw.core.models.simple import Branch
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.evaluation.results import Assessment, Estimate
from sactfw.explain.cases import decide, draw_cases
from sactfw.explain.drivers import (
    Driver,
    changed_by_state,
    changed_by_station,
    find_drivers,
    free_drivers,
)
from sactfw.explain.tree import agreement, askable, fit_tree, leaf_shares


@dataclass(frozen=True)
class Explanation:
    effects: Floats
    """For each action but control: its effect's 10th percentile, mean and 90th percentile."""
    drivers: list[Driver]
    changed_by_state: float
    tree: Branch
    """It decides only where the rule's restrictions leave a choice."""
    agreement: float
    tree_gives_up: Estimate
    no_targeting_gives_up: Estimate
    """By giving everyone `tree.action` while it is allowed."""
    leaf_shares: tuple[float, ...] = (1.0,)
    """Of the arrivals with a choice, by leaf. The leaves after a yes come first."""
    thresholds: Floats | None = None
    """As `effects`, where a unit's threshold follows its path."""
    changed_by_station: Mapping[int, float] = field(default_factory=dict)
    """By state column, for a network of several stations."""


def explain(rule: Rule, sample: Sample, assessment: Assessment, seed: int) -> Explanation:
    cases = draw_cases(rule, sample, assessment.stationary["policy"], seed)
    drivers = find_drivers(rule, cases, sample.levels, seed)
    strongest = free_drivers(rule, cases, sample.levels, seed) if rule.restrictions else drivers
    plain = [driver.covariate for driver in strongest if driver.covariate not in sample.of_text]
    columns = askable(sample, plain[:MOST_TREE_COVARIATES])
    tree = rule.model if isinstance(rule.model, Branch) else fit_tree(cases, columns)

    def following(simpler: Branch) -> Rule:
        return Rule(simpler, rule.space, restrictions=rule.restrictions)

    def regrown(fold_rule: Rule) -> Rule:
        """Fits a tree to one fold's rule, since the deployed rule's tree has seen every row."""
        if tree is rule.model:
            return fold_rule
        return following(fit_tree(decide(fold_rule, cases.x, cases.s), columns))

    one_action = following(Branch(tree.action, tree.n_actions))
    untargeted = assessment.value_given_up(lambda _: one_action)
    stations = sample.space.queues
    is_network = len(stations) > 1 and bool(rule.path_cost or sample.space.stations)
    return Explanation(
        effects=_spread(cases.effects),
        drivers=drivers,
        changed_by_state=changed_by_state(rule, cases),
        tree=tree,
        agreement=agreement(tree, cases),
        tree_gives_up=assessment.value_given_up(regrown) if tree.branches else untargeted,
        no_targeting_gives_up=untargeted,
        leaf_shares=leaf_shares(tree, cases),
        thresholds=_spread(cases.costs) if rule.path_cost else None,
        changed_by_station=changed_by_station(rule, cases, stations) if is_network else {},
    )


def _spread(by_action: Floats) -> Floats:
    return np.array([[np.quantile(e, 0.1), e.mean(), np.quantile(e, 0.9)] for e in by_action.T[1:]])
