"""Values a policy beside the logged practice, and checks the assumptions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sactfw.core.arrays import Floats
from sactfw.core.components import Method
from sactfw.core.rule import Rule
from sactfw.evaluation.by_replay.capacity import capacity_curve
from sactfw.evaluation.deciders import Decider, agreement_with, as_proposed, following
from sactfw.evaluation.diagnostics import Findings, Suite
from sactfw.evaluation.folds import fold_rules, headroom, with_instability
from sactfw.evaluation.grounds import Grounds, Scorer
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.pilot import pilots_for
from sactfw.evaluation.results import Assessment, Estimate, Evaluation, Sensitivity
from sactfw.evaluation.scoring_data import Residuals
from sactfw.evaluation.sensitivity import NOT_IN_QUESTION, sensitivity_of
from sactfw.evaluation.verdicts import Verdicts

FOLLOWED = 0.9


def assess_learned(
    grounds: Grounds, suite: Suite, method: Method, unchanged: Grounds | None = None
) -> tuple[Assessment, Findings]:
    """On the policy's own log. No rule is scored on rows that it was trained on.

    For a changed service, `unchanged` has the rule for the service as it is.
    """
    recipe, learned, schema = grounds.recipe, grounds.learned, grounds.prepared.schema
    assert learned is not None
    scorer, nuisances = grounds.scorer, grounds.nuisances
    data, space = scorer.data, scorer.data.sample.space
    rules = fold_rules(method, recipe, learned, grounds.prepared.sample, nuisances)
    direct_rules = [Rule(model, space) for model in nuisances.outcomes.models]
    by_fold = [[following(a), following(b)] for a, b in zip(rules, direct_rules, strict=True)]
    proposal = grounds.prepared.proposal
    staff = [] if proposal is None else [as_proposed(proposal, space)]
    policy, direct, *proposed = scorer.policies([own + staff for own in by_fold])
    scores = {
        "policy": with_instability(data, policy, rules),
        "direct": with_instability(data, direct, direct_rules),
        "logged": scorer.logged(),
        **({"proposal": proposed[0]} if proposed else {}),
    }
    recipe.progress("Checking the assumptions")
    findings = suite.run(grounds.audit(policy), "fit")
    ahead = headroom(data, learned, rules, policy)
    verdicts = Verdicts(Estimator(data, schema.minimize), scores, findings, ahead)
    gains = {f"over_{rule}": verdicts.gain("policy", rule) for rule in list(scores)[1:]}
    plan, practice = grounds.plan, list(scores)[-1]
    gain, paired = gains[f"over_{practice}"], policy.weights - scores[practice].weights
    assessment = Assessment(
        value={rule: verdicts.value(rule) for rule in scores},
        gain=gains,
        operations={rule: operations_of(s.occupancy, space, schema) for rule, s in scores.items()},
        stationary={rule: score.occupancy.sum(axis=1) for rule, score in scores.items()},
        diagnostics=findings.all,
        value_given_up=partial(_value_given_up, scorer, verdicts, rules),
        capacity_curve=partial(capacity_curve, plan, policy.mean_gap, recipe.seed)
        if plan
        else lambda: None,
        worth_of_change=_worth_of_change(verdicts, unchanged) if unchanged else {},
        sensitivity=_sensitivity(grounds, paired if proposed else policy.weights, gain),
        pilots=partial(
            pilots_for, _as_logged(grounds), learned.rule, nuisances.predictions, gain, paired
        ),
    )
    return assessment, findings


def assess_given(grounds: Grounds, suite: Suite, decider: Decider) -> tuple[Evaluation, Findings]:
    """Of a policy that was not learned from this log."""
    scorer, space, schema = grounds.scorer, grounds.sample.space, grounds.prepared.schema
    [policy] = scorer.policies([[decider] for _ in grounds.nuisances.outcomes.models])
    agreement = agreement_with(decider, grounds.sample)
    if agreement > FOLLOWED and policy.overlap.against_practice > 1 - agreement:
        # A replay asks of units in other states, where a rule in use did otherwise by design.
        overlap = replace(policy.overlap, against_practice=1 - agreement)
        unseen = policy.unseen_error * overlap.unchecked / policy.overlap.unchecked
        policy = replace(policy, overlap=overlap, unseen_error=unseen)
    scores = {"policy": policy, "logged": scorer.logged()}
    audit = replace(grounds.audit(policy), followed=agreement > FOLLOWED)
    findings = suite.run(audit, "value")
    verdicts = Verdicts(Estimator(scorer.data, schema.minimize), scores, findings)
    gain = verdicts.gain("policy", "logged")
    evaluation = Evaluation(
        **vars(verdicts.value("policy")),
        objective=grounds.recipe.objective,
        logged=verdicts.value("logged"),
        gain=gain,
        operations={rule: operations_of(s.occupancy, space, schema) for rule, s in scores.items()},
        warnings=gain.reasons,
        backtest=grounds.backtest.measures if grounds.backtest else None,
        sensitivity=_sensitivity(grounds, policy.weights, gain),
        diagnostics=findings.all,
    )
    return evaluation, findings


def _sensitivity(grounds: Grounds, weights: Floats, gain: Estimate) -> Sensitivity:
    """The log's own average has no such bias, so `weights` leave it out."""
    if grounds.prepared.sample.propensity is not None:
        return NOT_IN_QUESTION
    names = grounds.prepared.schema.covariate_names
    return sensitivity_of(_as_logged(grounds), weights, gain, names)


def _as_logged(grounds: Grounds) -> Residuals:
    """With each row in the state that it met, also where a changed service is scored."""
    return replace(grounds.scorer.data, sample=grounds.sample)


def _value_given_up(
    scorer: Scorer, verdicts: Verdicts, rules: list[Rule], simplify: Callable[[Rule], Rule]
) -> Estimate:
    [other] = scorer.policies([[following(simplify(rule))] for rule in rules])
    scores = {**verdicts.scores, "other": other}
    return replace(verdicts, scores=scores, headroom=0.0).gain("policy", "other")


def _worth_of_change(verdicts: Verdicts, unchanged: Grounds) -> dict[str, Estimate]:
    assert unchanged.plan is not None
    [policy] = unchanged.scorer.policies([[following(r)] for r in unchanged.plan.fold_rules()])
    worth = {}
    for rule, before in {"policy": policy, "logged": unchanged.scorer.logged()}.items():
        # The two have other states, and their decisions count as wholly apart.
        before = replace(before, occupancy=-verdicts.scores[rule].occupancy)
        scores = {**verdicts.scores, "unchanged": before}
        worth[rule] = replace(verdicts, scores=scores, headroom=0.0).gain(rule, "unchanged")
    return worth
