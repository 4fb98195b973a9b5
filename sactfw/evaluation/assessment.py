"""Values a learned policy beside the logged practice, and checks the assumptions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sactfw.core.arrays import Floats
from sactfw.core.components import Method
from sactfw.core.rule import Rule
from sactfw.core.scoring import Residuals, Score, Scorer
from sactfw.core.service import CapacityCurve
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import as_proposed, following
from sactfw.evaluation.diagnostics import Findings, Suite
from sactfw.evaluation.folds import fold_rules, stand_in_bias, with_instability
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.pilot import pilots_for
from sactfw.evaluation.results import Assessment, Estimate, Sensitivity
from sactfw.evaluation.sensitivity import NOT_IN_QUESTION, sensitivity_of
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
    assert learned is not None
    scorer = context.scorer
    data, space = scorer.data, scorer.data.sample.space
    rules = fold_rules(method, context)
    direct_rules = [Rule(model, space) for model in context.outcomes.models]
    by_fold = [[following(a), following(b)] for a, b in zip(rules, direct_rules, strict=True)]
    proposal = context.prepared.proposal
    staff = [] if proposal is None else [as_proposed(proposal, space)]
    policy, direct, *proposed = scorer.policies([deciders + staff for deciders in by_fold])
    scores = {
        "policy": with_instability(data, policy, rules),
        "direct": with_instability(data, direct, direct_rules),
        "logged": scorer.logged(),
        **({"proposal": proposed[0]} if proposed else {}),
    }
    recipe.progress("Checking the assumptions")
    findings = suite.run(context.audit(policy), "fit")
    bias = stand_in_bias(data, learned, rules, policy)
    verdicts = Verdicts(Estimator(data, schema.minimize), scores, findings, bias)
    gains = {f"over_{rule}": verdicts.gain("policy", rule) for rule in list(scores)[1:]}
    practice = list(scores)[-1]
    gain, paired = gains[f"over_{practice}"], policy.weights - scores[practice].weights
    assessment = Assessment(
        value={rule: verdicts.value(rule) for rule in scores},
        gain=gains,
        operations={rule: operations_of(s.occupancy, space, schema) for rule, s in scores.items()},
        stationary={rule: score.occupancy.sum(axis=1) for rule, score in scores.items()},
        diagnostics=findings.all,
        value_given_up=partial(_value_given_up, scorer, verdicts, rules),
        capacity_curve=partial(_capacity_curve, context, policy),
        sensitivity=sensitivity_in(context, paired if proposed else policy.weights, gain),
        pilots=partial(
            pilots_for, _as_logged(context), learned.rule, context.predictions, gain, paired
        ),
    )
    if unchanged:
        assessment = _beside_unchanged(assessment, verdicts, method, unchanged)
    return assessment, findings


def sensitivity_in(context: EvaluationContext, weights: Floats, gain: Estimate) -> Sensitivity:
    """The log's own average has no such bias, so `weights` leave it out."""
    if context.prepared.sample.propensity is not None:
        return NOT_IN_QUESTION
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
    learned = context.learned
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
        operations[rule] = operations_of(before.occupancy, scorer.data.sample.space, schema)
    return replace(
        assessment, worth_of_change=worth, value_unchanged=value, operations_unchanged=operations
    )
