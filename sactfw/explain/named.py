"""The conditions that a rule spells out, as opposed to what its fitted models read."""

from collections.abc import Iterator

from sactfw.core.conditions import Condition, features_of
from sactfw.core.constraints import HardRule
from sactfw.core.model import Blend, Model
from sactfw.core.models.simple import Branch, Points
from sactfw.core.rule import Rule


def conditions_in(model: Model) -> Iterator[Condition]:
    """A card's lines or a tree's questions, and none for any other model."""
    if isinstance(model, Points):
        yield from model.conditions
    elif isinstance(model, Blend):
        for part in model.models:
            yield from conditions_in(part)
    elif isinstance(model, Branch) and model.condition is not None:
        yield model.condition
        for branch in model.branches:
            yield from conditions_in(branch)


def priced_groups(rule: Rule) -> list[Condition]:
    """The groups that the rule charges differently, to meet parity."""
    return [condition for term in rule.costs for condition in conditions_in(term)]


def features_named(rule: Rule) -> set[int]:
    hard = [each.condition for each in rule.restrictions if isinstance(each, HardRule)]
    return set().union(*map(features_of, [*conditions_in(rule.model), *priced_groups(rule), *hard]))
