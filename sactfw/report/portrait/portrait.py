"""The drivers and the tree of one policy, with what simpler rules would give up."""

from dataclasses import dataclass

from sactfw.data.sample import Sample
from sactfw.evaluation.results import Assessment, Estimate
from sactfw.models.rule import Rule
from sactfw.report.portrait.cases import draw_cases
from sactfw.report.portrait.drivers import Driver, changed_by_state, find_drivers
from sactfw.report.portrait.tree import Tree, agreement, fit_tree

MOST_TREE_COVARIATES = 6


@dataclass(frozen=True)
class Portrait:
    drivers: list[Driver]
    changed_by_state: float
    tree: Tree
    agreement: float
    tree_gives_up: Estimate
    no_targeting_gives_up: Estimate
    """By giving everyone `tree.action` while it has room."""


def portray(rule: Rule, sample: Sample, assessment: Assessment, seed: int) -> Portrait:
    cases = draw_cases(rule, sample, assessment.stationary["policy"], seed)
    drivers = find_drivers(rule, cases, sample.levels, seed)
    tree = fit_tree(cases, sample, [d.covariate for d in drivers[:MOST_TREE_COVARIATES]])
    untargeted = assessment.value_given_up(Rule(Tree(tree.action, tree.n_actions), rule.space))
    return Portrait(
        drivers=drivers,
        changed_by_state=changed_by_state(rule, cases),
        tree=tree,
        agreement=agreement(tree, cases),
        tree_gives_up=(
            assessment.value_given_up(Rule(tree, rule.space)) if tree.branches else untargeted
        ),
        no_targeting_gives_up=untargeted,
    )
