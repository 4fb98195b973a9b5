"""Whether each hard rule and limit binds, and the gain that it costs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sactfw.core.components import Method
from sactfw.core.constraints import NO_EVIDENCE, Constraints, HardRule, Limit
from sactfw.core.rule import Rule, allowed_by
from sactfw.core.scoring import Scorer
from sactfw.core.trial import LimitCurve
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import following
from sactfw.evaluation.folds import fold_rules
from sactfw.evaluation.obeying import under
from sactfw.evaluation.results import Estimate
from sactfw.evaluation.verdicts import Verdicts

ROWS_TRIED = 2000


def binds(context: EvaluationContext, constraint: HardRule | Limit) -> bool:
    """A limit binds if it has a price, and a hard rule if it changes a logged unit's decision."""
    if isinstance(constraint, Limit):
        assert context.standing is not None
        return bool(context.standing.binding[context.recipe.constraints.limits.index(constraint)])
    assert context.learned is not None
    rule, sample = context.learned.rule, context.sample
    sample = sample.take(constraint.condition.holds(sample.features)).thinned(ROWS_TRIED)
    if not len(sample):
        return False
    others = tuple(each for each in rule.restrictions if each is not constraint)
    freely = replace(rule, restrictions=others).probabilities(sample.x, sample.s)
    return bool((freely * ~allowed_by(rule.restrictions, rule.space, sample.x, sample.s)).any())


def costs_of(
    context: EvaluationContext, method: Method, verdicts: Verdicts
) -> dict[HardRule | Limit, Estimate]:
    """What the best rule without each one, and with all the others, would gain over the policy.

    A kind without evidence has no cost, since the log cannot say what a change there would do.
    """
    whole = context.recipe.constraints
    users = [each for each in whole.restrictions if each.source != NO_EVIDENCE]
    asked: Sequence[HardRule | Limit] = [*users, *whole.limits]
    costs = dict.fromkeys(asked, Estimate(0.0, 0.0, 0.0, 0.0, True, ()))
    for constraint in (each for each in asked if binds(context, each)):
        name = constraint.key if isinstance(constraint, Limit) else f"rules.{constraint.source}"
        context.recipe.progress(f"Working out what {name} costs")
        others = Constraints(
            (*(each for each in users if each is not constraint), *context.sample.untried),
            tuple(each for each in whole.limits if each is not constraint),
        )
        rules = fold_rules(method, under(context, method, others))
        costs[constraint] = gain_of(rules, context.scorer, verdicts)
    return costs


def gain_of(rules: Sequence[Rule], scorer: Scorer, verdicts: Verdicts) -> Estimate:
    """What another rule, given by its version for each fold, gains over the policy."""
    [score] = scorer.policies([[following(rule)] for rule in rules])
    both = replace(verdicts, scores={**verdicts.scores, "other": score}, bias=0.0)
    return both.gain("other", "policy")


def limit_curves(context: EvaluationContext, gain: float) -> list[LimitCurve]:
    """`gain` is the policy's own, through which each curve is drawn."""
    standing, curves = context.standing, []
    for at, limit in enumerate(context.recipe.constraints.limits):
        assert standing is not None
        levels, rewards = (standing.planned or standing.adjusted).trade(at)
        if limit.model is not None and standing.planned:
            averages = [each for each, _ in standing.gauge.bounds.averages]
            levels = levels + np.asarray(standing.gauge.offsets)[averages.index(limit)]
        # A looser limit allows every rule that a tighter one does.
        gains = gain + np.maximum.accumulate(rewards)
        curves.append(LimitCurve(limit.key, limit.of, limit.by, limit.value, levels, gains))
    return curves
