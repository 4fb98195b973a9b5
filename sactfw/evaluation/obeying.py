"""Makes any method's rule obey the hard rules and limits, whether or not it planned for them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from sactfw.constants.limits import REPLANNING_GAP
from sactfw.core.components import Learned, Method, run_method
from sactfw.core.constraints import NO_EVIDENCE, Constraints, HardRule
from sactfw.core.errors import SactError
from sactfw.core.rule import Rule
from sactfw.evaluation.context import EvaluationContext, vetted
from sactfw.evaluation.folds import fold_rules
from sactfw.evaluation.tightening import Tightening

ROWS_CHECKED = 2000


def obeying(context: EvaluationContext, method: Method, refusing: bool = True) -> EvaluationContext:
    """`context` has the rule as the method gave it.

    Unless `refusing`, limits that cannot be met are approached as nearly as they can be.
    """
    constraints, learned = context.recipe.constraints, context.learned
    assert learned is not None
    if not constraints:
        return context
    for limit in constraints.limits:
        if limit.station and not context.system.follows_paths:
            raise SactError(f"{limit.key} needs each station's own waits. Set engine=network.")
    if learned.fold_rules is None:
        learned = replace(learned, fold_rules=cache(partial(fold_rules, method, context)))
    context = _restricted(context.having(learned=learned, as_learned=learned))
    if not constraints.limits:
        return context
    context.recipe.progress("Meeting the limits")
    tightening = Tightening.of(context)
    if _is_the_plan(learned) and (corrected := tightening.corrected_limits(REPLANNING_GAP)):
        learned = _replanned(learned, replace(constraints, limits=corrected))
        context = _restricted(context.having(learned=learned))
        tightening = Tightening.of(context)
    amend, standing = tightening.found(refusing)
    return _amended(context, amend).having(standing=standing)


def under(context: EvaluationContext, method: Method, other: Constraints) -> EvaluationContext:
    """With what the method would have given under other constraints."""
    learned = context.as_learned
    assert learned is not None
    recipe = replace(context.recipe, constraints=other, progress=lambda _: None)
    if _is_the_plan(learned):
        learned = _replanned(learned, other)
    elif learned.replan is not None:  # It builds on SACT, whose plan followed the constraints.
        learned = vetted(run_method(method, context.sample, recipe), context.sample, recipe)
    return obeying(context.having(recipe=recipe, learned=learned, standing=None), method, False)


def _is_the_plan(learned: Learned) -> bool:
    return bool(learned.cross_fit and learned.plan and learned.plan.rule is learned.rule)


def _replanned(learned: Learned, constraints: Constraints) -> Learned:
    assert learned.replan is not None
    plan = learned.replan(constraints)
    return replace(
        learned, rule=plan.rule, fold_rules=plan.fold_rules, solution=plan.solution, plan=plan
    )


def _restricted(context: EvaluationContext) -> EvaluationContext:
    restrictions, learned = context.recipe.constraints.restrictions, context.learned
    assert learned is not None
    if learned.rule.restrictions[: len(restrictions)] != restrictions:
        context = _amended(context, partial(_with_restrictions, restrictions))
    if any(each.source != NO_EVIDENCE for each in restrictions):
        _check_obeyed(context)
    return context


def _with_restrictions(restrictions: tuple[HardRule, ...], rule: Rule) -> Rule:
    own = tuple(each for each in rule.restrictions if each not in restrictions)
    return replace(rule, restrictions=(*restrictions, *own))


def _amended(context: EvaluationContext, amend: Callable[[Rule], Rule]) -> EvaluationContext:
    learned = context.learned
    assert learned is not None and learned.fold_rules is not None
    stand_ins = learned.fold_rules
    learned = replace(
        learned, rule=amend(learned.rule), fold_rules=lambda: list(map(amend, stand_ins()))
    )
    return context.having(learned=learned)


def _check_obeyed(context: EvaluationContext) -> None:
    """A plugin's subclass of `Rule` may decide in a way of its own."""
    assert context.learned is not None
    rule, sample = context.learned.rule, context.prepared.sample
    if type(rule) is Rule:
        return
    sample = sample.thinned(ROWS_CHECKED)
    if (rule.probabilities(sample.x, sample.s) * ~rule.allowed(sample.x, sample.s)).any():
        raise SactError(
            f"This method's rule, a {type(rule).__name__}, does not keep to its restrictions, so "
            "rules.always and rules.never would be broken. Choose another method."
        )
