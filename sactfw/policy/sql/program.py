"""All that a score card or a tree asks of a row, its lack of room included, as conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.core.conditions import Compare, Condition, features_of
from sactfw.core.constraints import ALWAYS, NEVER, NO_EVIDENCE, HardRule
from sactfw.core.errors import SactError
from sactfw.core.models.simple import Branch, CutOffs, Points
from sactfw.core.rule import Rule
from sactfw.core.schema import Column, Schema
from sactfw.policy.simple import by_conditions, is_simple

_PRECEDENCE = [NEVER, ALWAYS, NO_EVIDENCE]


@dataclass(frozen=True, eq=False)
class Program:
    schema: Schema
    model: Points | Branch
    cut_offs: tuple[CutOffs, ...]
    rules: tuple[HardRule, ...]
    """A lack of room is among them, as NEVER with no text."""
    instead_of_missing: tuple[float, ...]
    """For each feature: NaN for a covariate, and for the state its lowest value."""

    @staticmethod
    def of(rule: Rule, schema: Schema, method: str) -> "Program":
        if not is_simple(rule):
            raise SactError(
                f"This policy (method={method}) is no score card or tree, and SQL cannot express "
                "its model. Fit again with simplify=scorecard or simplify=tree, or in Python "
                "export result.simplify('scorecard').policy."
            )
        count, space = len(schema.covariates), rule.space
        restrictions = by_conditions(rule, count).restrictions
        rules = [each for each in restrictions if isinstance(each, HardRule)]
        order = [_PRECEDENCE.index(each.source) for each in rules]
        if len(rules) < len(restrictions) or order != sorted(order):
            raise SactError(
                "This policy has a restriction from a plugin, which SQL cannot express. Write it "
                "as rules.always or rules.never, and fit again."
            )
        full = [
            HardRule(NEVER, action, space.n_actions, Compare(count + queue, ">=", limit), "")
            for action, queue in enumerate(space.joins.tolist())
            if queue >= 0 and np.isfinite(limit := float(space.capacity[queue]))
        ]
        assert isinstance(rule.model, Points | Branch)
        cut_offs = tuple(term for term in rule.costs if isinstance(term, CutOffs))
        instead = (*[np.nan] * count, *space.values[0].tolist())
        return Program(schema, rule.model, cut_offs, (*full, *rules), instead)

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.schema.covariates, *self.schema.state)

    @cached_property
    def conditions(self) -> list[Condition]:
        model = self.model
        of_model = model.conditions if isinstance(model, Points) else _questions(model)
        bands = (band for term in self.cut_offs for band in term.bands)
        return [*of_model, *bands, *(rule.condition for rule in self.rules)]

    @cached_property
    def features(self) -> list[int]:
        """Those that are read."""
        return sorted(set[int]().union(*map(features_of, self.conditions)))

    @property
    def decision_name(self) -> str:
        """As `task=decide` names it, in a table that has the log's own columns."""
        schema, name = self.schema, "decision"
        taken = [schema.treatment, schema.outcome, *(column.name for column in self.columns)]
        while name in map(str.lower, taken):
            name = f"sactfw_{name}"
        return name


def _questions(branch: Branch) -> Iterator[Condition]:
    if branch.condition is not None:
        yield branch.condition
        for inner in branch.branches:
            yield from _questions(inner)
