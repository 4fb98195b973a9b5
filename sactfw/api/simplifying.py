"""From a fitted rule to a score card or a tree, ready to be valued like any other."""

from dataclasses import replace
from functools import cache, partial
from typing import cast

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.components import Method
from sactfw.core.errors import SactError
from sactfw.core.models.simple import Branch
from sactfw.core.rule import Rule
from sactfw.core.trial import LongRun, Trial
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.folds import fold_rules
from sactfw.evaluation.limit_scores import score_of
from sactfw.evaluation.tightening import Tightening
from sactfw.explain.simplifying import simplified
from sactfw.planning.bounds import Bounds, Gauge

_NOTES = {
    "scorecard": "a score card that follows the learned rule, with cut-offs tuned",
    "tree": "a shallow tree that follows the learned rule, tuned",
}


def with_simple_rule(full: EvaluationContext, method: Method, kind: str) -> EvaluationContext:
    assert full.learned is not None
    learned = replace(full.learned, fold_rules=cache(partial(fold_rules, method, full)))
    full, limits = full.having(learned=learned), full.recipe.constraints.limits
    targets = np.array([limit.value for limit in limits])

    def fitted(gauge: Gauge) -> EvaluationContext:
        def levels(run: LongRun) -> Floats:
            return gauge.levels(run) if limits else targets

        rule, stand_ins = simplified(
            kind, learned.rule, fold_rules(method, full), full.sample, cast(Trial, gauge.trial),
            levels, targets, full.recipe.seed,
        )  # fmt: skip
        tuned_on = "the quota" if full.prepared.schema.quota else "the queue"
        notes = {**learned.notes, "rule": f"{_NOTES[kind_of(rule)]} on {tuned_on}"}
        simple = replace(learned, rule=rule, notes=notes, fold_rules=lambda: stand_ins)
        return full.having(learned=simple, unsimplified=full)

    if full.standing is None:
        return fitted(_without_limits(full))
    # The trial errs in another way for the simple rule than for the full one.
    has_own_trial = learned.rule.path_cost is not None
    simple = fitted(Tightening.of(full, True).gauge if has_own_trial else full.standing.gauge)
    own = Tightening.of(simple)
    return simple if own.is_safe else fitted(own.gauge)


def kind_of(simple: Rule) -> str:
    return "tree" if isinstance(simple.model, Branch) else "scorecard"


def _without_limits(context: EvaluationContext) -> Gauge:
    assert context.learned is not None
    score = score_of(context.learned.rule, context.scorer, context)
    trial = context.system.trial(score.occupancy.sum(axis=1))
    if trial is None:
        raise SactError("This engine cannot try other rules, as simplify must. Leave engine out.")
    return Gauge.of(Bounds((), context.sample), trial)
