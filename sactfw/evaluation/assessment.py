"""Values a learned policy beside the logged practice, and checks the assumptions."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from sactfw.core.arrays import Floats
from sactfw.core.components import Method
from sactfw.core.constraints import Limit
from sactfw.core.rule import Rule
from sactfw.core.scoring import Residuals, Score, Scorer
from sactfw.core.service import CapacityCurve
from sactfw.evaluation.breakdown import breakdown_of, reasons_for
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import as_proposed, following
from sactfw.evaluation.diagnostics import Findings, Suite
from sactfw.evaluation.extrapolation import with_untried
from sactfw.evaluation.folds import fold_rules, stand_in_bias, with_instability
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.limit_scores import limit_scores, reached, score_of
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.pilot import pilots_for
from sactfw.evaluation.results import Assessment, Estimate, Sensitivity
from sactfw.evaluation.rule_costs import costs_of, gain_of, limit_curves
from sactfw.evaluation.sensitivity import sensitivity_of, why_not_in_question
from sactfw.evaluation.verdicts import Verdicts


def assess_learned(
    context: EvaluationContext,
    suite: Suite,
    method: Method,
    unchanged: EvaluationContext | None = None,
) -> tuple[Assessment, Findings]:
    """On the policy's own log. No rule is scored on rows that it was trained on.

    For a changed service, `unchanged` has the rule for the service as it is.
    """
    recipe, learned, schema = context.recipe, context.learned, context.prepared.schema
    full = (context.unsimplified or context).learned
    assert learned is not None and full is not None
    # The backtest runs first, so that its replays are gone before the rules' are held.
    _, scorer = context.backtest, context.scorer
    data, space = scorer.data, scorer.data.sample.space
    rules = fold_rules(method, context)
    restrictions = recipe.constraints.restrictions
    direct_rules = [Rule(m, space, restrictions=restrictions) for m in context.outcomes.models]
    deciders = {"policy": [*map(following, rules)], "direct": [*map(following, direct_rules)]}
    if (proposal := context.prepared.proposal) is not None:
        deciders["proposal"] = [as_proposed(proposal, space)] * len(rules)
    policy, direct, *proposed = scorer.policies(list(zip(*deciders.values(), strict=True)))
    policy = with_untried(data, policy, learned.rule, context.untried)
    direct = with_untried(data, direct, direct_rules[0], context.untried)
    scores = {
        "policy": with_instability(data, policy, rules),
        "direct": with_instability(data, direct, direct_rules),
        "logged": scorer.logged(),
        **({"proposal": proposed[0]} if proposed else {}),
    }
    recipe.progress("Checking the assumptions")
    findings = suite.run(context.audit(policy), "fit")
    bias = 0.0 if context.is_off_scale else stand_in_bias(data, learned, rules, policy, full.rule)
    given = () if context.is_off_scale else context.given_effects
    verdicts = Verdicts(Estimator(data, schema.minimize), scores, findings, bias, given)
    gains = {f"over_{rule}": verdicts.gain("policy", rule) for rule in list(scores)[1:]}
    practice = list(scores)[-1]
    gain, paired = gains[f"over_{practice}"], policy.weights - scores[practice].weights
    deployed = _deployed(context)
    running = scores | ({"policy": deployed} if deployed else {})
    breakdown = breakdown_of(context, verdicts, deciders, deployed)
    at_limits = _reached(context, verdicts, deployed)
    # What scores other averages holds whole replays, which a result need not keep.
    verdicts = replace(verdicts, scores={r: replace(s, average=None) for r, s in scores.items()})
    assessment = Assessment(
        value={rule: verdicts.value(rule) for rule in scores},
        gain=gains,
        operations={rule: operations_of(s, space, schema) for rule, s in running.items()},
        stationary={rule: score.occupancy.sum(axis=1) for rule, score in scores.items()},
        diagnostics=findings.all,
        value_given_up=partial(_value_given_up, scorer, verdicts, rules),
        capacity_curve=partial(_capacity_curve, context, verdicts.scores["policy"]),
        sensitivity=sensitivity_in(context, paired if proposed else policy.weights, gain),
        pilots=partial(
            pilots_for, _as_logged(context), learned.rule, context.predictions, gain, paired
        ),
        breakdown=breakdown,
        reached=at_limits,
    )
    if context.unsimplified and (of_full := context.assessed):
        gives_up = gain_of(fold_rules(method, context.unsimplified), scorer, verdicts)
        costs, curves = of_full.costs, of_full.limit_curves
        assessment = replace(assessment, costs=costs, limit_curves=curves, gives_up=gives_up)
    else:
        costs, curves = (
            costs_of(context, method, verdicts),
            partial(limit_curves, context, gain.estimate),
        )
        assessment = replace(assessment, costs=costs, limit_curves=cache(curves))
    if unchanged:
        assessment = _beside_unchanged(assessment, verdicts, method, unchanged)
    return assessment, findings


def _deployed(context: EvaluationContext) -> Score | None:
    """The deployed rule's own score, where limits or groups make its exact shares matter."""
    if not (context.learned and (context.recipe.constraints.limits or context.prepared.groups)):
        return None
    return score_of(context.learned.rule, context.scorer, context)


def _reached(
    context: EvaluationContext, verdicts: Verdicts, deployed: Score | None
) -> dict[Limit, Estimate]:
    if not (context.learned and context.standing and deployed):
        return {}
    bounds = context.standing.gauge.bounds
    scores = limit_scores(context, bounds, context.learned.rule, deployed)
    reasons = [reasons_for(limit.of, "policy", context, verdicts) for limit in bounds.limits]
    return dict(zip(bounds.limits, reached(bounds, scores, reasons), strict=True))


def sensitivity_in(context: EvaluationContext, weights: Floats, gain: Estimate) -> Sensitivity:
    """The log's own average has no such bias, so `weights` leave it out."""
    if settled := why_not_in_question(context.prepared.sample):
        return settled
    names = context.prepared.schema.covariate_names
    return sensitivity_of(_as_logged(context), weights, gain, names)


def _as_logged(context: EvaluationContext) -> Residuals:
    """With each row in the state that it met, also where a changed service is scored."""
    return replace(context.scorer.data, sample=context.sample)


def _value_given_up(
    scorer: Scorer, verdicts: Verdicts, rules: list[Rule], simplify: Callable[[Rule], Rule]
) -> Estimate:
    [other] = scorer.policies([[following(simplify(rule))] for rule in rules])
    scores = {**verdicts.scores, "other": other}
    return replace(verdicts, scores=scores, bias=0.0).gain("policy", "other")


def _capacity_curve(context: EvaluationContext, policy: Score) -> CapacityCurve | None:
    """Only for the engine's own plan, since the engine plans for each other number of servers."""
    learned = None if context.is_off_scale else context.learned
    if not (learned and learned.system and learned.priced and learned.priced.rule is learned.rule):
        return None
    shares = policy.occupancy.sum(axis=1)
    return learned.system.capacity_curve(learned.rule, shares, policy.mean_gap)


def _beside_unchanged(
    assessment: Assessment, verdicts: Verdicts, method: Method, unchanged: EvaluationContext
) -> Assessment:
    """Adds what the change is worth, under the best rule for each service and today's practice."""
    scorer, schema = unchanged.scorer, unchanged.prepared.schema
    [policy] = scorer.policies([[following(rule)] for rule in fold_rules(method, unchanged)])
    worth, value, operations = {}, {}, {}
    for rule, before in {"policy": policy, "logged": scorer.logged()}.items():
        # The two have other states, and their decisions count as wholly apart.
        apart = replace(before, occupancy=-verdicts.scores[rule].occupancy)
        both = replace(verdicts, scores={**verdicts.scores, "unchanged": apart}, bias=0.0)
        worth[rule], value[rule] = both.gain(rule, "unchanged"), both.value("unchanged")
        operations[rule] = operations_of(before, scorer.data.sample.space, schema)
    return replace(
        assessment, worth_of_change=worth, value_unchanged=value, operations_unchanged=operations
    )
